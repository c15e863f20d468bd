"""A labelled recording as the intervals that af learns from."""

from collections.abc import Sequence

import numpy as np

from afc.arrays import Array, Bools
from afc.detectors.intervals import LONGEST_MS
from afc.model import Model
from afc.recordings import GivenBeats, Recording, Span
from afc.recordings.labels import AF, within
from afc.running.analysis import analyse

Series = Array
"""Records of SERIES."""
SERIES = np.dtype([("rr_ms", "f4"), ("af", "?"), ("ventricular", "?")])


def labelled_series(model: Model, recording: Recording) -> Series:
    """The usable intervals whose rhythm is known: between reference beats, or else afc's own."""
    labels, source = recording.labels, recording.source
    if not labels.rhythms or labels.strip == "~":
        return np.zeros(0, SERIES)
    if isinstance(source, GivenBeats):
        samples = source.samples
        rr_ms = np.diff(samples, prepend=samples[0]) * (1000 / recording.fs) * ~source.after_gap
    elif len(samples := labels.beat_samples):
        rr_ms = np.diff(samples, prepend=samples[0]) * (1000 / recording.fs)
    else:
        events = analyse(recording, model, ["intervals"]).events
        found = events.of("interval")
        samples = np.rint(found["sample"] * (recording.fs / events.fs)).astype(np.int64)
        rr_ms = found["rr_ms"]
    series = np.zeros(len(samples), SERIES)
    series["rr_ms"], series["af"] = rr_ms, within(samples, _fibrillating(labels.rhythms))
    series["af"] &= ~_organised(series["rr_ms"])
    series["ventricular"] = np.isin(samples, labels.beat_samples[labels.beat_classes() == "V"])
    return series[(rr_ms > 0) & (rr_ms <= LONGEST_MS) & labels.is_known(samples)]


def _fibrillating(labelled: Sequence[Span]) -> list[Span]:
    """AF, with what interrupts its label while the atria go on: a slow spell, a ventricular run."""
    interludes = [
        span
        for before, span, after in zip(labelled, labelled[1:], labelled[2:], strict=False)
        if before.name == after.name == AF and span.name in ("SBR", "B", "T", "VT", "IVR")
    ]
    return [span for span in labelled if span.name == AF] + interludes


def _organised(rr_ms: Array, width: int = 24) -> Bools:
    """Stretches too regular to be AF. Some databases label flutter as AF, and afc does not."""
    if len(rr_ms) < 2 * width:
        return np.zeros(len(rr_ms), bool)
    repeats = np.abs(rr_ms - np.roll(rr_ms, 2)) <= np.maximum(0.03 * rr_ms, 16)
    regular = np.convolve(repeats, np.ones(width), "valid") >= width - 2
    return np.asarray(np.convolve(regular, np.ones(width)) > 0)
