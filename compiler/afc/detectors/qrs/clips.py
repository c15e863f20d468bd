"""Training material: clips of labelled ECG, varied in rhythm, size and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from afc.arrays import Array, Bools, Floats, Ints

FS = 240.0
"""The rate of every clip, so that one build serves all."""

_LONGEST_S = 60


@dataclass(frozen=True, eq=False)
class Clip:
    """A stretch of one lead in which every beat is labelled."""

    microvolts: Array
    beats: Ints
    noisy: Bools | None = None
    """For each sample, whether the noise that was added rivals the beats."""


def vary(source: Clip, noises: Sequence[Array], random: np.random.Generator) -> Clip:
    """A random part of `source`, as it might be in another patient, lead or room."""
    seconds = _LONGEST_S if random.random() < 0.6 else random.uniform(5, 20)
    clip = _cut(source, round(seconds * FS), random)
    if len(clip.beats) < 3:
        return clip
    kind = random.random()
    if kind < 0.3:
        return clip
    if kind < 0.6:
        clip = _retime(clip, random)
    height = float(np.median(_heights(clip))) + 1
    signal = clip.microvolts - np.median(clip.microvolts)
    if random.random() < 0.2:
        signal = signal * _gain_steps(len(signal), random)
        clip = replace(clip, microvolts=signal)
        added = np.zeros(len(signal))
    elif random.random() < (0.35 if kind < 0.6 else 0.9):
        added = _noise(len(signal), noises, random) * height * _between(0.03, 0.4, random)
    else:
        added = _artefacts(len(signal), random) * height
    gain = _between(150, 4000, random) / height
    hiss = random.normal(0, _between(1, 12, random), len(signal))
    power = np.convolve(_bends(added) ** 2, np.full(240, 1 / 240), "same")
    return Clip((signal + added) * gain + hiss, clip.beats, power > (0.17 * height) ** 2)


def heartless(noises: Sequence[Array], random: np.random.Generator) -> Clip:
    """Noise with no ECG in it, from an amplifier's own up to violent movement."""
    length = round(random.uniform(5, 40) * FS)
    size = _between(5, 500, random)
    signal = _steady_noise(length, noises, random) * size + random.normal(0, 2, length)
    return Clip(signal, np.zeros(0, np.int64), np.full(length, size > 30))


def _between(low: float, high: float, random: np.random.Generator) -> float:
    return float(low * (high / low) ** random.random())


def _bends(signal: Array) -> Floats:
    """Much as the C measures them."""
    kernel = np.convolve([1, 2, 3, 4, 3, 2, 1], [-1, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, -1]) / 16
    return np.convolve(np.pad(signal, len(kernel) // 2, "edge"), kernel, "valid")


def _heights(clip: Clip) -> Array:
    around = (clip.beats[:, None] + np.arange(-12, 13)).clip(0, len(clip.microvolts) - 1)
    return np.asarray(np.abs(_bends(clip.microvolts))[around].max(axis=1))


def _cut(source: Clip, length: int, random: np.random.Generator) -> Clip:
    start = int(random.integers(max(1, len(source.microvolts) - length)))
    signal = source.microvolts[start : start + length].astype(np.float64)
    first, last = np.searchsorted(source.beats, (start, start + len(signal)))
    return Clip(signal, source.beats[first:last] - start)


def _retime(clip: Clip, random: np.random.Generator) -> Clip:
    """The same beats in another rhythm, with other widths, T waves, blocks and pacing spikes."""
    old = np.maximum(np.diff(clip.beats) / FS, 0.2)
    count = len(old)
    new = old * (_between(0.2, 3.0, random) / np.median(old) if random.random() < 0.6 else 1)
    if random.random() < 0.4:
        new = np.median(new) * (0.42 + random.gamma(4.0, 0.145, count))
    if random.random() < 0.3:
        new = new + (random.random(count) < 0.06) * random.uniform(1, 7, count)
    new = np.maximum(new, 0.195)
    width = min(_between(0.75, 1.5, random), float(np.median(new)) / 0.25)

    # Knots in each cycle: R, the end of QRS, the end of T, the start of P, the start of QRS.
    def knots(rr: Floats, qrs: Floats, t_end: Floats, p_start: Floats) -> Floats:
        within = np.column_stack([0 * rr, qrs, t_end, rr - p_start, rr - 0.8 * qrs])
        return np.asarray((np.cumsum(rr) - rr)[:, None] + within).ravel() * FS

    old_qrs, new_qrs = np.minimum(0.08, 0.2 * old), np.minimum(0.08 * width, 0.32 * new)
    old_t, old_p = np.minimum(0.48, 0.6 * old), np.minimum(0.26, 0.33 * old)
    new_t = np.minimum(
        old_t * np.minimum(new / old, 1.5) ** 0.5 * _between(0.85, 1.15, random), 0.65 * new
    )
    new_p = np.minimum(np.maximum(old_p, new_qrs), 0.3 * new)
    before = knots(old, old_qrs, old_t, old_p) + clip.beats[0]
    after = knots(new, new_qrs, np.maximum(new_t, 1.1 * new_qrs), new_p)
    times = np.arange(min(int(after[-1]), round(1.5 * _LONGEST_S * FS)))
    signal = np.interp(
        np.interp(times, after, before), np.arange(len(clip.microvolts)), clip.microvolts
    )

    # About the line through the starts of the complexes, waves can be scaled one by one.
    signal -= np.interp(times, after[4::5], np.interp(after[4::5], times, signal))
    cycle = np.searchsorted(after[::5], times, "right") - 1
    if random.random() < 0.4:
        phase = np.interp(times, after, np.tile([0, 0, 1, 1, 1], count))
        wave = np.sin(np.pi * phase) ** 2 * (times < after[2::5][cycle])
        size = np.median(np.abs(signal[np.rint(after[::5]).astype(int).clip(0, len(times) - 1)]))
        peaked = wave ** random.uniform(1, 3) * size * random.uniform(-0.8, 1.6)
        signal += peaked * min(1.0, float(np.median(new)) / 0.7) ** 2
    kept = np.ones(count, bool)
    if random.random() < 0.25 and np.median(new) > 0.5:
        first = int(random.integers(1, count))
        kept[first : first + int(random.integers(1, 9))] = False
        kept[2:] &= random.random(count - 2) > random.choice([0, 0.3])
        shown = np.column_stack([kept, kept, kept, np.ones(count), np.append(kept[1:], True)])
        signal *= np.interp(times, after, shown.ravel())
    beats = np.rint(after[::5][kept]).astype(np.int64)
    beats = beats[beats < len(times)]
    if random.random() < 0.15 and np.median(new) > 0.5:
        size = np.abs(signal).max() * random.uniform(-2, 2)
        for lead_s in (random.uniform(0.04, 0.09), random.uniform(0.2, 0.28))[
            : random.integers(1, 3)
        ]:
            signal[(beats - round(lead_s * FS)).clip(0)] += size * random.uniform(
                0.5, 1, len(beats)
            )
    start = int(random.uniform(0.1, 0.6) * FS)
    return Clip(signal[start:], beats[beats >= start] - start) if len(beats) > 3 else clip


def _gain_steps(length: int, random: np.random.Generator) -> Floats:
    """A gain that falls suddenly, to as little as a tenth, and comes back."""
    changes = np.cumsum(random.random(length) < 1 / (12 * FS)) + random.integers(2)
    gains = np.where(changes % 2, _between(0.1, 0.5, random), 1.0)
    return np.convolve(np.pad(gains, 24, "edge"), np.full(49, 1 / 49), "valid")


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
    on = np.pad((changes + random.integers(2)) % 2, 24, "edge")
    return noise * np.convolve(on, np.full(49, 1 / 49), "valid")


def _steady_noise(length: int, noises: Sequence[Array], random: np.random.Generator) -> Floats:
    """Recorded or coloured noise whose bends have an RMS of 1."""
    if noises and random.random() < 0.6:
        source = noises[random.integers(len(noises))]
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
