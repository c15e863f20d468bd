"""Labelled features, from running the C on recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from afc.arrays import Array, Bools, Ints
from afc.detectors.beats.kinds import Q, unpack
from afc.model import Model
from afc.plugins import BuildOptions
from afc.recordings import Recording
from afc.recordings.labels import within
from afc.running.analysis import analyse
from afc.scoring.beat_classes import reference_classes
from afc.scoring.beats import TOLERANCE_S, match_beats


@dataclass(frozen=True, eq=False)
class Examples:
    """A row for each beat that was found."""

    features: Array
    labels: Ints
    """N, S or V; Q for a beat that the reference does not have."""
    noisy: Bools
    patients: Array
    """The record's name. Its leads and its variants share it."""
    real: Bools
    """False for a beat of a variant."""

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Examples"]) -> "Examples":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def collect(recording: Recording, model: Model, paper: bool, real: bool = True) -> Examples:
    """The beats that `model` finds, less fusion, paced and unknown ones, and unscored stretches."""
    analysis = analyse(recording, model, ["beats"], BuildOptions(trace=True))
    recording, traced = analysis.recording, analysis.events.of("beat_features")
    reference, truth = recording.labels.beat_samples, reference_classes(recording)
    hit, used = match_beats(reference, traced["sample"], TOLERANCE_S * recording.fs)
    labels = np.full(len(traced), Q)
    labels[used] = truth[hit]
    keep = (traced["whole"] != 0) & ~within(traced["sample"], recording.labels.unscored)
    keep[used[truth[hit] == Q]] = False
    # Labels often start late or stop early, and a beat outside them is no false one.
    margin = TOLERANCE_S * recording.fs
    keep &= (traced["sample"] > reference[0] - margin) & (traced["sample"] < reference[-1] + margin)
    return Examples(
        unpack(traced, paper),
        labels,
        traced["noisy"] != 0,
        np.full(len(traced), recording.full_name),
        np.full(len(traced), real),
    )[keep]
