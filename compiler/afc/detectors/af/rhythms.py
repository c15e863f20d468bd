"""Simulated RR series: the irregular rhythms that are not AF, and that databases have too few of.

Each function makes many series at once, one to a row, and each row has a heart of its own.
Intervals are in milliseconds.
"""

import numpy as np

from afc.arrays import Bools, Floats


class Dice:
    """Random draws for a batch of series."""

    def __init__(self, random: np.random.Generator, rows: int, beats: int) -> None:
        self.random, self.shape = random, (rows, beats)

    def between(self, low: float, high: float) -> Floats:
        """A column, with one value for each series."""
        return self.random.uniform(low, high, (self.shape[0], 1))

    def scale(self, low: float, high: float) -> Floats:
        """A column that is uniform in its logarithm."""
        return np.exp(self.between(np.log(low), np.log(high)))

    def some(self, share: float) -> Bools:
        """A column that picks this share of the series."""
        return self.between(0, 1) < share

    def chance(self, probability: float | Floats) -> Bools:
        """Picks beats."""
        return np.asarray(self.random.random(self.shape) < probability)

    def noise(self) -> Floats:
        """White, with unit variance."""
        return self.random.standard_normal(self.shape)

    def wander(self, beats: float) -> Floats:
        """Noise of unit variance that stays alike for about this many beats."""
        keep = np.exp(-1 / beats)
        values = self.random.standard_normal(self.shape[::-1])
        values[1:] *= np.sqrt(1 - keep**2)
        for beat in range(1, len(values)):
            values[beat] += keep * values[beat - 1]
        return values.T


def sinus(dice: Dice) -> Floats:
    """Sinus rhythm with ordinary variability, from 35 to 170 beats a minute."""
    mean = np.clip(780 * dice.scale(0.6, 1.6) * dice.scale(0.7, 1.4), 350, 1700)
    depth = dice.scale(0.004, 0.05) * mean / 800
    change = _breathing(dice, mean) + dice.between(0.3, 1.5) * dice.wander(20)
    return mean * np.exp(depth * (change + dice.between(0, 0.5) * dice.noise()))


def sinus_arrhythmia(dice: Dice) -> Floats:
    """A young heart, whose intervals swing by up to a third with each breath."""
    mean = dice.between(600, 1350)
    depth = dice.between(0.03, 0.2) * np.minimum(mean / 850, 1)
    waves = np.sin(np.cumsum(2 * np.pi * mean / 10000 * np.exp(0.4 * dice.wander(5)), axis=1))
    change = _breathing(dice, mean) + dice.between(0, 0.7) * waves
    change += dice.between(0, 0.6) * dice.wander(15)
    change += dice.between(0.02, 0.4) * np.where(dice.some(0.5), dice.noise(), dice.wander(1.5))
    return mean * np.exp(depth * change)


def _breathing(dice: Dice, mean: Floats) -> Floats:
    period_ms = np.maximum(dice.scale(2800, 9000), 2.6 * mean)
    pace = np.exp(dice.between(0, 0.3) * dice.wander(4))
    phase = np.cumsum(2 * np.pi * mean / period_ms * pace, axis=1) + dice.between(0, 7)
    # The heart slows abruptly on breathing out, and speeds up gradually.
    wave = np.sin(phase) + dice.between(0, 0.4) * np.sin(2 * phase + dice.between(-1.5, 1.5))
    return np.asarray(wave * np.exp(dice.between(0, 0.4) * dice.wander(8)))


def with_ectopy(dice: Dice, normal: Floats) -> tuple[Floats, Bools]:
    """Add premature beats, singly, in patterns and in runs. Also says which are ventricular."""
    mean = normal.mean(axis=1, keepdims=True)
    busy = dice.wander(60) > dice.between(-3, 0.3)
    at_random = dice.chance(dice.scale(0.04, 0.7)) & busy
    in_pattern = dice.chance(dice.between(0.6, 1.1)) & busy
    spacing = np.where(dice.some(0.4), np.floor(dice.scale(1, 5)), 0)[:, 0]
    goes_on = dice.chance(dice.between(0, 0.9) ** 2 * dice.some(0.55))
    from_ventricle = dice.chance(np.clip(dice.between(-1, 2), 0, 1))
    foci = np.where(
        dice.chance(dice.between(0, 0.5) * dice.some(0.5)),
        dice.between(0.45, 0.88),
        dice.between(0.5, 0.85),
    )
    scatter = dice.scale(0.01, 0.11)
    coupling = foci * np.minimum(mean, np.sqrt(mean * 850)) * np.exp(scatter * dice.noise())
    coupling = np.clip(coupling, 230, np.maximum(0.93 * normal, 230))
    in_run = np.maximum(coupling * dice.between(0.7, 1.1), 230)
    reset = normal * dice.between(1.0, 1.3) * np.exp(0.7 * scatter * dice.noise())
    resets = dice.some(0.25)[:, 0]
    interpolated = dice.chance(dice.between(0, 1) * dice.some(0.25))
    blocked = dice.chance(dice.between(0, 0.6) * dice.some(0.15))

    rr_ms, ventricular = normal.copy(), np.zeros(dice.shape, bool)
    since, elapsed = np.ones(len(normal)), np.zeros(len(normal))
    kind = np.zeros(len(normal), bool)
    for beat, cycle in enumerate(normal.T):
        after = since == 0
        due = np.where(spacing > 0, in_pattern[:, beat] & (since >= spacing), at_random[:, beat])
        early = np.where(after, goes_on[:, beat], due)
        kind = np.where(after, kind, from_ventricle[:, beat])
        # The sinus node keeps its time through a ventricular beat, and an atrial one resets it.
        pause = cycle - elapsed % cycle
        pause += cycle * (pause < np.where(interpolated[:, beat], 330, 0.62 * cycle))
        pause = np.where(kind & ~resets, pause, reset[:, beat])
        premature = np.where(after, in_run[:, beat], coupling[:, beat])
        unseen = early & ~after & ~kind & blocked[:, beat]
        rr_ms[:, beat] = np.where(early, premature, np.where(after, pause, cycle))
        rr_ms[:, beat] += unseen * reset[:, beat]
        early &= ~unseen
        ventricular[:, beat] = early & kind
        elapsed = early * (elapsed + premature)
        since = ~early * (since + 1)
    return rr_ms, ventricular


def flutter(dice: Dice) -> Floats:
    """A regular atrial tachycardia, of which a changing share of the beats is conducted."""
    cycle = dice.between(190, 330)
    drive = dice.between(1.8, 4.2) + dice.between(0.1, 1) * np.where(
        dice.some(0.5), dice.noise(), dice.wander(6)
    )
    drive += dice.between(0, 0.8) * dice.some(0.3) * (-1.0) ** np.arange(dice.shape[1])
    ratio = np.where(dice.some(0.4), 2 * np.rint(drive / 2), np.rint(drive)).clip(2, 6)
    # A beat that comes soon after another is conducted more slowly.
    delay = dice.between(0, 60) * (ratio == 2) + dice.scale(2, 10) * dice.noise()
    return np.asarray(
        ratio * cycle * (1 + 0.01 * dice.wander(30)) + np.diff(delay, axis=1, prepend=0)
    )


def heart_block(dice: Dice, normal: Floats) -> Floats:
    """Second-degree block and sinus pauses: now and then a beat drops out."""
    regular = np.arange(dice.shape[1]) % np.floor(dice.between(2, 8)) == 0
    dropped = np.where(dice.some(0.4), regular, dice.chance(dice.scale(0.03, 0.4)))
    length = dice.between(1.5, 2.1) * np.exp(dice.scale(0.005, 0.15) * dice.noise())
    catching_up = np.roll(dropped, 1, axis=1) * dice.between(0, 0.15)
    return np.asarray(normal * np.where(dropped, length, 1 + catching_up))


def fibrillation(dice: Dice) -> Floats:
    """Intervals that are nearly independent of each other, of several distributions."""
    skew = dice.scale(2, 40)
    skewed = (dice.random.gamma(skew, size=dice.shape) - skew) / np.sqrt(skew)
    flat = dice.random.uniform(-np.sqrt(3), np.sqrt(3), dice.shape)
    change = np.where(dice.some(0.25), flat, skewed) + dice.between(0, 0.4) * dice.wander(8)
    return np.maximum(dice.scale(400, 1250) * (1 + dice.between(0.12, 0.3) * change), 260)
