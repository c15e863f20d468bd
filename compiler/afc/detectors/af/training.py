"""Fitting the network."""

from collections.abc import Iterator

import numpy as np

from afc.arrays import Array
from afc.detectors.af import network
from afc.detectors.af.examples import BEATS, Examples
from afc.detectors.af.features import describe
from afc.detectors.af.network import BLOCK, MEMORY, ONE, Parameters
from afc.progress import progress

_ROWS = 32
"""Examples in a step."""
_STEPS_PER_DRAW = 32
_ROUNDED_FROM = 0.8
"""From this share of the steps on, the network is run with its weights rounded to int8."""


def fit(
    examples: Examples, steps: int, random: np.random.Generator, base: Parameters | None = None
) -> tuple[Parameters, float]:
    """Train by AdamW, from `base` if given. Returns integer parameters and the closing loss."""
    parameters = network.initial(random) if base is None else network.to_floats(base)
    peak_rate = 0.008 if base is None else 0.002
    first = {name: np.zeros_like(values) for name, values in parameters.items()}
    second = {name: np.zeros_like(values) for name, values in parameters.items()}
    memory = np.zeros((_ROWS, MEMORY), np.float32)
    losses = []
    with progress("training af", steps) as advance:
        for step, (features, truth) in zip(range(steps), _batches(examples, random), strict=False):
            used = parameters
            if step >= _ROUNDED_FROM * steps:
                used = network.to_floats(network.to_integers(parameters))
            run = network.Pass(used, features, memory)
            cuts = random.random(truth.shape) < 1 / 12
            cuts[-1] = True
            # Some examples start from the memory of others, so that no old state can stick.
            weight = np.ones_like(truth)
            weight[:4, memory.any(axis=1)] = 0
            memory = run.memory[-1] * (random.random((_ROWS, 1)) < 0.15)
            loss, gradients = run.gradients(truth, weight, cuts)
            losses.append(loss)
            norm = np.sqrt(sum(float((g * g).sum()) for g in gradients.values()))
            rate = peak_rate * min((step + 1) / 30, 1, 1.5 * (1 - step / steps))
            for name, values in parameters.items():
                gradient = gradients[name] * float(min(1, 0.5 / (norm + 1e-9)))
                first[name] += 0.1 * (gradient - first[name])
                second[name] += max(0.01, 1 / (step + 1)) * (gradient**2 - second[name])
                decay = 0.02 * values if name.endswith("weights") else 0
                values -= rate * (first[name] / (np.sqrt(second[name]) + 1e-8) + decay)
                np.clip(values, -network.bound(name), network.bound(name), out=values)
            advance(1)
    return network.to_integers(parameters), float(np.mean(losses[-max(1, steps // 20) :]))


def _batches(examples: Examples, random: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Features by beat, and the share of AF by block. Examples are dear, so each is reused."""
    kept: list[tuple[Array, Array]] = []
    while True:
        series = examples.draw(_ROWS * _STEPS_PER_DRAW)
        features = describe(series["rr_ms"], series["ventricular"])
        truth = series["af"].reshape(-1, BEATS // BLOCK, BLOCK).mean(axis=2, dtype=np.float32)
        fresh = [
            (np.ascontiguousarray(f.swapaxes(0, 1)), np.ascontiguousarray(t.T))
            for f, t in zip(
                np.split(features, _STEPS_PER_DRAW), np.split(truth, _STEPS_PER_DRAW), strict=True
            )
        ]
        kept = kept[-7 * _STEPS_PER_DRAW :] + fresh
        for index in random.permutation(len(kept))[: 3 * _STEPS_PER_DRAW]:
            yield kept[index][0] * np.float32(1 / ONE), kept[index][1]
