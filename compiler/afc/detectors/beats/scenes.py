"""A patient's beats, cut out and laid down again in another rhythm."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from afc.arrays import Array, Floats, Ints
from afc.detectors.beats.kinds import N, S, V
from afc.detectors.beats.rhythms import Rhythm
from afc.recordings import LEAD_OFF, Recording
from afc.scoring.beat_classes import CLASSES, reference_classes

_FEWEST_NORMAL_BEATS = 20
_P_ONSET_S, _QRS_ONSET_S, _WIDE_ONSET_S = -0.29, -0.07, -0.12


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of one lead, with the places and the WFDB symbols of its beats."""

    microvolts: Floats
    beats: Ints
    symbols: Array


def noise(length: int, fs: float, low_hz: float, high_hz: float, random: Generator) -> Floats:
    """Gaussian noise of unit power, with soft edges to its band."""
    size = -(-length // 2048) * 2048
    hertz = np.fft.rfftfreq(size, 1 / fs)
    gain = hertz**2 / (hertz**2 + low_hz**2) / (1 + (hertz / high_hz) ** 2)
    wave = np.fft.irfft(gain * (random.normal(size=(len(gain), 2)) @ [1, 1j]))[:length]
    return np.asarray(wave / wave.std())


def _f_waves(length: int, fs: float, random: Generator) -> Floats:
    """Of unit power: fine ones are noise, and coarse ones a tone that wanders."""
    hertz = random.uniform(4, 8)
    if random.random() < 0.5:
        return noise(length, fs, hertz - 1, hertz + 2, random)
    wander = random.uniform(0.1, 1) * noise(length, fs, 0.05, 1, random)
    return np.asarray(np.sqrt(2) * np.sin(2 * np.pi * np.cumsum(hertz + wander) / fs))


@dataclass(frozen=True, eq=False)
class Stock:
    """The beats of one lead that have a second of signal on each side."""

    signal: Array
    fs: float
    beats: Ints
    pools: dict[int, Ints]
    """By class, indices into `beats`. The normal ones also follow a normal one."""
    height_uv: float
    """Of a normal complex."""

    @classmethod
    def of(cls, recording: Recording, signal: Array) -> "Stock | None":
        """None if the lead has too few normal beats."""
        beats, classes = recording.labels.beat_samples, reference_classes(recording)
        lost = np.concatenate([[0], np.cumsum(signal <= LEAD_OFF)])
        reach = round(recording.fs)
        inside = np.flatnonzero((beats > reach) & (beats < len(signal) - reach))[1:-1]
        inside = inside[lost[beats[inside] + reach] == lost[beats[inside] - reach]]
        pools = {kind: inside[classes[inside] == kind] for kind in (N, S, V)}
        pools[N] = pools[N][classes[pools[N] - 1] == N]
        if len(pools[N]) < _FEWEST_NORMAL_BEATS:
            return None
        around = beats[pools[N], None] + np.arange(-reach // 16, reach // 16)
        height_uv = float(np.median(np.ptp(signal[around].astype(float), axis=1)))
        return cls(signal, recording.fs, beats, pools, height_uv)

    def scene(self, rhythm: Rhythm, random: Generator) -> Piece:
        """AF has no P waves, an S beat has an altered one, and a V beat has none."""
        times_s, classes, in_af = rhythm
        places = np.rint(times_s * self.fs).astype(np.int64)
        out = np.zeros(places[-1] + round(self.fs))
        pace = random.uniform(0.6, 0.9) if random.random() < 0.25 else random.uniform(0.85, 1.2)
        p_gain, p_shift = random.uniform(-1, 0.9), round(random.uniform(-0.02, 0.06) * self.fs)
        v_pace = min(pace + 0.15, random.uniform(0.85, 1.2))
        v_share = min(1.0, random.uniform(0.6, 2.0))
        real_s = len(self.pools[S]) > 0 and random.random() < 0.5
        blocked = self._blocked(len(places), random)
        first, focus = random.integers(2**30, size=2).tolist()
        for count, (place, kind) in enumerate(zip(places.tolist(), classes.tolist(), strict=True)):
            sinus = self._pick(N, first + count)
            near_focus = focus + int(random.integers(8))
            if kind == V:
                self._lay_complex(out, place, self._pick(V, near_focus), v_pace, v_share, wide=True)
                self._lay_complex(out, place, sinus, pace, 1 - v_share)
                continue
            source = self._pick(S, near_focus) if kind == S and real_s else sinus
            self._lay_complex(out, place, source, pace)
            if blocked[count]:
                self._lay_complex(out, place + round(0.04 * self.fs), source, 0.6, blocked[count])
            if not in_af[count]:
                rr_s = (self.beats[sinus] - self.beats[sinus - 1]) / self.fs
                span_s = (min(max(0.4 - rr_s, _P_ONSET_S), -0.2), _QRS_ONSET_S)
                shift, gain = (p_shift, p_gain) if kind == S else (0, 1.0)
                self._lay(out, place + shift, sinus, span_s, max(pace, 0.85), gain)
        level = random.uniform(0.002, 0.012) * noise(len(out), self.fs, 0.3, 20, random)
        if in_af.any():
            present = np.interp(np.arange(len(out)), places, in_af)
            level += random.uniform(0.003, 0.04) * present * _f_waves(len(out), self.fs, random)
        out += self.height_uv * level
        return Piece(out, places, np.array(CLASSES)[classes])

    @staticmethod
    def _blocked(count: int, random: Generator) -> Floats:
        """For each beat, the size of the late lobe of a branch block that comes and goes."""
        if random.random() > 0.12:
            return np.zeros(count)
        present = np.cumsum(random.random(count) < 0.04) + random.integers(2)
        return np.asarray(present % 2 * random.choice([-1, 1]) * random.uniform(0.3, 0.8))

    def _pick(self, kind: int, number: int) -> int:
        return int(self.pools[kind][number % len(self.pools[kind])])

    def _lay_complex(
        self, out: Floats, place: int, beat: int, pace: float, gain: float = 1, wide: bool = False
    ) -> None:
        """From the QRS onset to before the next beat's P wave."""
        end_s = min(max((self.beats[beat + 1] - self.beats[beat]) / self.fs - 0.22, 0.25), 0.5)
        self._lay(out, place, beat, (_WIDE_ONSET_S if wide else _QRS_ONSET_S, end_s), pace, gain)

    def _lay(
        self,
        out: Floats,
        place: int,
        beat: int,
        span_s: tuple[float, float],
        pace: float,
        gain: float,
    ) -> None:
        """Add a part of a beat, less the line between its ends. A pace under 1 widens it."""
        if not gain:
            return
        start, stop = (round(edge_s * self.fs / pace) for edge_s in span_s)
        reach = round(self.fs)
        near = self.signal[self.beats[beat] - reach : self.beats[beat] + reach]
        wave = np.interp(np.arange(start, stop) * pace + reach, np.arange(len(near)), near)
        line = wave[0] + (wave[-1] - wave[0]) / (len(wave) - 1) * np.arange(len(wave))
        out[place + start : place + stop] += gain * (wave - line)
