"""Training examples: stretches of the user's recordings and of simulated rhythms, roughened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afc.arrays import Bools, Floats, Ints
from afc.detectors.af import rhythms
from afc.detectors.af.rhythms import Dice
from afc.detectors.af.series import SERIES, Series
from afc.errors import InputError

BEATS = 288
"""In an example."""
_DRAWN = BEATS + 32
"""With some to spare, for those that go missing."""
_FEWEST = 20
"""Intervals of each class that the recordings must hold."""


@dataclass(frozen=True, eq=False)
class _Lottery:
    """Draws the starts of stretches, each by its weight."""

    starts: Ints
    cumulative: Floats

    def draw(self, random: np.random.Generator, count: int) -> Ints:
        picks = np.searchsorted(self.cumulative, random.random(count) * self.cumulative[-1])
        return np.asarray(self.starts[picks], np.int64)


class Examples:
    """An endless supply."""

    def __init__(self, records: Sequence[Series], random: np.random.Generator) -> None:
        self._random = random
        self._all = np.concatenate(records)
        af = self._all["af"]
        if min(af.sum(), (~af).sum()) < _FEWEST:
            raise InputError(
                f"af learns from both AF and other rhythms, and these recordings have "
                f"{af.sum()} labelled intervals of AF and {(~af).sum()} of others; "
                "add recordings with rhythm labels, such as (AFIB and (N in an .atr file"
            )
        starts = np.arange(0, len(af), 16)
        sizes = np.array([len(record) for record in records])
        # A long record counts for more than a short one, but not in proportion.
        fair = np.maximum(sizes, 2000)[np.searchsorted(np.cumsum(sizes), starts, "right")] ** -0.6
        change = np.abs(np.diff(np.log(self._all["rr_ms"]), prepend=0))
        share, uneven = _ahead(af, starts), _ahead(change > 0.08, starts)
        turns = _ahead(np.diff(af, prepend=af[0]), starts) > 0
        jumps = _ahead(change > 0.15, starts)
        weights = {
            "af": fair * share**4,
            "other": fair * (1 - share) ** 4,
            "uneven": fair * (1 - share) ** 8 * (uneven**2 + 1e-6),
            "turning": fair * (turns + 1e-9),
            "calm": fair * ((share == 0) * (jumps < 0.01) + 1e-9),
        }
        self._lotteries = {k: _Lottery(starts, np.cumsum(w)) for k, w in weights.items()}

    def draw(self, count: int) -> Series:
        """Examples in rows of BEATS."""
        parts = []
        for kind, share in _MIX.items():
            parts.append(self._make(kind, Dice(self._random, int(share * count) + 1, _DRAWN)))
        series = self._random.permutation(np.concatenate(parts))[:count]
        dice = Dice(self._random, count, _DRAWN)
        return _roughened(dice, _spliced(dice, series))

    def _real(self, lottery: str, dice: Dice) -> Series:
        starts = self._lotteries[lottery].draw(self._random, dice.shape[0])
        series = self._all.take(starts[:, None] + np.arange(_DRAWN), mode="wrap")
        series["rr_ms"] *= dice.scale(0.82, 1.22)
        return series

    def _make(self, kind: str, dice: Dice) -> Series:
        if kind in self._lotteries:
            return self._real(kind, dice)
        series = np.zeros(dice.shape, SERIES)
        if kind == "fibrillation":
            series["rr_ms"], series["af"] = rhythms.fibrillation(dice), True
        elif kind == "flutter":
            series["rr_ms"] = rhythms.flutter(dice)
            since = np.arange(_DRAWN) - dice.between(-BEATS / 2, BEATS)
            fibrillating = dice.some(0.4) & (since > 0) & (since < dice.between(60, 300))
            series = np.where(fibrillating, self._real("af", dice), series)
        elif kind == "arrhythmia":
            series["rr_ms"] = rhythms.sinus_arrhythmia(dice)
        elif kind == "af reshaped":
            series = _reshaped(dice, self._real("af", dice))
        elif kind == "af with ectopy":
            series = _with_ventricular_beats(dice, self._real("af", dice))
        else:
            calm = self._real("calm", dice)
            real = dice.some(0.5) & ~calm["af"].any(axis=1, keepdims=True)
            normal = np.where(real, calm["rr_ms"], rhythms.sinus(dice))
            if kind == "block":
                series["rr_ms"] = rhythms.heart_block(dice, normal)
            else:
                series["rr_ms"], series["ventricular"] = rhythms.with_ectopy(dice, normal)
        return series


_MIX = {
    "af": 0.21,
    "af reshaped": 0.17,
    "af with ectopy": 0.05,
    "fibrillation": 0.02,
    "turning": 0.07,
    "other": 0.08,
    "uneven": 0.13,
    "ectopy": 0.15,
    "arrhythmia": 0.08,
    "flutter": 0.03,
    "block": 0.01,
}
"""The share of each kind of example."""


def _reshaped(dice: Dice, series: Series) -> Series:
    """AF through another AV node: the same order of intervals, with another rate and histogram."""
    logs = np.log(series["rr_ms"])
    middle = np.median(logs, axis=1, keepdims=True)
    change = logs - middle
    spread = change.std(axis=1, keepdims=True) + 0.01
    for _ in range(2):
        waves = dice.between(1, 4) / spread
        change += dice.between(0, 0.7) / waves * np.sin(waves * change + dice.between(0, 7))
    change *= np.where(change < 0, dice.scale(0.6, 1.3), dice.scale(0.6, 1.3))
    rr_ms = np.exp(middle + change) * dice.scale(0.75, 1.3)
    series["rr_ms"] = np.maximum(rr_ms, 250 + 0.1 * rr_ms)
    return series


def _ahead(flags: Bools, starts: Ints) -> Floats:
    """The share of flags in the example that would begin at each start."""
    total = np.concatenate([[0], np.cumsum(flags)])
    ends = np.minimum(starts + BEATS, len(flags))
    return np.asarray((total[ends] - total[starts]) / (ends - starts))


def _with_ventricular_beats(dice: Dice, series: Series) -> Series:
    rr_ms = series["rr_ms"]
    early = dice.chance(dice.scale(0.03, 0.3))
    coupling = rr_ms.mean(axis=1, keepdims=True) * dice.between(0.5, 0.8)
    rr_ms *= np.where(np.roll(early, 1, axis=1), dice.between(1, 1.35), 1)
    rr_ms[early] = (coupling * np.exp(dice.scale(0.02, 0.12) * dice.noise()))[early]
    series["ventricular"] |= early
    return series


def _spliced(dice: Dice, series: Series) -> Series:
    """Give some series a stretch of their neighbour's rhythm, at much their own rate."""
    other = np.roll(series, 1, axis=0)
    ratio = series["rr_ms"].mean(axis=1, keepdims=True) / other["rr_ms"].mean(axis=1, keepdims=True)
    other["rr_ms"] *= np.clip(ratio ** dice.between(0, 1), 0.75, 1.33)
    since = np.arange(_DRAWN) - dice.between(16, BEATS)
    return np.where(dice.some(0.12) & (since > 0) & (since < dice.scale(40, 600)), other, series)


def _roughened(dice: Dice, series: Series) -> Series:
    """Add a beat detector's faults: jitter, a sampling grid, missed, false and misnamed beats."""
    times = np.cumsum(series["rr_ms"], axis=1, dtype=np.float64)
    times += dice.scale(1, 9) * dice.some(0.6) * dice.noise()
    times += series["ventricular"] * dice.between(-30, 30)
    trouble = dice.wander(25) > dice.between(-1.5, 1.5)
    noisy = dice.some(0.1)
    missed = dice.chance(dice.scale(0.005, 0.12) * (noisy | dice.some(0.06))) & trouble
    false = dice.chance(dice.scale(0.01, 0.4) * (noisy | dice.some(0.06))) & trouble
    times += (dice.chance(dice.between(0, 0.2) * noisy) & trouble) * 60 * dice.noise()
    extra = times - series["rr_ms"] * dice.random.uniform(0.25, 0.75, dice.shape)
    false &= series["rr_ms"] > 480
    times = np.hstack([np.where(missed, np.inf, times), np.where(false, extra, np.inf)])
    order = np.argsort(times, axis=1, kind="stable")[:, : BEATS + 1]
    grid = dice.random.choice([1000 / 128, 4, 1000 / 360, 1], (len(series), 1))
    times = np.rint(np.minimum(np.take_along_axis(times, order, 1), 1e9) / grid) * grid

    # Half the series come with no beat classes, as RR input does.
    said = series["ventricular"] & dice.chance(dice.between(0.6, 1.2))
    said |= dice.chance(dice.scale(0.002, 0.2) * dice.some(0.3))
    said = np.hstack([said, dice.chance(0.5)]) & dice.some(0.5)
    result = np.take_along_axis(series, order[:, 1:] % _DRAWN, 1)
    result["rr_ms"] = np.diff(np.rint(times), axis=1)
    result["ventricular"] = np.take_along_axis(said, order[:, 1:], 1)
    return result
