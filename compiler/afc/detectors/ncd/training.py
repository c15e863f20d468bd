"""Fitting the quantiser and choosing the prototypes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afc.arrays import Array, Bools, Ints
from afc.detectors import rr_windows
from afc.detectors.ncd import vote
from afc.detectors.ncd.classifier import MOST_NEIGHBOURS, MOST_PROTOTYPES, Classifier
from afc.detectors.ncd.distance import distances
from afc.detectors.ncd.symbols import (
    MEAN_MS,
    REACH_MS,
    TAPS,
    WINDOWS,
    Quantiser,
    fit_quantiser,
    lead_in,
)
from afc.detectors.rr_windows import Series, Windows
from afc.errors import InputError
from afc.model import Trained
from afc.plugins import Option

OPTIONS = (
    Option("series", "d5rr", "RR, its difference or its five-point difference.", tuple(TAPS)),
    Option("window", 128, "Intervals in a window.", WINDOWS),
    Option("relative", True, "Scale each window to a common heart rate."),
    Option("alphabet", 13, "Symbols of the quantiser.", within=(2, 256)),
    Option("reach_ms", 0, "Half the quantiser's range; 0 suits the series.", within=(0, 4000)),
    Option("prototypes", 32, "The most windows to keep.", within=(2, MOST_PROTOTYPES)),
    Option("neighbours", 0, "Voters, odd; 0 takes the cube root.", within=(0, MOST_NEIGHBOURS)),
    Option("shots", 0, "Learn from this many windows of each class; 0 is all.", within=(0, 10**6)),
    Option("examples", 1000, "Windows of each class to try prototypes on.", within=(10, 20_000)),
    Option("adapt", True, "Adapt the prototypes of --model, if it has any."),
)

_CANDIDATES = 80
"""Of each class, unless many prototypes are wanted."""
_MOST_SELECTED = 256
"""A larger set is drawn at random: at that size, choosing costs much and gains nothing."""
_SMALLER = (64, 32, 16, 8, 4, 2)
_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """Candidate prototypes, AF first, and their distances from labelled windows."""

    quantiser: Quantiser
    candidates: Array
    is_af: Bools
    record: Ints
    """Of each candidate."""
    windows: Windows
    distance: Array
    neighbours: int
    """As the user gave it; 0 for the usual number."""

    def classifier(self, columns: Ints) -> Classifier:
        """The one that these candidates make."""
        is_af = self.is_af[columns]
        voters = vote.neighbours_for(is_af, self.neighbours)
        return Classifier(self.quantiser, self.candidates[columns], is_af, voters)

    def choose(self, count: int, without: Sequence[int] | Ints = ()) -> Ints:
        """The best `count` candidates, leaving some records out of account."""
        rows = np.flatnonzero(~np.isin(self.windows.record, without))
        columns = np.flatnonzero(~np.isin(self.record, without))
        if len(columns) <= count:
            return columns
        distance, truth = self.distance[np.ix_(rows, columns)], self.windows.is_af[rows]
        return columns[vote.select(distance, truth, self.is_af[columns], count, self.neighbours)]

    def said_af(self, columns: Ints) -> Bools:
        """The vote of these candidates on every window."""
        is_af = self.is_af[columns]
        voters = vote.neighbours_for(is_af, self.neighbours)
        return vote.margins(self.distance[:, columns], is_af, voters) >= 0


def training_windows(
    series: Sequence[Series], kind: str, window: int, shots: int, random: np.random.Generator
) -> Windows:
    """The single-rhythm windows, or `shots` of each class."""
    windows = rr_windows.single_rhythm_windows(series, window, lead_in(kind))
    rr_windows.require_both_classes(windows, "ncd", window)
    fewest = int(np.bincount(windows.is_af).min())
    if shots > fewest:
        raise InputError(
            f"--shots is {shots}, and the training data has only {fewest} windows of one class; "
            "lower it, or add recordings"
        )
    return windows[_of_each_class(windows, shots, random)] if shots else windows


def fit(series: Sequence[Series], options: Mapping[str, Any], seed: int) -> Trained:
    """Train from nothing."""
    random = np.random.default_rng(seed)
    kind, window, count = options["series"], options["window"], options["prototypes"]
    windows = training_windows(series, kind, window, options["shots"], random)
    tried = windows[rr_windows.even_sample(windows.is_af, options["examples"], random)]
    mean_ms, reach_ms = MEAN_MS * options["relative"], options["reach_ms"] or REACH_MS[kind]
    quantiser = fit_quantiser(tried.rr_ms, kind, mean_ms, options["alphabet"], reach_ms)
    if count > _MOST_SELECTED:
        drawn = windows[
            _of_each_class(windows, count if len(windows) <= count else count // 2, random)
        ]
        voters = vote.neighbours_for(drawn.is_af, options["neighbours"])
        return Classifier(quantiser, quantiser.symbols(drawn.rr_ms), drawn.is_af, voters).stored()
    symbols = quantiser.symbols(tried.rr_ms)
    pool = _of_each_class(tried, max(_CANDIDATES, count), random)
    distance = distances(symbols, symbols[pool])
    distance[pool, np.arange(len(pool))] = vote.FAR  # no window may vote on itself
    drawn = tried[pool]
    trial = Trial(
        quantiser, symbols[pool], drawn.is_af, drawn.record, tried, distance, options["neighbours"]
    )
    return with_sizes(trial, trial.choose(count))


def with_sizes(trial: Trial, whole: Ints) -> Trained:
    """The classifier of these candidates and smaller ones, each with its measured accuracy."""
    held_out = [np.unique(trial.windows.record[out]) for out in _folds(trial)]

    def scores(count: int, columns: Ints) -> dict[str, float]:
        said = trial.said_af(columns)
        for records in held_out:
            rows = np.isin(trial.windows.record, records)
            said[rows] = trial.said_af(trial.choose(count, records))[rows]
        return rr_windows.window_scores(trial.windows.is_af, said)

    stored = trial.classifier(whole).stored()
    params, arrays, smaller = dict(stored.params), dict(stored.arrays), {}
    for count in (count for count in _SMALLER if count < len(whole)):
        columns = trial.choose(count)
        part = trial.classifier(columns).stored(str(len(columns)))
        params |= part.params
        arrays |= part.arrays
        smaller[str(len(columns))] = scores(count, columns)
    found = {
        **scores(len(whole), whole),
        "windows": len(trial.windows),
        "held_out_folds": len(held_out),
        "smaller": smaller,
    }
    return Trained(params, arrays, scores=found)


def _folds(trial: Trial) -> list[Bools]:
    """Folds of the windows, if each leaves candidates of both classes."""
    folds = rr_windows.patient_folds(trial.windows, _FOLDS)
    left = (trial.is_af[~np.isin(trial.record, trial.windows.record[out])] for out in folds)
    return folds if all(len(np.unique(classes)) == 2 for classes in left) else []


def _of_each_class(windows: Windows, count: int, random: np.random.Generator) -> Ints:
    """Up to `count` rows of each class, AF first, from as many records as possible."""
    classes = (windows.is_af, ~windows.is_af)
    rows = [rr_windows.spread_sample(windows.record, among, count, random) for among in classes]
    return np.concatenate(rows)
