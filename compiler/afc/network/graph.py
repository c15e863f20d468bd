"""A network as layers on flat int8 tensors. Each layer's `evaluate` is its reference in numpy.

`evaluate` takes and returns arrays of [samples, values].
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from afc.arrays import Array, Ints
from afc.network import curves
from afc.network.fixedpoint import (
    Factor,
    product_q31,
    reciprocal_of_mean_with_one,
    round_shift,
    saturate,
    shift_left,
    wrap,
)


@dataclass(frozen=True, eq=False)
class Tensor:
    """A run of int8 values. Shape is a matter for the layers, so a reshape costs nothing."""

    size: int
    number: int | None = None
    """Its index in the file, if it has one."""
    data: Array | None = None
    """The values of a constant."""


@dataclass(frozen=True, eq=False)
class Layer(ABC):
    """One step of the network."""

    label: str
    """The name and position of the operator that it came from."""
    inputs: tuple[Tensor, ...]
    output: Tensor

    @abstractmethod
    def evaluate(self, *inputs: Array) -> Array: ...

    @property
    def multiply_adds(self) -> int:
        return 0


@dataclass(frozen=True)
class Window:
    """Output row r reads the input rows r * stride + tap * dilation - pad, in every batch."""

    batches: int
    rows_in: int
    rows_out: int
    channels: int
    taps: int = 1
    stride: int = 1
    dilation: int = 1
    pad: int = 0

    def rows(self) -> Ints:
        """The input row for each output row and tap, or -1 outside the input."""
        rows = np.arange(self.rows_out)[:, None] * self.stride - self.pad
        rows = rows + np.arange(self.taps) * self.dilation
        return np.where((rows >= 0) & (rows < self.rows_in), rows, -1)

    def by_tap(self, values: Array, outside: int) -> Iterator[Array]:
        """For each tap, what it reads as [samples * batches, rows_out, channels]."""
        rows = values.reshape(-1, self.rows_in, self.channels)
        padded = np.pad(rows, ((0, 0), (0, 1), (0, 0)), constant_values=outside)
        return (padded[:, column] for column in self.rows().T)


@dataclass(frozen=True, eq=False)
class Conv(Layer):
    """A convolution; with one tap, a dense layer on each row."""

    window: Window
    weights: Array
    """[filter][tap][channel]; for a depthwise one, [channel][tap][1]."""
    biases: Ints
    factor: Factor
    input_zero_point: int
    zero_point: int
    depthwise: bool = False

    def evaluate(self, *inputs: Array) -> Array:
        sums: Array = self.biases.astype(np.float64)  # exact, and far faster than integer products
        taps = self.window.by_tap(inputs[0].astype(np.float64) - self.input_zero_point, 0)
        for x, weights in zip(taps, self.weights.transpose(1, 2, 0), strict=True):
            sums = sums + (x * weights if self.depthwise else x @ weights.astype(np.float64))
        values = self.factor.to_int8(wrap(sums.astype(np.int64)), self.zero_point)
        return values.reshape(len(inputs[0]), -1)

    @property
    def multiply_adds(self) -> int:
        return self.window.batches * self.window.rows_out * self.weights.size


@dataclass(frozen=True, eq=False)
class Pool(Layer):
    window: Window
    average: bool

    def evaluate(self, *inputs: Array) -> Array:
        taps = self.window.by_tap(inputs[0].astype(np.int64), 0 if self.average else -128)
        result = next(taps)
        for tap in taps:
            result = result + tap if self.average else np.maximum(result, tap)
        if self.average:
            counts = (self.window.rows() >= 0).sum(axis=1, keepdims=True)
            result = np.sign(result) * ((np.abs(result) + counts // 2) // counts)
        return saturate(result).reshape(len(inputs[0]), -1)


@dataclass(frozen=True, eq=False)
class ConvPool(Layer):
    """A convolution whose output goes only to a max pool with windows that lie end to end."""

    conv: Conv
    pool: Pool

    def evaluate(self, *inputs: Array) -> Array:
        return self.pool.evaluate(self.conv.evaluate(*inputs))

    @property
    def multiply_adds(self) -> int:
        return self.conv.multiply_adds


@dataclass(frozen=True, eq=False)
class Sum(Layer):
    """The scaled sum over the middle axis of [batches, rows, channels]."""

    rows: int
    channels: int
    factor: Factor
    input_zero_point: int
    zero_point: int

    def evaluate(self, *inputs: Array) -> Array:
        x = inputs[0].reshape(len(inputs[0]), -1, self.rows, self.channels).astype(np.int64)
        sums = (x - self.input_zero_point).sum(axis=2).reshape(len(x), -1)
        return self.factor.to_int8(sums, self.zero_point)


@dataclass(frozen=True)
class Arithmetic:
    """An operation on two values, by its TFLite name."""

    operation: str
    zero_points: tuple[int, int, int]
    """Of a, b and the result."""
    a_factor: Factor
    b_factor: Factor
    factor: Factor

    def apply(self, a: Array, b: Array) -> Array:
        if self.operation in ("MAXIMUM", "MINIMUM"):
            return saturate((np.maximum if self.operation == "MAXIMUM" else np.minimum)(a, b))
        a_zero, b_zero, zero = self.zero_points
        a, b = a.astype(np.int64) - a_zero, b.astype(np.int64) - b_zero
        if self.operation == "MUL":
            return self.factor.to_int8(a * b, zero)
        if self.operation == "PRELU":
            return np.where(
                a >= 0, self.factor.to_int8(a, zero), self.b_factor.to_int8(a * b, zero)
            )
        if self.operation == "SQUARED_DIFFERENCE":
            difference = self.a_factor.scale(a << 7) - self.b_factor.scale(b << 7)
            return self.factor.to_int8(difference**2, zero)
        a, b = self.a_factor.scale(a << 20), self.b_factor.scale(b << 20)
        return self.factor.to_int8(a + b if self.operation == "ADD" else a - b, zero)


@dataclass(frozen=True, eq=False)
class Binary(Layer):
    """Two operands, each of [rows or 1, columns or 1]."""

    arithmetic: Arithmetic
    shapes: tuple[tuple[int, int], tuple[int, int]]

    def evaluate(self, *inputs: Array) -> Array:
        a, b = (x.reshape(-1, *shape) for x, shape in zip(inputs, self.shapes, strict=True))
        return self.arithmetic.apply(a, b).reshape(len(a), -1)


@dataclass(frozen=True, eq=False)
class Lookup(Layer):
    table: Array
    """The results for -128 to 127."""

    def evaluate(self, *inputs: Array) -> Array:
        return np.asarray(self.table[inputs[0].astype(np.int64) + 128])


@dataclass(frozen=True, eq=False)
class Softmax(Layer):
    columns: int
    exponentials: Ints

    def evaluate(self, *inputs: Array) -> Array:
        x = inputs[0].reshape(-1, self.columns).astype(np.int64)
        terms = np.pad(self.exponentials, (0, 256))[x.max(axis=1, keepdims=True) - x]
        total = round_shift(terms, 12).sum(axis=1, keepdims=True)
        headroom = 32 - np.frexp(total)[1].astype(np.int64)
        inverse = shift_left(reciprocal_of_mean_with_one((total << headroom) - 2**31), 1)
        shares = round_shift(product_q31(inverse, terms), 35 - headroom)
        return saturate(shares - 128).reshape(len(inputs[0]), -1)


@dataclass(frozen=True, eq=False)
class Move(Layer):
    """Any rearrangement: each output is one of the inputs' values, taken end to end."""

    index: Ints

    def evaluate(self, *inputs: Array) -> Array:
        joined = inputs[0] if len(inputs) == 1 else np.concatenate(inputs, axis=1)
        return joined[:, self.index]


@dataclass(frozen=True, eq=False)
class Lstm(Layer):
    """Gates are in the order input, forget, cell, output. The state starts at zero."""

    steps: int
    input_weights: Array
    """[gate][unit][input]"""
    recurrent_weights: Array
    biases: Ints
    input_factors: tuple[Factor, ...]
    recurrent_factors: tuple[Factor, ...]
    output_factor: Factor
    cell_power: int
    cell_range: tuple[int, int]
    input_zero_point: int
    zero_point: int

    def evaluate(self, *inputs: Array) -> Array:
        _, units, width = self.input_weights.shape
        x = inputs[0].reshape(-1, self.steps, width).astype(np.int64) - self.input_zero_point
        knots = curves.sigmoid_knots()

        def curve(position: Array, bits: int, bias: int) -> Ints:
            at, fraction = 256 + (position >> bits), position & ((1 << bits) - 1)
            line = (knots[at] << bits) + fraction * (knots[at + 1] - knots[at])
            return np.asarray(line + bias - (position < 0))

        def sigmoid(q12: Array) -> Ints:
            return curve(3 * q12, 9, 2**24 + 2**9) >> 10

        def tanh(thrice_q12: Array) -> Ints:
            return curve(np.clip(thrice_q12, -65536, 65535), 8, 2**7) >> 8

        def to_gates(values: Array, weights: Array, biases: Array, by: tuple[Factor, ...]) -> Array:
            sums = (values.astype(np.float64) @ weights.reshape(4 * units, -1).T).astype(np.int64)
            sums = wrap(sums.reshape(*values.shape[:-1], 4, units) + biases)
            return _saturate_16(Factor(*np.array(by).T[:, :, None]).scale(sums))

        from_input = to_gates(x, self.input_weights, self.biases, self.input_factors)
        kept, added = Factor.of(2.0**-15), Factor.of(2.0 ** (-30 - self.cell_power))
        to_q12 = 12 + self.cell_power
        hidden, cell = np.zeros((2, len(x), units), np.int64)
        output = np.zeros((len(x), self.steps, units), np.int8)
        for step in range(self.steps):
            recurrent = to_gates(
                hidden, self.recurrent_weights, 0 * self.biases, self.recurrent_factors
            )
            i, f, g, o = _saturate_16(from_input[:, step] + recurrent).transpose(1, 0, 2)
            cell = kept.scale(sigmoid(f) * cell) + _saturate_16(
                added.scale(sigmoid(i) * tanh(3 * g))
            )
            cell = np.clip(cell, *self.cell_range)
            squashed = tanh(
                3 * cell << to_q12 if to_q12 >= 0 else (3 * cell + (1 << ~to_q12)) >> -to_q12
            )
            output[:, step] = self.output_factor.to_int8(sigmoid(o) * squashed, self.zero_point)
            hidden = output[:, step].astype(np.int64) - self.zero_point
        return output.reshape(len(inputs[0]), -1)

    @property
    def multiply_adds(self) -> int:
        steps = self.output.size // self.input_weights.shape[1]
        return int(steps * (self.input_weights.size + self.recurrent_weights.size))


@dataclass(frozen=True)
class Port:
    """An input or output. A count q stands for (q - zero_point) * scale."""

    shape: tuple[int, ...]
    size: int
    offset: int
    """Where it starts in the array; several inputs, or outputs, lie end to end."""
    scale: float
    zero_point: int
    file_type: str
    """`int8`; or `uint8` or `float32` where the file wraps its int8 body in conversions."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Layers in the order in which they run."""

    layers: tuple[Layer, ...]
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
    input_ports: tuple[Port, ...]
    output_ports: tuple[Port, ...]
    shapes: Mapping[int, tuple[int, ...]]
    """The true shape of each tensor of the file, by its index."""
    numbers: Mapping[int, Array]
    """The values of those that hold shapes and indices."""

    def trace(self, inputs: Array) -> dict[Tensor, Array]:
        """Every tensor's values for int8 inputs of [samples, values]."""
        values = {
            tensor: inputs[:, port.offset : port.offset + port.size]
            for tensor, port in zip(self.inputs, self.input_ports, strict=True)
        }
        for layer in self.layers:
            for tensor in layer.inputs:
                if tensor.data is not None:
                    values[tensor] = np.broadcast_to(tensor.data, (len(inputs), tensor.size))
            values[layer.output] = layer.evaluate(*(values[tensor] for tensor in layer.inputs))
        return values

    def run(self, inputs: Array) -> Array:
        """The outputs, end to end, for int8 inputs of [samples, values]."""
        held = sum(layer.output.size for layer in self.layers) + inputs.shape[1]
        batch = max(1, 2**21 // held)
        parts = [np.zeros((0, sum(tensor.size for tensor in self.outputs)), np.int8)]
        for start in range(0, len(inputs), batch):
            values = self.trace(inputs[start : start + batch])
            parts.append(np.concatenate([values[tensor] for tensor in self.outputs], axis=1))
        return np.concatenate(parts)


def _saturate_16(values: Array) -> Array:
    return np.asarray(np.clip(values, -32768, 32767))
