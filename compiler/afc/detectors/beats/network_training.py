"""Fitting the network and its narrower versions."""

import numpy as np

from afc.arrays import Array, Floats
from afc.codegen.library import UNSOUND, unsound
from afc.detectors.beats import methods
from afc.detectors.beats.examples import Examples
from afc.detectors.beats.kinds import N, Q, S, V
from afc.detectors.beats.network import INPUT_UNIT, Network, narrower, prefix
from afc.model import Trained
from afc.plugins import TrainSettings

ROUNDS = 60
DRAWS = 40_000
"""The most beats in a round. They are drawn afresh for each."""
_JITTER = 0.2
"""The SD of the noise on the inputs, which keeps the network from knowing patients by them."""
_PRIOR = np.array([0.0, -0.9, -0.7, -1.0])
"""Added to the scores. It undoes part of the favour that the draws do to ectopic beats."""


def fit(examples: Examples, settings: TrainSettings) -> Trained:
    """The network of `--units`, and each narrower one under a prefix."""
    units = settings.options["units"]
    arrays = _fit_one(examples, units, settings).arrays()
    for fewer in narrower(units):
        arrays |= _fit_one(examples, fewer, settings).arrays(prefix(fewer))
    return Trained({"method": "network"}, arrays)


def _chances(examples: Examples, undersample: bool) -> Floats:
    chances = examples.weights.copy()
    if undersample:
        totals = np.bincount(examples.labels, chances)[examples.labels]
        chances /= np.where(examples.labels == Q, chances.sum(), totals)
    return np.asarray(chances / chances.sum())


def _to_adapt(base: Trained | None, units: int) -> list[Array]:
    """The weights and biases of the user's network of this width, if there is one."""
    try:
        known = methods.versions(base).values() if base else ()
    except UNSOUND as error:
        raise unsound("beats", error) from error
    for network in known:
        if isinstance(network, Network) and network.weights[1].shape == (units, units // 2):
            *rest, last_biases = network.floats()
            return [*rest, last_biases - _PRIOR]
    return []


def _fit_one(examples: Examples, units: int, settings: TrainSettings) -> Network:
    """The weights are the mean over the second half of the rounds, which steadies them."""
    from sklearn.neural_network import MLPClassifier

    random = np.random.default_rng(settings.seed)
    chances = _chances(examples, settings.options["undersample"])
    draws = int(np.clip(len(examples), DRAWS // 10, DRAWS))
    start = _to_adapt(settings.base, units)
    estimator = MLPClassifier(
        (units, units // 2),
        alpha=0.3,
        batch_size=400,
        learning_rate_init=0.0005 if start else 0.004,
        random_state=settings.seed,
        shuffle=False,
    )
    kept: list[list[Array]] = []
    for number in range(ROUNDS):
        rows = random.choice(len(examples), draws, p=chances)
        inputs = examples.features[rows].astype(np.float32) / INPUT_UNIT
        inputs += _JITTER * random.standard_normal(inputs.shape, np.float32)
        estimator.partial_fit(inputs, examples.labels[rows], classes=[N, S, V, Q])
        parts = estimator.coefs_ + estimator.intercepts_
        if number == 0:  # scikit-learn has no weights to replace until it has fitted once
            for part, values in zip(parts, start, strict=False):
                part[:] = values
        kept.append([part.copy() for part in parts])
    mean = [np.mean(parts, axis=0) for parts in zip(*kept[ROUNDS // 2 :], strict=True)]
    if not settings.options["undersample"]:
        mean[-1] += _PRIOR
    return Network.from_floats(mean[:3], mean[3:])
