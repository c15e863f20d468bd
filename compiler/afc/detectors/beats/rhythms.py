"""Invented series of beats, with known classes, for the variants that the network trains on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from afc.arrays import Bools, Floats, Ints
from afc.detectors.beats.kinds import N, S, V

_SHORTEST_RR_S = 0.3
_PLANS = [(False,)] * 7 + [(True,)] * 2 + [(False, True)] * 3 + [(True, False)]
"""Whether each part of a series is AF. One plan is drawn for each series."""
_Series = list[tuple[float, int]]
"""For each beat, the interval before it in seconds, and its class."""


class Rhythm(NamedTuple):
    """A row for each beat."""

    times_s: Floats
    classes: Ints
    in_af: Bools


def invent_rhythm(random: Generator, with_v: bool) -> Rhythm:
    parts = _PLANS[random.integers(len(_PLANS))]
    count = int(random.choice([14, 60, 130, 200] if len(parts) == 1 else [50, 100]))
    return _invent([(af, count) for af in parts], random, with_v)


def invent_onset(random: Generator, with_v: bool) -> Rhythm:
    """Sinus rhythm, then the first beats of AF."""
    return _invent([(False, 30), (True, 25)], random, with_v)


def _invent(parts: Sequence[tuple[bool, int]], random: Generator, with_v: bool) -> Rhythm:
    """Each part is AF or not, and has about so many beats."""
    series: _Series = []
    in_af: list[bool] = []
    for af, count in parts:
        series += (_fibrillation if af else _sinus)(random, count, with_v)
        in_af += [af] * (len(series) - len(in_af))
    rr_s = np.maximum([rr for rr, _ in series], _SHORTEST_RR_S)
    return Rhythm(0.3 + np.cumsum(rr_s), np.array([kind for _, kind in series]), np.array(in_af))


def _between(random: Generator, low: float, high: float) -> float:
    """Uniform on a logarithmic scale."""
    return low * math.pow(high / low, random.random())


def _fibrillation(random: Generator, count: int, with_v: bool) -> _Series:
    mean_s, spread = _between(random, 0.42, 1.2), random.uniform(0.08, 0.3)
    v_rate = _between(random, 0.01, 0.2) if with_v and random.random() < 0.6 else 0.0
    series: _Series = []
    while len(series) < count:
        series.append((mean_s * math.exp(random.normal(0, spread)), N))
        if random.random() < v_rate:
            series.append((min(mean_s, random.uniform(0.4, 0.65)), V))
            series.append((mean_s * math.exp(random.normal(0.2, spread)), N))
    return series


def _sinus(random: Generator, count: int, with_v: bool) -> _Series:
    """Sinus rhythm with breathing, drift and pauses, and ectopic beats, most of one class."""
    mean_s = _between(random, 0.55, 1.9 if random.random() < 0.4 else 1.2)
    breathing, breath_s = _between(random, 0.005, 0.13), random.uniform(3, 9)
    drifting = _between(random, 0.004, 0.035)
    pause_rate = _between(random, 0.01, 0.1) if random.random() < 0.15 else 0.0
    main = V if with_v and random.random() < 0.4 else S
    other_rate = random.uniform(0, 0.3) if with_v and random.random() < 0.3 else 0.0
    scatter = _between(random, 0.02, 0.13)
    rate = _between(random, 0.03, 2.0) if random.random() < 0.8 else 0.0
    mean_run = _between(random, 1.5, 10 if main == S else 5) if random.random() < 0.45 else 1.0
    coupling_s = random.uniform(0.55, 0.8 if main == S else 0.92) * min(mean_s, mean_s**0.3)
    run_s = coupling_s * random.uniform(0.8, 1.05)
    if main == V and random.random() < 0.2:  # an idioventricular rhythm, or a slow tachycardia
        rate, mean_run = 0.03, _between(random, 5, 30)
        run_s = coupling_s = mean_s * random.uniform(0.6, 1.0)
    series: _Series = []
    now_s, drift, next_s = 0.0, 0.0, 0.0
    while len(series) < count:
        drift = 0.96 * drift + random.normal(0, drifting)
        cycle_s = mean_s * math.exp(drift + breathing * math.sin(2 * math.pi * now_s / breath_s))
        paused = random.random() < pause_rate
        beats = [(next_s or cycle_s * (random.uniform(1.5, 2.2) if paused else 1), N)]
        next_s = 0.0
        if random.random() < rate:
            kind = S + V - main if random.random() < other_rate else main
            latest_s = cycle_s * (0.85 if kind == S else 0.95)
            first_s = min(coupling_s * math.exp(random.normal(0, scatter)), latest_s)
            more = random.normal(0, 0.04, random.geometric(1 / mean_run) - 1)
            beats += [
                (first_s, kind),
                *((min(run_s, latest_s) * math.exp(step), kind) for step in more),
            ]
            if kind == S or len(more):
                next_s = cycle_s * random.uniform(1.0, 1.5 if len(more) else 1.25)
            else:
                between = cycle_s - first_s > 0.42 and random.random() < 0.3
                next_s = (1.08 if between else 2) * cycle_s - first_s
        series += beats
        now_s += sum(rr_s for rr_s, _ in beats)
    return series
