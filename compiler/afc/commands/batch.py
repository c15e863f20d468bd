"""The same work on many recordings, where one that cannot be read does not lose the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from afc.errors import InputError
from afc.parallel import map_jobs
from afc.recordings import ReadOptions, Recording, open_recording
from afc.recordings.sources import Source

_T = TypeVar("_T")


@dataclass(frozen=True)
class Failure:
    """A recording that was left out, and why."""

    record: str
    error: str


def each_recording(
    work: Callable[[Recording], _T], sources: Sequence[Source], reading: ReadOptions, jobs: int
) -> tuple[list[_T], list[Failure]]:
    """The results, and the recordings that failed. If all failed, the first error is raised."""
    outcomes = map_jobs(partial(_attempt, work, reading, Path.cwd()), sources, jobs, "recordings")
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    if len(failures) == len(outcomes):
        raise InputError(failures[0].error)
    return [outcome for outcome in outcomes if not isinstance(outcome, Failure)], failures


def _attempt(
    work: Callable[[Recording], _T], reading: ReadOptions, folder: Path, source: Source
) -> _T | Failure:
    """`folder` is where relative paths start, which a worker may not share."""
    moved = isinstance(source, Path) and Path.cwd() != folder
    try:
        return work(open_recording(folder / str(source) if moved else source, reading))
    except InputError as error:
        name = source.name if isinstance(source, Recording) else str(source)
        return Failure(name, str(error).replace(str(folder / name), name) if moved else str(error))
