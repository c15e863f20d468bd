"""The rate and the gaps of samples, from a column of times that may be coarse or jittery.

Take away the time that the rows should have taken, and what is left is the lateness of each stamp.
Rounding, packets and a busy phone make it wander, but it keeps returning to a floor. Only lost
rows raise that floor for good, and only a clock set back, or rows written twice, lower it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from afc.arrays import Array, Floats, Ints
from afc.recordings.tables.content import finite

_WINDOW = 4096
"""Rows, within which late stamps are expected to catch up."""
_BLOCK = 2**19
_PROBE_EVERY = 64


class Unwrapper:
    """Continues a clock or a counter past the point where it starts again, block after block."""

    def __init__(self, period: float) -> None:
        self._period, self._last, self._turns = period, np.nan, 0

    def __call__(self, times: Floats) -> Floats:
        known = np.isfinite(times)
        if not self._period or not known.any():
            return times
        steps = np.diff(times[known], prepend=self._last) / self._period
        turns = self._turns + np.cumsum((steps < -0.5).astype(np.int64) - (steps > 0.999))
        self._last, self._turns = times[known][-1], turns[-1]
        result = times.copy()
        result[known] += turns * self._period
        return result


def steady_step(times: Floats) -> float | None:
    """The step of a clock that stamps every row at its own time; None for any other."""
    steps = finite(np.diff(times))
    usual = float(np.median(steps)) if len(steps) else 0.0
    if usual <= 0 or np.mean(steps < 0.45 * usual) > 0.02:
        return None
    # Times rounded to about a step give two sizes of step, and the larger may be twice the other.
    rounded = np.mean(np.abs(steps - 2 * usual) < 0.01 * usual) > 0.1
    return float(steps[(steps > 0.45 * usual) & (steps < (2.1 if rounded else 1.6) * usual)].mean())


def lateness(times: Floats, expected: Array) -> Floats:
    """With empty cells filled from the row before, and any single wild stamp taken out."""
    late = times - expected
    known = np.isfinite(late)
    if not known.any():
        return np.zeros(len(late))
    if not known.all():
        late = late[np.maximum.accumulate(np.where(known, np.arange(len(late)), known.argmax()))]
    if len(late) > 2:
        before = np.concatenate([late[2:3], late[:-1]])
        after = np.concatenate([late[1:], late[-3:-2]])
        late = late.clip(np.minimum(before, after), np.maximum(before, after))
    return late


def _floor(late: Floats, window: int) -> Floats:
    """The least of each value and those that follow it within the window."""
    floor, reach = late.copy(), 1
    while reach < min(window, len(late)):
        floor[:-reach] = np.minimum(floor[:-reach], floor[reach:])
        reach *= 2
    return floor


def wander(late: Floats, window: int) -> float:
    """How far above its floor the lateness usually gets."""
    above = late - _floor(late, window)
    parts = np.array_split(above, max(min(3, len(above)), len(above) // window))
    return float(np.median([part.max() for part in parts]))


def lasting_steps(late: Floats, window: int, tolerance: float, noise: float) -> Ints:
    """The rows at which the lateness moves for good, by more than the tolerance."""
    steps = np.diff(late)
    if not (np.abs(steps) > tolerance).any():
        return np.zeros(0, np.int64)
    floor_before = _floor(late[::-1], window)[::-1][:-1]
    drops = -_floor(-late, window)[1:] < floor_before - tolerance
    level = late - np.concatenate([[0], np.cumsum(np.where(drops, steps, 0))])
    climbs = np.diff(_floor(level, window))
    # Near the end there is no room to catch up, so there a rise must exceed the noise.
    climbs[-window:] -= noise
    rises = [
        row
        for row in np.flatnonzero(climbs > tolerance).tolist()
        if level[row + 1] - np.median(level[max(0, row - 63) : row + 1]) > tolerance / 2
    ]
    return np.union1d(np.flatnonzero(drops), np.array(rises, np.int64)) + 1


class Stretch(NamedTuple):
    """Rows with no break among them."""

    first: int
    rows: int
    start: float
    """The fitted time of its first row."""


@dataclass(frozen=True)
class Clock:
    """A straight line through the times of each stretch, all with one slope."""

    step: float
    stretches: list[Stretch]
    noise: float
    """The usual error of a stamp."""
    stray: float
    """The furthest that the stamps stay from the lines."""
    is_steady: bool


def fit_clock(read: Callable[[int, int], Floats], rows: int) -> Clock | None:
    """`read` gives the times of some rows, NaN where unknown. None if they do not advance."""
    head = read(0, min(rows, _BLOCK // 8))
    if (step := steady_step(head)) is not None:
        return _fit(read, rows, step, head, True)
    known = np.flatnonzero(np.isfinite(head))
    lag = max(1, len(known) * min(_WINDOW // 2, len(head) // 4) // max(1, len(head)))
    slopes = (head[known][lag:] - head[known][:-lag]) / (known[lag:] - known[:-lag])
    rough = float(np.median(slopes)) if len(slopes) else 0.0
    if rough <= 0:
        return None
    first = _fit(read, len(head), rough, head, False)
    return first and _fit(read, rows, first.step, head, False)


def _fit(
    read: Callable[[int, int], Floats], rows: int, step: float, head: Floats, is_steady: bool
) -> Clock | None:
    origin = finite(head)[0]
    noise = wander(
        lateness(head - origin, step * np.arange(len(head))), 512 if is_steady else _WINDOW
    )
    tolerance = max(0.6 * step, 1.2 * noise) if is_steady else max(1.5 * step, 0.6 * noise)
    firsts, sums, probes = [0], np.zeros((1, 5)), []
    for start in range(0, rows, _BLOCK):
        low, stop = max(0, start - _WINDOW), min(rows, start + _BLOCK)
        times = read(low, min(rows, stop + 2 * _WINDOW)) - origin
        index = np.arange(low, low + len(times))
        late = lateness(times, step * index)
        found = lasting_steps(late, _WINDOW, tolerance, 0 if is_steady else noise) + low
        firsts += found[(found >= start) & (found < stop)].tolist()
        used = np.isfinite(times) & (index >= start) & (index < stop)
        if is_steady:  # rows that are catching up after a stall would tilt the line
            catching_up = np.abs(np.diff(late, prepend=late[0])) > tolerance
            catching_up[:-1] |= catching_up[1:]
            used &= ~catching_up | np.isin(index, found)
        index, late = index[used], late[used]
        owner = np.searchsorted(firsts, index, side="right") - 1
        x = (index - np.array(firsts)[owner]).astype(np.float64)
        sums = np.pad(sums, ((0, len(firsts) - len(sums)), (0, 0)))
        for place, weights in enumerate((None, x, late, x * x, x * late)):
            sums[:, place] += np.bincount(owner, weights, len(firsts))
        probes.append(np.stack([owner, x, late])[:, ::_PROBE_EVERY].copy())
    count, sum_x, sum_y, sum_xx, sum_xy = sums.T
    mean_x, mean_y = sum_x / count.clip(1), sum_y / count.clip(1)
    spread = (sum_xx - sum_x * mean_x).sum()
    tilt = float((sum_xy - sum_x * mean_y).sum() / spread) if spread > 0 else 0.0
    if not step + tilt > 0:
        return None
    offsets = mean_y - tilt * mean_x
    owner, x, late = np.concatenate(probes, axis=1)
    errors = np.abs(late - offsets[owner.astype(np.int64)] - tilt * x)
    stray = float(_floor(errors, _WINDOW // _PROBE_EVERY // 2)[: -8 or None].max(initial=0))
    starts, sizes = (offsets + step * np.array(firsts)).tolist(), np.diff([*firsts, rows]).tolist()
    return Clock(step + tilt, list(map(Stretch, firsts, sizes, starts)), noise, stray, is_steady)
