"""EDF, EDF+ and BDF files. The header's patient and recording fields are never looked at."""

import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from afc.arrays import Floats
from afc.display import printable
from afc.errors import InputError
from afc.progress import log
from afc.recordings import leads, limits
from afc.recordings.options import ReadOptions
from afc.recordings.recording import Content, Note
from afc.recordings.units import COUNTS, MICROVOLTS, unit_of
from afc.recordings.waveform import Channel, Piece, Placed, calibrate

_BDF = b"\xffBIOSEMI"
_FIXED_BYTES = 256
_PIECE_BYTES = 2**22
_ANNOTATION = re.compile(rb"([+-]\d{1,12}\.?\d*)(?:\x15(\d{1,12}\.?\d*))?\x14([^\x00]*)")
"""Onset, duration and texts. edfio hides the onsets that place the records of EDF+D in time."""


def is_edf(start: bytes) -> bool:
    """Whether a file that starts so is EDF or BDF."""
    dated = re.fullmatch(rb"(..[.:/-]){2}..(..[.:-]){2}..", start[168:184])
    return start.startswith(_BDF) or (start.startswith(b"0       ") and bool(dated))


@dataclass(frozen=True)
class _File:
    """edfio loads a BDF file whole and maps an EDF file, so it gets a few records at a time."""

    path: os.PathLike[str]
    what: str
    header: bytes
    record_bytes: int
    records: int
    annotation_bytes: tuple[slice, ...]

    def pieces(self, first: int, last: int) -> Iterator[tuple[int, bytes]]:
        step = max(1, _PIECE_BYTES // self.record_bytes)
        with Path(self.path).open("rb") as file:
            file.seek(len(self.header) + first * self.record_bytes)
            for at in range(first, last, step):
                yield at, file.read(min(step, last - at) * self.record_bytes)

    def parse(self, data: bytes) -> Any:
        import edfio

        count = str(len(data) // self.record_bytes).ljust(8).encode()
        content = self.header[:236] + count + self.header[244:] + data
        read: Any = edfio.read_bdf if self.header.startswith(_BDF) else edfio.read_edf
        return read(content, header_encoding="latin-1")

    def annotations(self) -> Iterator[list[tuple[bytes, bytes, bytes]]]:
        """Those of each data record. The first says when the record starts."""
        for _, data in self.pieces(0, self.records if self.annotation_bytes else 0):
            for at in range(0, len(data), self.record_bytes):
                record = data[at : at + self.record_bytes]
                yield _ANNOTATION.findall(b"\0".join(record[s] for s in self.annotation_bytes))


@dataclass(frozen=True)
class _Values:
    file: _File
    columns: tuple[int, ...]
    per_record: int

    def read(self, start: int, stop: int) -> Floats:
        blocks = []
        for _, data in self.file.pieces(start // self.per_record, -(-stop // self.per_record)):
            signals = self.file.parse(data).signals
            with warnings.catch_warnings(action="ignore"):  # of a scale that open_edf reported
                blocks.append(np.stack([signals[column].data for column in self.columns], axis=1))
        return np.concatenate(blocks)[start % self.per_record :][: stop - start]


def open_edf(path: os.PathLike[str], what: str, options: ReadOptions) -> Content:
    """The ECG among the signals, with the breaks of an EDF+D file as gaps."""
    try:
        file = _measure(path, what)
        edf = file.parse(next(file.pieces(0, 1))[1])
        names = [printable(s.label.strip()) or f"signal {i}" for i, s in enumerate(edf.signals)]
        if not names:
            raise InputError(f"{what} holds only annotations; name the file with the signals")
        columns = leads.choose(names, options.leads, what)
        chosen = [edf.signals[column] for column in columns]
        channels = list(map(_channel, leads.distinct([names[c] for c in columns]), chosen))
        per_record = chosen[0].samples_per_data_record
        native_fs = round(per_record / edf.data_record_duration, 6)
    except (ValueError, ArithmeticError, LookupError, UnboundLocalError) as error:
        raise InputError(f"{what} has a damaged EDF header; export it again") from error
    if any(signal.samples_per_data_record != per_record for signal in chosen):
        raise InputError(f"these leads of {what} differ in rate; give --leads of one rate")
    fs = options.fs or native_fs
    limits.check_rate(fs, what)
    values = _Values(file, tuple(columns), per_record)
    pieces = [Piece(0, file.records * per_record, values)]
    if file.header[196:197] == b"D" and file.annotation_bytes:
        pieces = _discontinuous(values, native_fs)
    length = pieces[-1].at + pieces[-1].rows
    if len(pieces) > 1:
        lost_s = (length - file.records * per_record) / fs
        log.warning("%s: %d breaks in time, %.1f s in all, are gaps", what, len(pieces) - 1, lost_s)
    placed = Placed(pieces, len(columns))
    signal, calibrated = calibrate(placed, channels, fs, length, options, what)
    if len(names) > 1 and not options.leads:
        log.info("%s: reading %s at %g Hz, of %d signals", what, names[columns[0]], fs, len(names))
    return Content(fs, length, signal, calibrated, partial(_notes, file))


def _measure(path: os.PathLike[str], what: str) -> _File:
    with Path(path).open("rb") as stream:
        header = stream.read(_FIXED_BYTES)
        count, stated = int(header[252:256]), int(header[236:244])
        header += stream.read(_FIXED_BYTES * max(count, 0))
    width = 3 if header.startswith(_BDF) else 2
    counts_at = _FIXED_BYTES + 216 * count
    sizes = [width * int(header[counts_at + 8 * i :][:8]) for i in range(count)]
    if min(sizes) < 1 or int(header[184:192]) != len(header):
        raise ValueError
    ends = np.cumsum(sizes).tolist()
    annotations = tuple(
        slice(ends[i] - sizes[i], ends[i])
        for i in range(count)
        if header[_FIXED_BYTES + 16 * i + 1 :].startswith(b"DF Annotations")
    )
    records = (Path(path).stat().st_size - len(header)) // ends[-1]
    if records < 1:
        raise InputError(f"{what} ends before its first samples; export it again")
    if records < stated:
        log.warning("%s is cut short: it holds %d of %d data records", what, records, stated)
    elif 0 < stated < records:
        log.warning("%s holds %d data records, not %d; all are read", what, records, stated)
    return _File(path, what, header, ends[-1], records, annotations)


def _channel(name: str, signal: Any) -> Channel:
    dimension = signal.physical_dimension
    unit = unit_of(dimension) or unit_of(dimension.encode("latin-1").decode("utf-8", "replace"))
    counts = signal.digital_max - signal.digital_min
    span = signal.physical_max - signal.physical_min
    if not abs(span) < 1e30:
        raise ValueError
    if not counts or not span:
        return Channel(name, COUNTS)
    return Channel(name, unit if unit in MICROVOLTS else COUNTS, counts / span)


def _discontinuous(values: _Values, fs: float) -> list[Piece]:
    pieces: list[Piece] = []
    origin, size = 0.0, values.per_record
    for record, found in enumerate(values.file.annotations()):
        if found and not pieces:
            origin = float(found[0][0])
        end = pieces[-1].at + pieces[-1].rows if pieces else 0
        at = round((float(found[0][0]) - origin) * fs) if found else -2
        if at < end - 1:
            raise InputError(
                f"data record {record + 1} of {values.file.what} has no time, or one that runs "
                "backwards; export the file again"
            )
        if pieces and at <= end + 1:
            pieces[-1] = pieces[-1]._replace(rows=pieces[-1].rows + size)
        else:
            pieces.append(Piece(at, size, values, record * size))
    return pieces


def _notes(file: _File) -> list[Note]:
    notes, origin = [], None
    for found in file.annotations():
        for onset, duration, texts in found:
            origin = float(onset) if origin is None else origin
            start = float(onset) - origin
            end = start + float(duration) if float(duration or 0) else None
            notes += [
                Note(start, end, t) for t in texts.decode(errors="replace").split("\x14") if t
            ]
    return notes
