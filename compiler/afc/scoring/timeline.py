"""How long sets of stretches overlap."""

from collections.abc import Sequence

import numpy as np

from afc.arrays import Bools, Ints
from afc.recordings import Span


def bounds(stretches: Sequence[Span]) -> Ints:
    """A row of starts and a row of ends."""
    return np.array([span[:2] for span in stretches], np.int64).reshape(-1, 2).T


class Timeline:
    """Time, cut at every start and end of some named sets of stretches."""

    def __init__(self, **sets: Sequence[Span]) -> None:
        limits = {name: bounds(stretches) for name, stretches in sets.items()}
        self._cuts = np.unique(np.concatenate([both.ravel() for both in limits.values()]))
        self._inside: dict[str, Bools] = {}
        for name, both in limits.items():
            begun, ended = (np.searchsorted(np.sort(b), self._cuts[:-1], "right") for b in both)
            self._inside[name] = begun > ended

    def total(self, *names: str) -> int:
        """The samples that lie in every one of these sets."""
        return int(self._lengths(names).sum())

    def within(self, stretches: Sequence[Span], *names: str) -> Ints:
        """The same for each stretch, which must come from one of the timeline's sets."""
        before = np.concatenate([[0], np.cumsum(self._lengths(names))])
        starts, ends = np.searchsorted(self._cuts, bounds(stretches))
        return np.asarray(before[ends] - before[starts], np.int64)

    def _lengths(self, names: Sequence[str]) -> Ints:
        return np.asarray(np.diff(self._cuts) * np.all([self._inside[n] for n in names], axis=0))
