"""From RR intervals to symbols: the three series and the quantiser."""

from dataclasses import dataclass

import numpy as np

from afc.arrays import Array, Ints

TAPS = {"rr": (12,), "drr": (-12, 12), "d5rr": (1, -15, 15, -1)}
"""Each series in twelfths of a millisecond, as weights on the last intervals, oldest first."""
ALPHABETS = {32: 39, 64: 102, 128: 102}
"""The paper's number of symbols for each window length."""

_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Quantiser:
    """How intervals become symbols."""

    series: str
    edges: Array
    """Ascending. A value's symbol is the number of edges that do not exceed it."""

    def symbols(self, rr_ms: Ints) -> Array:
        """Along the last axis, a symbol for each interval after the series' lead-in."""
        values = series_values(rr_ms, self.series)
        return np.searchsorted(self.edges, values, side="right").astype(np.uint8)


def lead_in(series: str) -> int:
    """The intervals that pass before a series has its first value."""
    return len(TAPS[series]) - 1


def series_values(rr_ms: Ints, series: str) -> Ints:
    """The series along the last axis, in twelfths of a millisecond."""
    count = max(0, rr_ms.shape[-1] - lead_in(series))
    values: Ints = np.sum([w * rr_ms[..., i : i + count] for i, w in enumerate(TAPS[series])], 0)
    return values


def fit_quantiser(rr_ms: Ints, series: str, alphabet: int, reach_ms: int) -> Quantiser:
    """One-dimensional k-means, from centres evenly spaced over the clipped range.

    Centres that start at quantiles would make all symbols equally likely, and so erase the very
    difference in compressibility that the method rests on.
    """
    low, high = 12 * (np.array([-reach_ms, reach_ms]) + (series == "rr") * (reach_ms + 200))
    values = np.sort(series_values(rr_ms, series).clip(low, high), axis=None)
    sums = np.concatenate([[0], np.cumsum(values)])
    centres = np.linspace(low, high, alphabet)
    for _ in range(_ROUNDS):
        cuts = np.searchsorted(values, (centres[:-1] + centres[1:]) / 2)
        cuts = np.concatenate([[0], cuts, [len(values)]])
        members = np.diff(cuts)
        centres = np.where(members > 0, np.diff(sums[cuts]) / np.maximum(members, 1), centres)
    return Quantiser(series, np.ceil((centres[:-1] + centres[1:]) / 2).astype(np.int32))
