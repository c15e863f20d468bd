"""Booting firmware on an emulated board, playing a recording into it and reading its UART."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from afc.arrays import Words
from afc.building.link import Sources
from afc.codegen.plan import Plan
from afc.events import Events
from afc.plugins.target import Target
from afc.recordings import Recording


@dataclass(frozen=True, eq=False)
class BoardRun:
    """What came out, and what should have gone in."""

    events: Events
    """The library's events, in the order in which `expected_tape` gives them on the host."""
    expected_tape: Iterable[Words]
    """What the library should have been given. It can be played more than once."""
    instructions: int


def can_play(target: Target, recording: Recording) -> bool:
    """Whether `play_on_board`, or without a board `play_through_driver`, takes this recording.

    A front end takes no beat times, and a board from another package may bring no model.
    """
    return False


def play_on_board(
    plan: Plan,
    target: Target,
    settings: Mapping[str, object],
    elf_path: Path,
    recording: Recording,
    faults: Sequence[object] = (),
) -> BoardRun:
    """The recording must be at the build's rate, with a column for each of the build's leads.

    A board fed over its UART is sent FLUSH at the end. A front end just stops converting, which
    the firmware takes as a gap: held-back beats come out, but nothing is flushed.
    `expected_tape` ends in the same way. A broken rule raises CheckError.
    """
    raise NotImplementedError


def play_through_driver(
    plan: Plan,
    target: Target,
    settings: Mapping[str, object],
    sources: Sources,
    recording: Recording,
    cc: str | None = None,
) -> BoardRun:
    """For a front end without a board: run the files of `src/` on the host against its model."""
    raise NotImplementedError
