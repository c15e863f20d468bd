"""The two small networks of qrs: their integer form, and how they are fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from afc.arrays import Array, Floats, Ints
from afc.events import EventType, Field
from afc.model import Trained
from afc.plugins import Table

HIDDEN = 16
UNIT = 32
"""The integer that stands for 1 in an input or a weight."""
SCORE_UNIT = 8
"""The integer that stands for 1 in a score, which is log odds."""

_LIMIT = 127 / UNIT
_BATCH = 512


@dataclass(frozen=True)
class Stage:
    """What one network reads and answers."""

    name: str
    code: int
    inputs: int
    outputs: tuple[Field, ...]

    @property
    def trace(self) -> EventType:
        """The event that shows one use of the network."""
        words = (Field(f"inputs_{i}", "four inputs, a byte each") for i in range(self.inputs // 4))
        doc = f"A candidate beat, as the {self.name} network saw it."
        return EventType(f"qrs_{self.name}", self.code, doc, (*words, *self.outputs))

    def unpack(self, traced: Array) -> Array:
        """The inputs of traced events, a row for each."""
        words = np.stack([traced[f"inputs_{i}"] for i in range(self.inputs // 4)], axis=1)
        return words.astype("<i4").view(np.int8)


SHAPE = Stage("shape", 10, 32, (Field("score", "log odds of a beat by its waveform, in eighths"),))
RHYTHM = Stage(
    "rhythm",
    11,
    24,
    (
        Field("score", "log odds of a beat, in eighths"),
        Field("noise", "log odds of noise around it, in eighths"),
    ),
)


class Examples(NamedTuple):
    """A row for each; targets and importance have a column for each output."""

    inputs: Array
    targets: Array
    importance: Array


@dataclass(frozen=True, eq=False)
class Network:
    """One hidden layer of rectified units, in the integers that the C uses."""

    stage: Stage
    weights: Array
    """A row for each input."""
    biases: Array
    outputs: Array
    """A row of weights for each output."""
    output_biases: Array

    @classmethod
    def load(cls, stage: Stage, trained: Trained) -> "Network":
        """Raise ValueError unless the C can hold these parameters."""
        count = len(stage.outputs)
        return cls(
            stage,
            trained.array(f"{stage.name}_weights", np.int8, (stage.inputs, HIDDEN)),
            trained.array(f"{stage.name}_biases", np.int16, (HIDDEN,)),
            trained.array(f"{stage.name}_outputs", np.int8, (count, HIDDEN)),
            trained.array(f"{stage.name}_output_biases", np.int16, (count,)),
        )

    @classmethod
    def rounded(cls, stage: Stage, parts: list[Floats]) -> "Network":
        """From real weights, biases, output weights and output biases."""
        weights, outputs = (np.rint(p * UNIT).clip(-127, 127).astype(np.int8) for p in parts[::2])
        biases, output_biases = (
            np.rint(p * UNIT**2).clip(-32767, 32767).astype(np.int16) for p in parts[1::2]
        )
        return cls(stage, weights, biases, outputs, output_biases)

    def arrays(self) -> dict[str, Array]:
        """What `load` reads."""
        names = ("weights", "biases", "outputs", "output_biases")
        return {f"{self.stage.name}_{name}": getattr(self, name) for name in names}

    def tables(self) -> list[Table]:
        """What the C reads."""
        name = self.stage.name
        blocks = self.weights.reshape(-1, 4, HIDDEN // 4, 4).transpose(2, 0, 3, 1)
        return [
            Table(
                f"{name}_weights",
                np.concatenate([blocks.ravel(), self.outputs.ravel()]),
                f"The trained {name} network's weights, Q5. For each four hidden units and each "
                "four inputs, each unit's weights of those inputs; then each output's weights.",
            ),
            Table(
                f"{name}_biases",
                np.concatenate([self.biases, self.output_biases]),
                "The biases of its hidden units and then of its outputs, Q10.",
            ),
        ]

    def scores(self, inputs: Array) -> Ints:
        """A column for each output, exactly as the C computes it."""
        # Whole numbers of these sizes are exact as floats, which multiply much faster.
        hidden = np.maximum(inputs.astype(np.float32) @ self.weights + self.biases, 0)
        sums = hidden.astype(np.float64) @ self.outputs.T + self.output_biases * float(UNIT)
        return np.asarray(sums // (UNIT**3 // SCORE_UNIT), np.int64).clip(-128, 127)

    def real(self) -> list[Floats]:
        """What `rounded` takes."""
        return [
            self.weights / UNIT,
            self.biases / UNIT**2,
            self.outputs / UNIT,
            self.output_biases / UNIT**2,
        ]


def untrained(stage: Stage, follows: int, offset: float, random: np.random.Generator) -> Network:
    """A network to start from: its first output is one input plus an offset, and little else."""
    weights = random.normal(0, stage.inputs**-0.5, (stage.inputs, HIDDEN))
    biases, outputs = np.zeros(HIDDEN), random.normal(0, 0.03, (len(stage.outputs), HIDDEN))
    weights[:, 0], weights[follows, 0], biases[0], outputs[0, 0] = 0, 1, 4, 2
    output_biases = np.full(len(stage.outputs), -2.0)
    output_biases[0] = 2 * (offset - 4)
    return Network.rounded(stage, [weights, biases, outputs, output_biases])


def _thinned(network: Network, examples: Examples, random: np.random.Generator) -> Examples:
    """Few of the examples that are already answered well, each standing for those left out."""
    inputs, targets, importance = examples
    chance = 1 / (1 + np.exp(-network.scores(inputs) / SCORE_UNIT))
    share = (4 * np.abs(chance - targets) * importance).max(axis=1).clip(0.05, 1)
    kept = random.random(len(share)) < share
    importance = importance[kept] / share[kept, None]
    return Examples(inputs[kept], targets[kept].astype(np.float32), importance.astype(np.float32))


def fit(
    start: Network,
    examples: Examples,
    steps: int,
    rate: float,
    random: np.random.Generator,
) -> Network:
    """Lower the cross-entropy by Adam, keeping every weight within what a byte holds."""
    start_parts = start.real()
    flat = np.concatenate([part.ravel() for part in start_parts]).astype(np.float32)
    ends = np.cumsum([part.size for part in start_parts])
    parts = [flat[e - p.size : e].reshape(p.shape) for p, e in zip(start_parts, ends, strict=True)]
    weights, biases, outputs, output_biases = parts
    mean, square = np.zeros_like(flat), np.zeros_like(flat)
    inputs, targets, importance = _thinned(start, examples, random)
    for step in range(1, steps + 1):
        rows = random.integers(len(inputs), size=_BATCH)
        x = inputs.take(rows, axis=0) * np.float32(1 / UNIT)
        hidden = np.maximum(x @ weights + biases, 0)
        chance = 0.5 + 0.5 * np.tanh(0.5 * (hidden @ outputs.T + output_biases))
        error = (chance - targets.take(rows, axis=0)) * importance.take(rows, axis=0) / _BATCH
        back = np.dot(error, outputs) * (hidden > 0)
        gradient = np.concatenate([x.T @ back, back.sum(0), error.T @ hidden, error.sum(0)], None)
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient**2 - square)
        pace = rate * min(step / 100, 1) * (1 - step / (steps + 1))
        flat -= pace * mean / (np.sqrt(square) + 1e-7)
        np.clip(weights, -_LIMIT, _LIMIT, out=weights)
        np.clip(outputs, -_LIMIT, _LIMIT, out=outputs)
    return Network.rounded(start.stage, [part.astype(np.float64) for part in parts])
