"""The network in floating point, with its gradients.

Two rectified layers read each beat, and their output is averaged over a block of beats. A gated
recurrent layer reads the blocks, and gives three probabilities that a block is AF: with no more to
go on, if the next block is AF, and if it is not. The last two carry hindsight backwards.
"""

import numpy as np

from afc.arrays import Array, Bools
from afc.detectors.af.features import FEATURES

BLOCK = 4
HIDDEN, POOLED, MEMORY = 32, 16, 32
SHAPES = {
    "beat": (FEATURES, HIDDEN),
    "pool": (HIDDEN, POOLED),
    "memory": (POOLED + MEMORY, 2 * MEMORY),
    "belief": (MEMORY, 3),
}
"""Inputs and outputs of each layer. Those of `memory` are all its gates, then all its goals."""
WEIGHT_ONE, ONE = 64, 4096
"""1 as a weight, and as a bias, activation or probability."""
CEILING = 32767 / ONE

Parameters = dict[str, Array]
"""`<layer>_weights` and `<layer>_bias`."""

_ALONE_SHARE = 0.25
"""Weight in the loss of the belief without hindsight."""


def initial(random: np.random.Generator) -> Parameters:
    """Random weights, with gates that remember from 2 to 30 blocks."""
    parameters = {}
    for layer, (inputs, outputs) in SHAPES.items():
        parameters[f"{layer}_weights"] = random.normal(0, inputs**-0.5, (inputs, outputs))
        parameters[f"{layer}_bias"] = np.zeros(outputs)
    parameters["memory_weights"] *= 0.5
    parameters["belief_weights"] *= 0.3
    parameters["memory_bias"][:MEMORY] = np.linspace(0, -3.4, MEMORY)
    parameters["belief_bias"][1:] = 1, -1
    return {name: values.astype(np.float32) for name, values in parameters.items()}


def scale(name: str) -> int:
    """The integer that stands for 1 in this parameter."""
    return WEIGHT_ONE if name.endswith("weights") else ONE


def bound(name: str) -> float:
    """The largest magnitude that the parameter's integer type holds."""
    return 127 / WEIGHT_ONE if name.endswith("weights") else CEILING


def to_integers(parameters: Parameters) -> Parameters:
    """Weights as int8 and biases as int16."""
    return {
        name: np.rint(values * scale(name)).astype("i1" if name.endswith("weights") else "<i2")
        for name, values in parameters.items()
    }


def to_floats(integers: Parameters) -> Parameters:
    """The values that the integers stand for."""
    return {name: values.astype(np.float32) / scale(name) for name, values in integers.items()}


class Pass:
    """One pass over a batch. Arrays are by beat or block first, and by series second."""

    def __init__(self, parameters: Parameters, features: Array, memory: Array) -> None:
        p = self._parameters = parameters
        blocks, rows = len(features) // BLOCK, features.shape[1]
        self._features = features.reshape(-1, FEATURES)
        self._hidden = _rectified(self._features, p["beat_weights"], p["beat_bias"])
        self._beats = _rectified(self._hidden, p["pool_weights"], p["pool_bias"])
        self._pooled = self._beats.reshape(blocks, BLOCK, rows, POOLED).mean(axis=1)
        # A logistic gate is a tanh of half its input, so one call serves gates and goals.
        halves = np.repeat(np.array([0.5, 1], np.float32), MEMORY)
        weights = p["memory_weights"] * halves
        self._tanh = self._pooled @ weights[:POOLED] + p["memory_bias"] * halves
        self.memory = np.empty((blocks + 1, rows, MEMORY), np.float32)
        self.memory[0] = memory
        for block, both in enumerate(self._tanh):
            before = self.memory[block]
            np.tanh(both + before @ weights[POOLED:], out=both)
            gate, goal = 0.5 + 0.5 * both[:, :MEMORY], both[:, MEMORY:]
            self.memory[block + 1] = before + gate * (goal - before)
        self.beliefs = 0.5 + 0.5 * np.tanh(self.memory[1:] @ p["belief_weights"] + p["belief_bias"])

    def gradients(self, truth: Array, weight: Array, cuts: Bools) -> tuple[float, Parameters]:
        """The cross-entropy of the beliefs, and its gradients. No hindsight reaches a cut block."""
        p = self._parameters
        loss, d_beliefs = _belief_loss(self.beliefs, truth, weight / weight.size, cuts)
        d_belief = d_beliefs * 2 * self.beliefs * (1 - self.beliefs)
        d_memory = d_belief @ p["belief_weights"].T
        gate, goal = 0.5 + 0.5 * self._tanh[..., :MEMORY], self._tanh[..., MEMORY:]
        keep = 1 - gate
        d_both = np.stack([(goal - self.memory[:-1]) * gate * keep, gate * (1 - goal * goal)], 2)
        recurrent = np.ascontiguousarray(p["memory_weights"][POOLED:].T)
        carried = np.zeros_like(d_memory[0])
        for block in reversed(range(len(d_memory))):
            carried += d_memory[block]
            d_both[block] *= carried[:, None]
            carried = carried * keep[block] + d_both[block].reshape(len(carried), -1) @ recurrent
        d_both = d_both.reshape(-1, 2 * MEMORY)
        d_pooled = d_both @ (p["memory_weights"][:POOLED].T / BLOCK)
        active = (self._beats > 0).reshape(len(d_memory), BLOCK, -1)
        d_beats = (d_pooled.reshape(len(d_memory), 1, -1) * active).reshape(-1, POOLED)
        d_hidden = d_beats @ p["pool_weights"].T
        d_hidden *= self._hidden > 0
        gradients = {}
        for layer, inputs, d_outputs in (
            ("beat", self._features, d_hidden),
            ("pool", self._hidden, d_beats),
            ("memory", np.concatenate([self._pooled, self.memory[:-1]], 2), d_both),
            ("belief", self.memory[1:], d_belief.reshape(-1, 3)),
        ):
            gradients[f"{layer}_weights"] = inputs.reshape(len(d_outputs), -1).T @ d_outputs
            gradients[f"{layer}_bias"] = np.ones(len(d_outputs), np.float32) @ d_outputs
        return loss, gradients


def _rectified(inputs: Array, weights: Array, bias: Array) -> Array:
    outputs: Array = inputs @ weights
    outputs += bias
    return np.clip(outputs, 0, CEILING, out=outputs)


def _belief_loss(beliefs: Array, truth: Array, weight: Array, cuts: Bools) -> tuple[float, Array]:
    alone, before_af, before_other = np.moveaxis(beliefs, 2, 0)
    base, slope = np.where(cuts, alone, before_other), (before_af - before_other) * ~cuts
    revised = np.zeros((len(beliefs) + 1, beliefs.shape[1]), np.float32)
    for block in reversed(range(len(beliefs))):
        revised[block] = base[block] + slope[block] * revised[block + 1]
    loss, d_revised = _cross_entropy(revised[:-1], truth, weight)
    loss_alone, d_alone = _cross_entropy(alone, truth, weight * _ALONE_SHARE)
    for block in range(1, len(beliefs)):
        d_revised[block] += d_revised[block - 1] * slope[block - 1]
    d_next = d_revised * ~cuts
    parts = [d_alone + d_revised * cuts, d_next * revised[1:], d_next * (1 - revised[1:])]
    return loss + loss_alone, np.stack(parts, 2)


def _cross_entropy(said: Array, truth: Array, weight: Array) -> tuple[float, Array]:
    """With a floor under the likelihood, so that a wrong label cannot pull without limit."""
    yes, no = said + 0.002, 1.002 - said
    loss = -(weight * (truth * np.log(yes) + (1 - truth) * np.log(no))).sum()
    return float(loss), weight * ((1 - truth) / no - truth / yes)
