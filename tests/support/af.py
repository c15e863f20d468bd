"""RR series with known rhythms, written apart from the simulations that train `af`."""

from functools import partial

import numpy as np

import afc
from afc.plugins import BuildOptions
from afc.recordings import GivenBeats, Labels, Recording, Span
from afc.running.analysis import analyse


def steady(seconds, rr_ms=800, seed=0):
    beats = np.arange(round(1000 * seconds / rr_ms))
    jitter = np.random.default_rng(seed).normal(0, 0.005, len(beats))
    return "N", rr_ms * (1 + 0.02 * np.sin(beats * 1.2) + jitter)


def chaotic(seconds, rr_ms=700, seed=0):
    values = np.random.default_rng(seed).lognormal(0, 0.2, round(1000 * seconds / rr_ms))
    return "AFIB", values * (1000 * seconds / values.sum())


def gap(seconds):
    return None, np.array([1000.0 * seconds])


def series(*parts, name="made"):
    """A labelled recording of beat times at 1000 Hz, from (rhythm, intervals) parts."""
    times = np.rint(np.cumsum(np.concatenate([[0], *(rr for _, rr in parts)]))).astype(np.int64)
    after_gap = np.concatenate([[True], *(np.full(len(rr), kind is None) for kind, rr in parts)])
    edges = times[np.cumsum([0, *(len(rr) for _, rr in parts)])].tolist()
    rhythms = tuple(Span(*edges[i : i + 2], kind) for i, (kind, _) in enumerate(parts) if kind)
    labels = partial(Labels, times, np.full(len(times), "N"), rhythms)
    return Recording(name, 1000.0, int(times[-1]) + 1, GivenBeats(times, after_gap), labels)


def summary(recording, **options):
    return afc.run(recording, detectors="af", **options).records[0].summary


def limits(episodes):
    return [(episode["start_s"], episode["end_s"]) for episode in episodes]


def traced(recording):
    return analyse(recording, afc.load_model(), ["af"], BuildOptions(trace=True))
