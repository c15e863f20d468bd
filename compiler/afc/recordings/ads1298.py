"""Raw frames of an ADS1298, or of its 6- and 4-channel siblings, as they leave the SPI bus.

A frame is a 24-bit status word, then 24 bits for each channel, all big-endian. The status is
1100, a lead-off bit for each positive input and for each negative one, and four GPIO bits.
"""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afc.arrays import Array, Bools, Floats
from afc.errors import InputError
from afc.progress import log, progress
from afc.recordings import leads
from afc.recordings.options import ReadOptions
from afc.recordings.recording import Content
from afc.recordings.scratch import Spool
from afc.recordings.waveform import Channel, calibrate

MICROVOLTS_PER_COUNT = 2.4e6 / 6 / (2**23 - 1)
"""At gain 6 with the 2.4 V reference, which are the chip's settings after reset."""
BOARD_LEADS = ("V6", "I", "II", "V2", "V3", "V4", "V5", "V1")
"""By channel, as TI's evaluation board wires them."""

_FRAME_BYTES = (27, 21, 15)
_SYNC_FRAMES = 8
_BLOCK_BYTES = 2**20


def frame_bytes(start: bytes) -> int | None:
    """The size of a frame, if a file that starts so is made of them."""
    data = np.frombuffer(start, np.uint8)
    for size in _FRAME_BYTES:
        if len(data) and _starts(data, size).sum() >= max(1, 0.5 * (len(data) // size)):
            return size
    return None


def _starts(data: Array, size: int) -> Bools:
    """The places from which a status word recurs in every frame, with little change."""
    count = max(0, len(data) - _SYNC_FRAMES * size)
    found: Bools = data[:count] >> 4 == 0xC
    changes = np.zeros(count, np.int8)
    for frame in range(1, _SYNC_FRAMES):
        found &= data[frame * size :][:count] >> 4 == 0xC
        for byte in (1, 2):
            now = data[frame * size + byte :][:count]
            changes += now != data[(frame - 1) * size + byte :][:count]
    return found & (changes <= 4)


def open_frames(path: os.PathLike[str], what: str, start: bytes, options: ReadOptions) -> Content:
    """Decode the frames. Where bytes were lost or damaged, the frames around them are a gap."""
    size = frame_bytes(start)
    if size is None:
        raise InputError(f"{what} holds no ADS1298 frames; check the capture, or drop --kind")
    if options.fs is None:
        raise InputError(f"{what} holds ADS1298 frames, which state no rate; give it with --fs")
    count = size // 3 - 1
    names = [f"CH{channel + 1}" for channel in range(count)]
    aliases = dict(zip(BOARD_LEADS, names, strict=False))
    wanted = [aliases.get(leads.canonical(name), name) for name in options.leads]
    columns = leads.choose(names, wanted, what) if wanted else [_rhythm_channel(start, size)]
    spool = Spool(len(columns))
    lost = _decode(Path(path), size, columns, spool)
    if lost:
        log.warning("%s: %d frames are broken, and are gaps", what, lost)
    channels = [Channel(BOARD_LEADS[c], "uV", 1 / MICROVOLTS_PER_COUNT) for c in columns]
    log.info(
        "%s: ADS129%d frames; %s%s",
        what,
        count,
        ", ".join(f"{names[c]} as lead {BOARD_LEADS[c]}" for c in columns),
        "" if options.gain else ", at gain 6 and 2.4 V (--gain overrides)",
    )
    signal, calibrated = calibrate(spool, channels, options.fs, spool.rows, options, what)
    return Content(options.fs, spool.rows, signal, calibrated)


def _rhythm_channel(start: bytes, size: int) -> int:
    """Lead II if it is connected, or else the first channel that is."""
    data = np.frombuffer(start, np.uint8)
    frames = data[np.flatnonzero(_starts(data, size))[:, None] + np.arange(size)]
    values = _microvolts(frames, range(size // 3 - 1))
    live = [c for c, column in enumerate(values.T) if len(np.unique(column)) > 2]
    second = BOARD_LEADS.index("II")
    return second if second in live or not live else live[0]


def _microvolts(frames: Array, columns: Sequence[int]) -> Floats:
    words = frames.reshape(len(frames), -1, 3).astype(np.int32) @ np.array([65536, 256, 1], "i4")
    channels = np.array(columns)
    counts = (words[:, channels + 1] ^ 2**23) - 2**23
    off = (words[:, :1] >> 12 | words[:, :1] >> 4) >> channels & 1
    return np.where(off, np.inf, counts * MICROVOLTS_PER_COUNT)


def _decode(path: Path, size: int, columns: Sequence[int], spool: Spool) -> int:
    """Fill the spool, and count the frames lost."""
    lost = skipped = 0
    rest, locked = b"", False
    with path.open("rb") as file, progress("reading", path.stat().st_size) as advance:
        while block := file.read(_BLOCK_BYTES):
            advance(len(block))
            data = np.frombuffer(rest + block, np.uint8)
            starts, at = np.flatnonzero(_starts(data, size)), 0
            while True:
                if not locked:
                    later = starts[np.searchsorted(starts, at) :]
                    found = later[0] if len(later) else max(at, len(data) - _SYNC_FRAMES * size)
                    skipped, at, locked = skipped + found - at, found, bool(len(later))
                    if not locked:
                        break
                    gap = max(1, round(skipped / size)) if spool.rows else skipped // size
                    spool.append(np.full((gap, len(columns)), np.nan))
                    lost, skipped = lost + gap, 0
                # A frame counts only if the next one starts where it should.
                marks = data[at : at + 4096 * size : size] >> 4 == 0xC
                whole = len(marks) - 1 if marks.all() else max(0, int(marks.argmin()) - 1)
                if whole:
                    frames = data[at : at + whole * size].reshape(whole, size)
                    spool.append(_microvolts(frames, columns))
                    at += whole * size
                if not marks.all():
                    locked, skipped, at = False, 1, at + 1
                elif not whole:
                    break
            rest = data[at:].tobytes()
    if locked and len(rest) == size:
        spool.append(_microvolts(np.frombuffer(rest, np.uint8)[None], columns))
    return int(lost + (0 if locked else (skipped + len(rest)) // size))
