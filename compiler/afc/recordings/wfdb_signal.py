"""WFDB signal files in every format of signal(5), read piece by piece.

wfdb's own reader cannot start in the middle of format 8 or of a record of unstated length, and
takes longer to import than a half-hour record takes to analyse.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afc.arrays import Array, Floats, Ints
from afc.errors import InputError
from afc.recordings.wfdb_header import Header, SignalLine

DEFAULT_GAIN = 200.0
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_PIECE_SAMPLES = 2**20


def _words(dtype: str) -> Callable[[Array], Array]:
    return lambda groups: groups.view(dtype)


def _format_24(groups: Array) -> Array:
    return np.pad(groups, ((0, 0), (0, 1))).view("<i4")


def _format_212(groups: Array) -> Array:
    a, b, c = groups.astype(np.int32).T
    return np.stack([a | (b & 0x0F) << 8, c | (b & 0xF0) << 4], axis=1)


def _format_310(groups: Array) -> Array:
    a, b = groups.view("<u2").astype(np.int32).T
    return np.stack([a >> 1, b >> 1, a >> 11 | b >> 11 << 5], axis=1)


def _format_311(groups: Array) -> Array:
    return np.hstack([groups.view("<u4") >> shift for shift in (0, 10, 20)])


class _Format(NamedTuple):
    bits: int
    group_bytes: int
    group_samples: int
    unpack: Callable[[Array], Array]
    offset_binary: bool = False


_FORMATS = {
    8: _Format(8, 1, 1, _words("u1")),
    16: _Format(16, 2, 1, _words("<u2")),
    24: _Format(24, 3, 1, _format_24),
    32: _Format(32, 4, 1, _words("<u4")),
    61: _Format(16, 2, 1, _words(">u2")),
    80: _Format(8, 1, 1, _words("u1"), offset_binary=True),
    160: _Format(16, 2, 1, _words("<u2"), offset_binary=True),
    212: _Format(12, 3, 2, _format_212),
    310: _Format(10, 4, 3, _format_310),
    311: _Format(10, 4, 3, _format_311),
}


@dataclass(frozen=True)
class StoredSignal:
    """One signal among those that share a file."""

    path: Path
    line: SignalLine
    frame_samples: int
    first_in_frame: int

    @classmethod
    def of(cls, header: Header, index: int) -> "StoredSignal":
        line = header.signals[index]
        if line.format not in _FORMATS and line.format not in _FLAC_BITS:
            known = ", ".join(map(str, [*_FORMATS, *_FLAC_BITS]))
            raise InputError(f"{header.path} names sample format {line.format}; use one of {known}")
        sizes = [other.per_frame * (other.file == line.file) for other in header.signals]
        return cls(header.path.absolute().parent / line.file, line, sum(sizes), sum(sizes[:index]))

    @cached_property
    def frames(self) -> int:
        """How many the file holds."""
        if self.line.format in _FLAC_BITS:
            return self._flac(0, 0)[0]
        form = _FORMATS[self.line.format]
        size = max(0, self.path.stat().st_size - self.line.offset)
        return size * form.group_samples // form.group_bytes // self.frame_samples

    def read(self, start: int, stop: int) -> Floats:
        """Samples in the signal's unit, NaN where they are marked as missing."""
        line, step = self.line, max(1, _PIECE_SAMPLES // self.frame_samples)
        first = start // line.per_frame + line.skew
        last = min(-(-stop // line.per_frame) + line.skew, self.frames)
        parts = [self._counts(at, min(at + step, last)) for at in range(first, last, step)]
        values = np.full(stop - start, np.nan)
        if parts:
            counts = np.concatenate(parts)[start % line.per_frame :][: stop - start]
            bits = _FLAC_BITS.get(line.format) or _FORMATS[line.format].bits
            present = (counts != -(2 ** (bits - 1))) | (line.format == 8)
            scaled = (counts - line.baseline) / (line.gain or DEFAULT_GAIN)
            values[: len(counts)] = np.where(present, scaled, np.nan)
        return values

    def _counts(self, first: int, last: int) -> Ints:
        if self.line.format in _FLAC_BITS:
            return self._flac(first, last)[1]
        if self.line.format != 8:
            return self._stored(first, last)
        step, levels = self._levels
        begin = first // step * step
        counts: Ints = levels[first // step] + np.cumsum(self._stored(begin, last))
        return counts[(first - begin) * self.line.per_frame :]

    @cached_property
    def _levels(self) -> tuple[int, Ints]:
        """Format 8 stores differences, so the level is noted every so many frames."""
        step = max(1, _PIECE_SAMPLES // self.frame_samples)
        sums = [self._stored(at, at + step).sum() for at in range(0, self.frames - step, step)]
        return step, np.cumsum([self.line.initial, *sums])

    def _stored(self, first: int, last: int) -> Ints:
        form = _FORMATS[self.line.format]
        group, skip = divmod(first * self.frame_samples, form.group_samples)
        count = (last - first) * self.frame_samples
        data = np.zeros((-(-(skip + count) // form.group_samples), form.group_bytes), np.uint8)
        with self.path.open("rb") as file:
            file.seek(self.line.offset + group * form.group_bytes)
            file.readinto(data.data)
        frames = form.unpack(data).ravel()[skip : skip + count].reshape(-1, self.frame_samples)
        own = frames[:, self.first_in_frame :][:, : self.line.per_frame].astype(np.int64).ravel()
        half = 1 << form.bits - 1
        counts: Ints = ((own if form.offset_binary else own + half) & 2 * half - 1) - half
        return counts

    def _flac(self, first: int, last: int) -> tuple[int, Ints]:
        """The frames in the file, and the counts of some. Here the offset is in samples."""
        import soundfile

        line = self.line
        try:
            with self.path.open("rb") as file, soundfile.SoundFile(file) as sound:
                sound.seek(line.offset + first * line.per_frame)
                block = sound.read((last - first) * line.per_frame, "int32", always_2d=True)
                bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[sound.subtype]
                counts = block[:, self.first_in_frame // line.per_frame] >> 32 - bits
                return (sound.frames - line.offset) // line.per_frame, counts.astype(np.int64)
        except (RuntimeError, LookupError) as error:
            raise InputError(f"{self.path} is not a whole FLAC signal file; restore it") from error
