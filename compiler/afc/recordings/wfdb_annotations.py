"""WFDB annotation files."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afc import cache
from afc.arrays import Array, Ints
from afc.errors import InputError

# Type codes of the MIT annotation format, for the symbols that afc writes.
_CODES = {"N": 1, "V": 5, "A": 8, "S": 9, "Q": 13, "~": 14, "s": 18, '"': 22, "p": 24, "t": 27}
_CODES |= {"+": 28, "(": 39, ")": 40}
_SKIP, _SUBTYPE, _NOTE = 59, 61, 63
_MAX_STEP = 1023


@dataclass(frozen=True, eq=False)
class Annotations:
    """The columns of one file, in time order."""

    samples: Ints
    symbols: Array
    subtypes: Ints
    notes: dict[int, str]
    """By row, for the few rows that have one."""


class Mark(NamedTuple):
    """One annotation to write."""

    sample: int
    symbol: str
    note: str = ""
    subtype: int = 0


def read_annotations(record: Path, extension: str, fs: float) -> Annotations:
    """Read `record.extension`, with times at `fs`. Parsing is slow, so its result is cached."""
    path = record.parent / f"{record.name}.{extension}"
    if not path.is_file():
        raise InputError(f"no annotation file {path}; check the extension given to --beats")

    def parse(destination: Path) -> None:
        import wfdb

        try:
            found = wfdb.rdann(str(record), extension)
        except Exception as error:  # wfdb raises bare Exception too
            raise InputError(
                f"{path} is not a WFDB annotation file ({error}); restore it"
            ) from error
        notes = [(row, note.strip("\0 ")) for row, note in enumerate(found.aux_note) if note]
        np.savez(
            destination,
            samples=found.sample.astype(np.int64),
            symbols=np.array([s if isinstance(s, str) else " " for s in found.symbol], "U1"),
            subtypes=found.subtype.astype(np.int8),
            note_rows=np.array([row for row, _ in notes], np.int64),
            notes=np.array([note for _, note in notes], str),
            fs=float(found.fs or 0),
        )

    header = record.parent / f"{record.name}.hea"
    key = cache.digest(path.read_bytes(), header.read_bytes() if header.is_file() else b"")
    with np.load(cache.cached("annotations", f"{key}.npz", parse)) as stored:
        samples = np.rint(stored["samples"] * (fs / (float(stored["fs"]) or fs))).astype(np.int64)
        notes = dict(zip(stored["note_rows"].tolist(), stored["notes"].tolist(), strict=True))
        return Annotations(samples, stored["symbols"], stored["subtypes"].astype(np.int64), notes)


def annotation_bytes(marks: Iterable[Mark], fs: float) -> bytes:
    """A file in the MIT format that records its sampling frequency.

    wfdb's own writer refuses an empty list and most file names, and writes only to disk.
    """
    data = bytearray()
    now = 0
    resolution = Mark(0, '"', f"## time resolution: {fs:.10g}")
    for mark in [resolution, *sorted(marks, key=lambda mark: mark.sample)]:
        step, now = mark.sample - now, mark.sample
        while step > _MAX_STEP:
            jump = min(step, 2**31 - 1)
            data += struct.pack("<3H", _SKIP << 10, jump >> 16, jump & 0xFFFF)
            step -= jump
        data += struct.pack("<H", _CODES[mark.symbol] << 10 | step)
        if mark.subtype:
            data += struct.pack("<H", _SUBTYPE << 10 | mark.subtype & 0xFF)
        if note := mark.note.encode("ascii"):
            data += struct.pack("<H", _NOTE << 10 | len(note)) + note + b"\0" * (len(note) % 2)
    return bytes(data + b"\0\0")
