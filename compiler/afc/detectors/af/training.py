"""Fitting the network."""

from collections.abc import Iterator

import numpy as np

from afc.arrays import Array
from afc.detectors.af import network
from afc.detectors.af.examples import BEATS, Examples
from afc.detectors.af.features import describe
from afc.detectors.af.network import BLOCK, MEMORY, ONE, Parameters
from afc.progress import progress

ROWS = 32
"""Examples in a step."""
_STEPS_PER_DRAW = 32
_PEAK_RATE = 0.012
_DECAY = 0.02
_ROUNDED_FROM = 0.8
"""From this share of the steps on, the network is run with its weights rounded to int8."""


def fit(
    examples: Examples, steps: int, random: np.random.Generator, base: Parameters | None = None
) -> tuple[Parameters, float]:
    """Train, from `base` if given. Returns integer parameters and the closing loss."""
    parameters = network.initial(random) if base is None else network.to_floats(base)
    peak_rate = _PEAK_RATE if base is None else _PEAK_RATE / 10
    optimiser = _Optimiser(parameters)
    memory = np.zeros((ROWS, MEMORY), np.float32)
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
            memory = run.memory[-1] * (random.random((ROWS, 1)) < 0.15)
            loss, gradients = run.gradients(truth, weight, cuts)
            losses.append(loss)
            optimiser.step(gradients, peak_rate * min((step + 1) / 30, 1, 1.2 * (1 - step / steps)))
            advance(1)
    return network.to_integers(parameters), float(np.mean(losses[-max(1, steps // 20) :]))


class _Optimiser:
    """Muon (orthogonalised momentum) for the hidden layers' weights, and Adam for the rest."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._steps = parameters, 0
        self._mean = {name: np.zeros_like(values) for name, values in parameters.items()}
        self._square = {name: np.zeros_like(values) for name, values in parameters.items()}

    def step(self, gradients: Parameters, rate: float) -> None:
        self._steps += 1
        norm = sum(float((g * g).sum()) for g in gradients.values()) ** 0.5
        for name, values in self._parameters.items():
            gradient = gradients[name] * min(1, 0.5 / (norm + 1e-9))
            mean, square = self._mean[name], self._square[name]
            mean += 0.07 * (gradient - mean)
            if values.ndim == 2 and name != "belief_weights":
                move = 0.2 * max(values.shape) ** 0.5 * _orthogonal(mean) + _DECAY * values
            else:
                square += max(0.01, 1 / self._steps) * (gradient**2 - square)
                move = mean / (np.sqrt(square) + 1e-8)
            np.clip(values - rate * move, -network.bound(name), network.bound(name), out=values)


def _orthogonal(matrix: Array) -> Array:
    """The matrix with every singular value brought near 1, by Muon's Newton-Schulz steps."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return np.asarray(matrix)


def _batches(examples: Examples, random: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Features by beat, and the share of AF by block. Examples are dear, so each is reused."""
    kept: list[tuple[Array, Array]] = []
    while True:
        series = examples.draw(ROWS * _STEPS_PER_DRAW)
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
