"""A recording's RR intervals, sorted into stretches of sinus rhythm and of AF."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afc.arrays import Bools, Floats, Ints, runs
from afc.events import BEAT_LABELS, spans
from afc.model import Model
from afc.recordings import GivenBeats, Recording, Span
from afc.recordings.labels import AF, within
from afc.running.analysis import analyse

LONGEST_MS = 4000
"""A longer interval is taken for a gap."""

_SINUS = ("N", "NSR", "SR", "SBR")


@dataclass(frozen=True, eq=False)
class Stretch:
    """Intervals of one rhythm with no gap among them."""

    rr_ms: Floats
    normal: Bools
    """False for an interval that touches an ectopic beat."""


@dataclass(frozen=True, eq=False)
class Sorted:
    """One recording's stretches."""

    sinus: Sequence[Stretch]
    af: Sequence[Stretch]
    af_burden: float | None


@dataclass(frozen=True, eq=False)
class _Beats:
    samples: Ints
    follows: Bools
    """Whether the time since the beat before is an RR interval."""
    normal: Bools
    fs: float


def sort_intervals(recording: Recording, model: Model, use_labels: bool) -> Sorted:
    """By the recording's labels, with afc's beats if it has none; or all by afc's detectors."""
    if use_labels and len(recording.labels.beat_samples):
        return _sort(_annotated_beats(recording), recording.labels.rhythms)
    given = isinstance(recording.source, GivenBeats)
    analysis = analyse(recording, model, ["af"] if given else ["af", "beats"])
    events, found = analysis.events, analysis.events.of("interval")
    beats = _Beats(
        found["sample"], found["usable"] == 1, found["label"] == BEAT_LABELS.index("n"), events.fs
    )
    if use_labels:
        return _sort(beats, analysis.recording.labels.rhythms)
    episodes = [
        s._replace(name=AF) for s in spans.episodes(events, analysis.recording.length, "af")
    ]
    others = [s._replace(name="N") for s in spans.verdicts(events, "af") if s.name == "other"]
    return _sort(beats, episodes + others)


def _annotated_beats(recording: Recording) -> _Beats:
    labels = recording.labels
    samples, first = np.unique(labels.beat_samples, return_index=True)
    follows = np.ones(len(samples) + 1, bool)
    for span in labels.unscored:
        start, stop = np.searchsorted(samples, (span.start, span.end), side="right")
        follows[start : stop + 1] = False
    return _Beats(samples, follows[:-1], labels.beat_classes()[first] == "N", recording.fs)


def _sort(beats: _Beats, rhythms: Sequence[Span]) -> Sorted:
    rr_ms = np.diff(beats.samples) * (1000 / beats.fs)
    is_interval = beats.follows[1:] & (rr_ms > 0) & (rr_ms <= LONGEST_MS)
    normal = beats.normal[1:] & beats.normal[:-1]
    in_af = within(beats.samples, (span for span in rhythms if span.name == AF))
    in_sinus = within(beats.samples, (span for span in rhythms if span.name in _SINUS)) & ~in_af
    known = within(beats.samples, rhythms)[1:] & is_interval

    def stretches(inside: Bools) -> list[Stretch]:
        kept = is_interval & inside[1:] & inside[:-1]
        return [Stretch(rr_ms[a:b], normal[a:b]) for a, b in runs(kept) if kept[a]]

    burden = float(rr_ms[known & in_af[1:]].sum() / rr_ms[known].sum()) if known.any() else None
    return Sorted(stretches(in_sinus), stretches(in_af), burden)
