"""The recordings behind the shipped qrs."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from afc.recordings import Labels, ReadOptions, Recording, find_recordings, open_recording
from afc.recordings.labels import WAVE_POINTS
from afc.recordings.leads import STANDARD
from afc.recordings.roles import DS1, is_set_aside
from afc.recordings.sources import Input


def recordings(data: Path) -> list[Recording]:
    """mitdb's DS1, svdb, two thirds of ludb, and nstdb's electrode motion as noise."""
    # 118 and 119 are the hearts of the noise stress test, which is to stay a test of other hearts.
    chosen = [_read(data / "mitdb" / str(n)) for n in DS1 if n not in (118, 119)]
    chosen += [_read(source, "ECG1", "ECG2") for source in find_recordings(data / "svdb")]
    for source in find_recordings(data / "ludb"):
        if not is_set_aside((recording := _read(source, *STANDARD)).name):
            chosen.append(replace(recording, read_labels=partial(beats_of_waves, recording)))
    noise = _read(data / "nstdb" / "em", "noise1", "noise2")
    return [*chosen, replace(noise, read_labels=partial(Labels, strip="~"))]


def beats_of_waves(recording: Recording) -> Labels:
    """Beat labels for a recording that has only wave limits: those of its best-marked lead."""
    peaks = (limits[:, WAVE_POINTS.index("r_peak")] for limits in recording.labels.waves.values())
    samples = np.rint(max((p[np.isfinite(p)] for p in peaks), key=len)).astype(np.int64)
    return Labels(samples, np.full(len(samples), "Q"))


def _read(source: Input, *leads: str) -> Recording:
    return open_recording(source, ReadOptions(leads=leads))
