"""The same work on many recordings, where one that cannot be read does not lose the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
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
    outcomes = map_jobs(partial(_attempt, work, reading), sources, jobs, "recordings")
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    if len(failures) == len(outcomes):
        raise InputError(failures[0].error)
    return [outcome for outcome in outcomes if not isinstance(outcome, Failure)], failures


def _attempt(work: Callable[[Recording], _T], reading: ReadOptions, source: Source) -> _T | Failure:
    try:
        return work(open_recording(source, reading))
    except InputError as error:
        return Failure(source.name if isinstance(source, Recording) else str(source), str(error))
