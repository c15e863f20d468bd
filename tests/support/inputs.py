"""Synthetic signal, and ways to write and read it."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np

from afc.recordings import LEAD_OFF, open_recording
from afc.recordings.synth import synthesize


@cache
def ecg(fs=250.0, seconds=12, lead="II"):
    """Microvolts of one lead."""
    recording = synthesize(f"sinus:{seconds}", fs=fs, leads=(lead,))
    return recording.source.read(0, recording.length)[:, 0].astype(np.int64)


@cache
def rr_ms():
    """A few minutes of sinus rhythm, then of AF."""
    beats = synthesize("sinus:200,af:200", fs=125).labels.beat_samples
    return np.diff(beats) * 8 + np.random.default_rng(0).integers(0, 8, len(beats) - 1)


def iso(seconds, start=datetime(2024, 1, 1, 9)):
    return (start + timedelta(seconds=float(seconds))).isoformat(timespec="milliseconds")


def write(folder, lines, name="a.csv", encoding="utf-8", ending="\n"):
    path = folder / name
    path.write_bytes((ending.join(map(str, lines)) + ending).encode(encoding))
    return path


def read(path, **reading):
    return open_recording(path, **reading)


def samples(recording, lead=0):
    """Microvolts, with NaN for what is lost."""
    values = recording.source.read(0, recording.length)[:, lead].astype(float)
    values[values <= LEAD_OFF] = np.nan
    return values


def assert_samples(recording, expected, within=0):
    np.testing.assert_allclose(samples(recording), expected, rtol=0, atol=within)


def ads_frames(channels, status=0xC00000):
    """Bytes from an array of counts that has a column for each channel."""
    words = np.column_stack([np.broadcast_to(status, len(channels)), channels]).astype(">i4")
    return words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
