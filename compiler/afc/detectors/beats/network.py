"""The shipped classifier: a small network, trained by scikit-learn and rounded to int8."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afc.arrays import Array, Bools, Ints
from afc.detectors.beats.kinds import EVIDENCE, Q
from afc.model import Trained
from afc.plugins import Constant, Table

LAYERS = ("first", "second", "last")
LANES = 4
SHIFT = 6
MOST_UNITS = 128
_LARGEST_BIAS = 2**24
_MARGIN = 3.0
"""Odds of 20 to 1, as a logarithm."""
INPUT_UNIT = 32.0
"""What one unit of the float network's input is in the int8 features."""


def narrower(units: int) -> list[int]:
    """The widths of the smaller networks that are trained beside one of this width."""
    return [fewer for fewer in (16, 8) if fewer < units]


def prefix(units: int) -> str:
    """Of the arrays of a narrower network in a model file."""
    return f"units_{units}_"


@dataclass(frozen=True, eq=False)
class Network:
    """For each layer, weights with a row for each input and a column for each unit, and biases."""

    weights: Sequence[Array]
    biases: Sequence[Array]
    margin: int
    """In noise, a class whose score leads by less is not given."""

    @classmethod
    def load(cls, trained: Trained, prefix: str = "") -> "Network":
        weights, biases, inputs = [], [], len(EVIDENCE)
        for layer in LAYERS:
            shape = (inputs, LANES if layer == LAYERS[-1] else None)
            weights.append(trained.array(f"{prefix}{layer}_weights", np.int8, shape))
            inputs = weights[-1].shape[1]
            if inputs % LANES or inputs > MOST_UNITS:
                raise ValueError(f"a layer needs a multiple of {LANES} units, up to {MOST_UNITS}")
            limits = (-_LARGEST_BIAS, _LARGEST_BIAS)
            biases.append(trained.array(f"{prefix}{layer}_biases", np.int32, (inputs,), limits))
        margin = trained.array(f"{prefix}margin", np.int32, (1,), (0, _LARGEST_BIAS))
        return cls(weights, biases, int(margin[0]))

    @classmethod
    def blank(cls) -> "Network":
        """Stands in while training has the C work out features."""
        weights = [np.zeros((inputs, LANES), np.int8) for inputs in (len(EVIDENCE), LANES, LANES)]
        return cls(weights, [np.zeros(LANES, np.int32)] * len(LAYERS), 0)

    @classmethod
    def from_floats(cls, weights: Sequence[Array], biases: Sequence[Array]) -> "Network":
        """Each hidden unit gets the scale that fills int8, which the next layer undoes."""
        whole_weights, whole_biases = [], []
        scale = np.full(len(EVIDENCE), INPUT_UNIT)
        for layer, weight, bias in zip(LAYERS, weights, biases, strict=True):
            weight = weight / scale[:, None]
            largest = np.abs(weight).max(axis=None if layer == LAYERS[-1] else 0)
            gain = 127 / np.maximum(largest, np.abs(weight).max() / 16)
            whole_weights.append(np.rint(weight * gain).astype(np.int8))
            halved = np.rint(bias * gain) + 2 ** (SHIFT - 1)
            whole_biases.append(halved.clip(-_LARGEST_BIAS, _LARGEST_BIAS).astype(np.int32))
            scale = gain / 2**SHIFT
        return cls(whole_weights, whole_biases, min(_LARGEST_BIAS, round(_MARGIN * gain)))

    def floats(self) -> list[Array]:
        """The weights, then the biases, of a float network that gives the same odds."""
        scales = [INPUT_UNIT, 2.0**SHIFT, 2.0 ** (SHIFT + 1), max(self.margin, 1) / _MARGIN]
        sums = [scales[1] * 2**SHIFT, scales[2] * 2**SHIFT, scales[3]]
        weights = [weight * scales[i] / sums[i] for i, weight in enumerate(self.weights)]
        return weights + [bias / sums[i] for i, bias in enumerate(self.biases)]

    def arrays(self, prefix: str = "") -> dict[str, Array]:
        return {f"{prefix}margin": np.array([self.margin], np.int32)} | {
            f"{prefix}{layer}_{part}": values
            for part, of_layers in (("weights", self.weights), ("biases", self.biases))
            for layer, values in zip(LAYERS, of_layers, strict=True)
        }

    def scores(self, features: Array) -> Ints:
        values = features.astype(np.float64)
        for layer, weight, bias in zip(LAYERS, self.weights, self.biases, strict=True):
            values = values @ weight + bias
            if layer != LAYERS[-1]:
                values = np.floor(values / 2**SHIFT).clip(0, 2**15 - 1)
        return values.astype(np.int64)

    def predict(self, features: Array, noisy: Bools) -> Ints:
        scores = self.scores(features)
        lead = np.diff(np.sort(scores)[:, -2:])[:, 0]
        return np.where(noisy & (lead < self.margin), Q, scores.argmax(axis=1))

    def constants(self) -> list[Constant]:
        return [
            Constant("first_units", len(self.biases[0]), "Of the first hidden layer."),
            Constant("second_units", len(self.biases[1]), "Of the second."),
            Constant("margin", self.margin, "The lead in score that a class needs in noise."),
            Constant("shift", SHIFT, "Bits dropped from each unit's sum."),
        ]

    def tables(self) -> list[Table]:
        tables = []
        for layer, weight, bias in zip(LAYERS, self.weights, self.biases, strict=True):
            lanes = weight.reshape(-1, LANES, len(bias) // LANES, LANES).transpose(2, 0, 3, 1)
            order = "by fours of units, then fours of inputs, then unit, then input"
            tables.append(
                Table(
                    f"{layer}_weights",
                    lanes.ravel().astype(np.int16),
                    f"The {layer} layer: {order}.",
                )
            )
            tables.append(Table(f"{layer}_biases", bias, "Its biases, at the scale of the sums."))
        return tables
