"""Labelled features, from running the C on recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from afc.arrays import Array, Bools, Floats, Ints
from afc.detectors.beats.kinds import N, Q, unpack
from afc.model import Model
from afc.plugins import BuildOptions
from afc.recordings import Recording
from afc.recordings.labels import within
from afc.running.analysis import analyse
from afc.scoring.beat_classes import reference_classes
from afc.scoring.beats import TOLERANCE_S, match_beats

_NORMAL_WEIGHT = 0.25
_PLENTY = 300
"""Beyond this many beats of another class, a recording's say grows only as the square root."""


@dataclass(frozen=True, eq=False)
class Examples:
    """A row for each beat that was found."""

    features: Array
    labels: Ints
    """N, S or V; Q for a beat that the reference does not have."""
    noisy: Bools
    patients: Array
    """The record's name. Its variants share it."""
    real: Bools
    """False for a beat of a variant."""
    weights: Floats
    """How often the network's training draws it."""

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Examples"]) -> "Examples":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def collect(recording: Recording, model: Model, paper: bool, weight: float = 1.0) -> Examples:
    """The beats that `model` finds, less fusion, paced and unknown ones, and unscored stretches.

    A `weight` under 1 marks a variant.
    """
    analysis = analyse(recording, model, ["beats"], BuildOptions(trace=True))
    recording, traced = analysis.recording, analysis.events.of("beat_features")
    reference, truth = recording.labels.beat_samples, reference_classes(recording)
    hit, used = match_beats(reference, traced["sample"], TOLERANCE_S * recording.fs)
    labels = np.full(len(traced), Q)
    labels[used] = truth[hit]
    keep = (traced["whole"] != 0) & ~within(traced["sample"], recording.labels.unscored)
    keep[used[truth[hit] == Q]] = False
    # Labels often start late or stop early, and a beat outside them is no false one.
    samples, margin = traced["sample"], TOLERANCE_S * recording.fs
    keep &= samples > reference.min(initial=recording.length) - margin
    keep &= samples < reference.max(initial=0) + margin
    weights = np.minimum(1, np.sqrt(_PLENTY / np.bincount(labels)[labels]))
    return Examples(
        unpack(traced, paper),
        labels,
        traced["noisy"] != 0,
        np.full(len(traced), recording.full_name),
        np.full(len(traced), weight == 1),
        weight * np.where(labels == N, _NORMAL_WEIGHT, weights),
    )[keep]
