"""Training material: clips of labelled ECG, varied in rhythm, size and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from afc.arrays import Array, Floats, Ints

FS = 240.0
"""The rate of every clip, so that one build serves all."""

_LONGEST_S = 120


@dataclass(frozen=True, eq=False)
class Clip:
    """A stretch of one lead in which every beat is labelled."""

    microvolts: Array
    beats: Ints
    ectopic: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The beats of an unusual kind, which are the ones that detectors miss."""
    noise: Array | None = None
    """For each sample, the size of the noise that was added, as a share of the beats' size."""


def vary(source: Clip, noises: Sequence[Array], random: np.random.Generator) -> Clip:
    """A random part of `source`, as it might be in another patient, lead or room."""
    clip = cut(source, random.choice([random.uniform(5, 20), 40, _LONGEST_S]), random)
    if len(clip.beats) < 3:
        return clip
    kind = random.random()
    if kind < 0.15:
        return clip
    if kind < 0.5:
        clip = _retime(clip, random)
    height = float(np.median(heights(clip))) + 1
    signal = clip.microvolts - np.median(clip.microvolts)
    if random.random() < 0.2:
        signal = signal * _gain_steps(len(signal), random)
        added = np.zeros(len(signal))
    elif random.random() < (0.35 if kind < 0.5 else 0.9):
        added = _noise(len(signal), noises, random) * height * _between(0.05, 0.5, random)
    else:
        added = _artefacts(len(signal), random) * height
    gain = _between(150, 4000, random) / height
    hiss = random.normal(0, _between(1, 12, random), len(signal))
    power = _running_mean(_bends(added) ** 2, 241)
    return Clip((signal + added) * gain + hiss, clip.beats, noise=np.sqrt(power) / height)


def heartless(noises: Sequence[Array], random: np.random.Generator) -> Clip:
    """Noise with no ECG in it, from an amplifier's own up to violent movement."""
    length = round(_between(5, 200, random) * FS)
    if random.random() < 0.3:
        signal = random.normal(0, _between(10, 200, random), length)
        size = float(_bends(signal).std())
    else:
        size = _between(5, 500, random)
        signal = _steady_noise(length, noises, random) * size + random.normal(0, 2, length)
    return Clip(signal, np.zeros(0, np.int64), noise=np.full(length, size / 100))


def _between(low: float, high: float, random: np.random.Generator) -> float:
    return float(low * (high / low) ** random.random())


def _running_mean(values: Array, width: int) -> Floats:
    totals = np.cumsum(np.pad(values, (width // 2 + 1, width // 2), "edge"), dtype=np.float64)
    return (totals[width:] - totals[:-width]) / width


def _bends(signal: Array) -> Floats:
    """Much as the C measures them."""
    kernel = np.convolve([1, 2, 3, 4, 3, 2, 1], [-1, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, -1]) / 16
    return np.convolve(np.pad(signal, len(kernel) // 2, "edge"), kernel, "valid")


def heights(clip: Clip) -> Array:
    """The sharpest bend of each beat."""
    around = (clip.beats[:, None] + np.arange(-12, 13)).clip(0, len(clip.microvolts) - 1)
    return np.asarray(np.abs(_bends(clip.microvolts))[around].max(axis=1))


def cut(source: Clip, seconds: float, random: np.random.Generator) -> Clip:
    """A random part, as it is."""
    length = round(seconds * FS)
    start = int(random.integers(max(1, len(source.microvolts) - length)))
    if len(source.ectopic) and random.random() < 0.5:
        start = max(0, int(random.choice(source.ectopic) - random.uniform(0.1, 0.9) * length))
    signal = source.microvolts[start : start + length].astype(np.float64)
    first, last = np.searchsorted(source.beats, (start, start + len(signal)))
    return Clip(signal, source.beats[first:last] - start)


def _retime(clip: Clip, random: np.random.Generator) -> Clip:
    """The same beats in another rhythm, with other widths, T waves, blocks and pacing spikes."""
    old_s = np.maximum(np.diff(clip.beats) / FS, 0.2)
    new_s = _rhythm(old_s, random)
    usual_s, count = float(np.median(new_s)), len(new_s)
    signal, knots = _warp(clip, old_s, new_s, random)
    times, peaks = np.arange(len(signal)), np.rint(knots[::5]).astype(np.int64)

    def scale(sizes: Array) -> Floats:
        """A gain for each beat from QRS to T, and one for the beat after the last."""
        each = np.column_stack([*[sizes[:-1]] * 3, np.ones(count), sizes[1:]])
        return np.asarray(np.interp(times, knots, each.ravel()))

    # About the line through the starts of the complexes, waves can be scaled one by one.
    signal -= np.interp(times, knots[4::5], np.interp(knots[4::5], times, signal))
    if random.random() < 0.4:  # a tall, peaked or inverted T wave
        cycle = np.searchsorted(knots[::5], times, "right") - 1
        phase = np.interp(times, knots, np.tile([0, 0, 1, 1, 1], count))
        wave = np.sin(np.pi * phase) ** 2 * (times < knots[2::5][cycle])
        size = np.median(np.abs(signal[peaks.clip(0, len(times) - 1)]))
        peaked = wave ** random.uniform(1, 3) * size * random.uniform(-0.8, 1.6)
        signal += peaked * min(1.0, usual_s / 0.7) ** 2
    if random.random() < 0.15:  # odd beats
        sizes = np.where(random.random(count + 1) < 0.15, random.uniform(-1, 1.5, count + 1), 1)
        signal *= scale(sizes + np.copysign(0.3, sizes) * (sizes != 1))
    kept = np.ones(count, bool)
    if random.random() < 0.35 and usual_s > 0.5:  # block, which leaves only P waves
        first = int(random.integers(1, count))
        kept[first : first + round(_between(1, 30, random))] = False
        kept[2:] &= random.random(count - 2) > random.choice([0, 0.3])
        signal *= scale(np.append(kept, True))
    beats = peaks[kept & (peaks < len(times))]
    if random.random() < 0.15 and usual_s > 0.5:  # ventricular pacing, and perhaps atrial
        size = np.abs(signal).max() * random.uniform(-2, 2)
        leads_s = (random.uniform(0.04, 0.09), random.uniform(0.2, 0.28))
        for lead_s in leads_s[: random.integers(1, 3)]:
            spikes = (beats - round(lead_s * FS)).clip(0)
            signal[spikes] += size * random.uniform(0.5, 1, len(beats))
    start = int(random.uniform(0.1, 0.6) * FS)
    return Clip(signal[start:], beats[beats >= start] - start) if len(beats) > 3 else clip


def _rhythm(rr_s: Floats, random: np.random.Generator) -> Floats:
    """As many intervals, perhaps at another rate, as irregular as AF, or with pauses."""
    if random.random() < 0.6:
        rr_s = rr_s * (_between(0.2, 3.0, random) / np.median(rr_s))
    if random.random() < 0.4:
        rr_s = np.median(rr_s) * (0.42 + random.gamma(4.0, 0.145, len(rr_s)))
    if random.random() < 0.3:
        rr_s = rr_s + (random.random(len(rr_s)) < 0.06) * random.uniform(1, 7, len(rr_s))
    return np.maximum(rr_s, 0.195)


def _warp(
    clip: Clip, old_s: Floats, new_s: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The signal stretched to new intervals, mostly between T and P, and five knots a cycle.

    The knots are R, the end of QRS, the end of T, the start of P and the start of QRS.
    """

    def knots(rr: Floats, qrs: Floats, t_end: Floats, p_start: Floats) -> Floats:
        within = np.column_stack([0 * rr, qrs, t_end, rr - p_start, rr - 0.8 * qrs])
        return np.asarray(((np.cumsum(rr) - rr)[:, None] + within).ravel() * FS, np.float64)

    width = min(_between(0.75, 1.5, random), float(np.median(new_s)) / 0.25)
    old_qrs, new_qrs = np.minimum(0.08, 0.2 * old_s), np.minimum(0.08 * width, 0.32 * new_s)
    old_t, old_p = np.minimum(0.48, 0.6 * old_s), np.minimum(0.26, 0.33 * old_s)
    new_t = old_t * np.minimum(new_s / old_s, 1.5) ** 0.5 * _between(0.85, 1.15, random)
    new_t = np.maximum(np.minimum(new_t, 0.65 * new_s), 1.1 * new_qrs)
    new_p = np.minimum(np.maximum(old_p, new_qrs), 0.3 * new_s)
    before = knots(old_s, old_qrs, old_t, old_p) + clip.beats[0]
    after = knots(new_s, new_qrs, new_t, new_p)
    places = np.interp(np.arange(min(int(after[-1]), round(_LONGEST_S * FS))), after, before)
    return np.interp(places, np.arange(len(clip.microvolts)), clip.microvolts), after


def _gain_steps(length: int, random: np.random.Generator) -> Floats:
    """A gain that falls suddenly, to as little as a tenth, and comes back."""
    changes = np.cumsum(random.random(length) < 1 / (12 * FS)) + random.integers(2)
    gains = np.where(changes % 2, _between(0.1, 0.5, random), 1.0)
    return _running_mean(gains, 49)


def _artefacts(length: int, random: np.random.Generator) -> Floats:
    """A few steps of the baseline, as when an electrode is touched."""
    total = np.zeros(length)
    for start in random.integers(length, size=random.poisson(length / FS / 15)):
        fading = np.exp(-np.arange(length - start) / (_between(0.15, 5, random) * FS))
        total[start:] += random.choice([-1, 1]) * _between(0.2, 5, random) * fading
    return total


def _noise(length: int, noises: Sequence[Array], random: np.random.Generator) -> Floats:
    """Noise that is steady, or comes and goes."""
    noise = _steady_noise(length, noises, random)
    if random.random() < 0.3:
        return noise
    changes = np.cumsum(random.random(length) < 1 / (_between(2, 30, random) * FS))
    return np.asarray(noise * _running_mean((changes + random.integers(2)) % 2, 49))


def _steady_noise(length: int, noises: Sequence[Array], random: np.random.Generator) -> Floats:
    """Recorded or coloured noise whose bends have an RMS of 1."""
    if noises and random.random() < 0.7:
        source = noises[int(random.integers(len(noises)))]
        places = random.uniform(0, len(source)) + np.arange(length) * _between(0.8, 1.3, random)
        places = np.abs(places % (2 * len(source) - 4) - (len(source) - 2))
        whole = places.astype(np.int64)
        noise = source[whole] + (places - whole) * (source[whole + 1] - source[whole])
        noise = (noise - noise.mean()) * random.choice([-1, 1])
    else:
        size = 1 << (length - 1).bit_length()
        hertz = np.fft.rfftfreq(size, 1 / FS)
        colour = np.hypot(1, hertz / _between(2, 80, random)) ** -random.uniform(1, 3)
        colour += _between(0.1, 10, random) / np.hypot(1, hertz / 0.7) ** 2
        noise = np.fft.irfft(np.fft.rfft(random.normal(size=size)) * colour)[:length]
        knots = np.arange(0, length + FS, FS * _between(0.15, 1, random))
        swell = random.normal(0, random.uniform(0, 0.7), len(knots))
        noise *= np.exp(np.interp(np.arange(length), knots, swell))
    return np.asarray(noise / (_bends(noise).std() + 1e-9))
