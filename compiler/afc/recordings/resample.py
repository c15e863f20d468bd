"""A recording at another sampling rate."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from afc.arrays import Words
from afc.recordings.labels import Labels, Span
from afc.recordings.recording import LEAD_OFF, GivenBeats, Recording, Signal

_MARGIN = 32
"""Samples at the lower rate read beyond each end of a piece, so that pieces join exactly."""


def resample(recording: Recording, fs: float) -> Recording:
    """The same recording and labels at `fs`. Gaps stay gaps."""
    if recording.fs == fs:
        return recording
    ratio = Fraction(fs / recording.fs).limit_denominator(2000)
    source: Signal | GivenBeats
    if isinstance(recording.source, GivenBeats):
        scale = fs / recording.fs
        samples = np.rint(recording.source.samples * scale).astype(np.int64)
        source = replace(recording.source, samples=samples)
    else:
        scale = float(ratio)
        source = _Resampled(recording.source, recording.length, ratio.numerator, ratio.denominator)
    length = max(1, int(recording.length * scale))
    labels = partial(_scaled_labels, recording, scale)
    return replace(recording, fs=fs, length=length, source=source, read_labels=labels)


@dataclass(frozen=True)
class _Resampled:
    signal: Signal
    length: int
    up: int
    down: int

    @property
    def leads(self) -> tuple[str, ...]:
        return self.signal.leads

    def read(self, start: int, stop: int) -> Words:
        from scipy.signal import resample_poly

        margin = _MARGIN * -(-self.down // self.up)
        first = max(0, start * self.down // self.up - margin) // self.down * self.down
        raw = self.signal.read(first, min(self.length, stop * self.down // self.up + margin))
        wanted = np.arange(start, stop) - first // self.down * self.up
        nearest = raw[np.minimum((wanted * self.down + self.up // 2) // self.up, len(raw) - 1)]
        result = nearest.copy()
        for lead in range(raw.shape[1]):
            valid = np.flatnonzero(raw[:, lead] > LEAD_OFF)
            if len(valid) < 2:
                continue
            # Bridging keeps a gap from ringing into its neighbours; it is cut out again below.
            # The filter's gain differs a little between phases, so a large offset is taken off.
            bridged = np.interp(np.arange(len(raw)), valid, raw[valid, lead])
            offset = np.round(np.median(bridged), -4)
            smooth = resample_poly(
                bridged - offset, self.up, self.down, window=("kaiser", 10.0), padtype="edge"
            )
            values = np.rint(smooth[np.minimum(wanted, len(smooth) - 1)] + offset)
            present = nearest[:, lead] > LEAD_OFF
            result[present, lead] = values.clip(LEAD_OFF + 1, 2**31 - 1)[present]
        return result


def _scaled_labels(recording: Recording, scale: float) -> Labels:
    labels = recording.labels

    def spans(old: tuple[Span, ...]) -> tuple[Span, ...]:
        return tuple(Span(round(s.start * scale), round(s.end * scale), s.name) for s in old)

    return replace(
        labels,
        beat_samples=np.rint(labels.beat_samples * scale).astype(np.int64),
        rhythms=spans(labels.rhythms),
        unscored=spans(labels.unscored),
        waves={lead: limits * scale for lead, limits in labels.waves.items()},
        st_episodes=labels.st_episodes and spans(labels.st_episodes),
    )
