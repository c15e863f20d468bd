"""WFDB annotation files."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afc.arrays import Array, Ints
from afc.errors import InputError
from afc.recordings.limits import MAX_BEATS
from afc.recordings.wfdb_header import read_header

_SYMBOLS = np.array(list(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(64)))
"""By type code of the MIT annotation format."""
_CODES = {str(symbol): code for code, symbol in enumerate(_SYMBOLS) if symbol != " "}
_RESOLUTION = re.compile(r"## time resolution: (\d{1,9}(\.\d*)?)")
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
    """Read `record.extension`, with times at `fs`.

    wfdb's own reader takes seconds over a day's beats, and never returns from some comments.
    """
    path = record.parent / f"{record.name}.{extension}"
    if not path.is_file():
        raise InputError(f"no annotation file {path}; check the extension that you gave")
    damaged = InputError(f"{path} is not a whole WFDB annotation file; restore it")
    if path.stat().st_size > 8 * MAX_BEATS:
        raise damaged
    try:
        samples, codes, subtypes, notes = _parse(path.read_bytes())
    except (ValueError, IndexError) as error:
        raise damaged from error
    # Comments at time 0 describe the file: its clock, and any types of its own.
    keep = (codes != 0) & ((codes != _CODES['"']) | (samples != 0))
    stated = (_RESOLUTION.match(note) for row, note in notes.items() if not keep[row])
    resolution = next((float(match[1]) for match in stated if match), 0.0)
    if not resolution:
        header = record.parent / f"{record.name}.hea"
        resolution = read_header(header).fs if header.is_file() else fs
    rows = np.flatnonzero(keep)
    rows = rows[np.argsort(samples[rows], kind="stable")]
    if len(rows) and not 0 <= samples[rows[0]] <= samples[rows[-1]] < resolution * 1e9:
        raise damaged
    new_row = np.zeros(len(samples), np.int64)
    new_row[rows] = np.arange(len(rows))
    return Annotations(
        np.rint(samples[rows] * (fs / resolution)).astype(np.int64),
        _SYMBOLS[codes[rows]],
        subtypes[rows],
        dict(sorted((int(new_row[row]), n) for row, n in notes.items() if n and keep[row])),
    )


def _parse(data: bytes) -> tuple[Ints, Ints, Ints, dict[int, str]]:
    """Times, type codes, subtypes and notes, as annot(5) stores them in 16-bit words."""
    words = np.frombuffer(data, "<u2").astype(np.int64)
    codes, steps = words >> 10, words & _MAX_STEP
    is_mark = codes < _SKIP
    notes, subtypes, resume = {}, {}, 0
    for at in np.flatnonzero(~is_mark | (words == 0)).tolist():
        if at < resume:
            continue
        code, value = divmod(int(words[at]), 1024)
        if code == 0:
            break
        resume, steps[at] = at + 1, 0
        if code == _SKIP:
            resume += 2
            steps[at] = (int(words[at + 1] << 16 | words[at + 2]) ^ 2**31) - 2**31
        elif code == _SUBTYPE:
            subtypes[at] = (value & 0xFF ^ 0x80) - 0x80
        elif code == _NOTE:
            resume += (value + 1) // 2
            notes[at] = data[2 * at + 2 : 2 * at + 2 + value].decode("latin-1").strip("\0 ")
        is_mark[at + 1 : resume], steps[at + 1 : resume] = False, 0
    else:
        raise ValueError("no end mark")
    marks = np.flatnonzero(is_mark[:at])
    owner = np.cumsum(is_mark) - 1
    subtype = np.zeros(len(marks), np.int64)
    subtype[owner[list(subtypes)]] = list(subtypes.values())
    by_row = {int(owner[place]): note for place, note in notes.items() if owner[place] >= 0}
    return np.cumsum(steps)[marks], codes[marks], subtype, by_row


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
