"""Real series of beats, from recordings that have labels but no waveform, to lay scenes in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from afc.arrays import Ints
from afc.detectors.beats.kinds import N, Q, S, V
from afc.detectors.beats.rhythms import Rhythm
from afc.recordings import Recording
from afc.scoring.beat_classes import reference_classes

_STRETCH_BEATS = 90
_BEFORE_ONSET_BEATS, _AFTER_ONSET_BEATS = 30, 25
_MOST_OF_A_RECORDING = 20
"""Of stretches, and of onsets, so that no patient dominates."""
_MANY_S_BEATS = 50
_RR_RANGE_S = (0.27, 2.5)
"""An interval outside it is more likely a fault of the labels than a heartbeat."""


@dataclass(frozen=True, eq=False)
class Excerpts:
    stretches: Sequence[Rhythm] = ()
    """Most are around an S beat."""
    onsets: Sequence[Rhythm] = ()
    """Of AF."""

    @classmethod
    def of(cls, recordings: Sequence[Recording], random: Generator) -> "Excerpts":
        parts = [_of_one(recording, random) for recording in recordings]
        return cls([r for p in parts for r in p.stretches], [r for p in parts for r in p.onsets])

    def draw(self, stretches: int, onsets: int, with_v: bool, random: Generator) -> list[Rhythm]:
        """Up to so many of each. A patient without V beats can play no rhythm that has them."""
        drawn = []
        for rhythms, count in ((self.stretches, stretches), (self.onsets, onsets)):
            playable = [rhythm for rhythm in rhythms if with_v or V not in rhythm.classes]
            drawn += [playable[i] for i in random.permutation(len(playable))[:count]]
        return drawn


def _of_one(recording: Recording, random: Generator) -> Excerpts:
    labels, classes = recording.labels, reference_classes(recording)
    times_s, in_af = labels.beat_samples / recording.fs, labels.is_af(labels.beat_samples)
    if len(classes) < _STRETCH_BEATS:
        return Excerpts()
    classes = np.where(in_af & (classes == S), N, classes)
    rr_s = np.diff(times_s, prepend=times_s[0])
    # Where the rhythm is not named, AF would be laid down with P waves.
    sound = labels.is_known(labels.beat_samples) & (classes != Q)
    sound &= (rr_s > _RR_RANGE_S[0]) & (rr_s < _RR_RANGE_S[1])

    def cut(starts: Ints, count: int) -> Iterator[Rhythm]:
        for start in starts.tolist():
            rows = slice(start, start + count)
            if 0 <= start <= len(classes) - count and sound[rows].all():
                places_s = times_s[rows] - times_s[start] + 0.5
                yield Rhythm(places_s, classes[rows].copy(), in_af[rows].copy())

    middles = random.integers(len(classes), size=_MOST_OF_A_RECORDING)
    if len(atrial := np.flatnonzero(classes == S)) > _MANY_S_BEATS:
        near_s = random.random(len(middles)) < 0.8
        middles = np.where(near_s, random.choice(atrial, len(middles)), middles)
    starts = np.flatnonzero(in_af[1:] & ~in_af[:-1]) + 1 - _BEFORE_ONSET_BEATS
    wanted = np.arange(_BEFORE_ONSET_BEATS + _AFTER_ONSET_BEATS) >= _BEFORE_ONSET_BEATS
    onsets = [r for r in cut(random.permutation(starts), len(wanted)) if (r.in_af == wanted).all()]
    stretches = list(cut(middles - _STRETCH_BEATS // 2, _STRETCH_BEATS))
    return Excerpts(stretches, onsets[:_MOST_OF_A_RECORDING])
