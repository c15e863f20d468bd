"""Operators with weights or a sliding window."""

import math
from dataclasses import replace

import numpy as np

from afc.arrays import Array, Ints
from afc.errors import InputError
from afc.network.fixedpoint import Factor
from afc.network.graph import Conv, Lstm, Pool, Tensor, Window
from afc.network.lowering.builder import (
    FULL_INT8,
    MOST_TENSOR_VALUES,
    Shape,
    Step,
    Unsupported,
    Value,
    checked_scales,
    constant,
)

_VALID = 1
_TANH = 4
_MOST_DEPTH = 2**31 // (255 * 128) - 1
"""Products in one sum, such that it fits 32 bits."""
_TWO_DIMENSIONS = "slides in two dimensions; afc compiles 1-D networks, so use the 1D layer"


def conv(step: Step) -> None:
    tensor, shape, _ = step.counts()
    weights, scales = _weights(step, 1, rank=4)
    filters, height, width, depth = weights.shape
    window, outer = _window(step, shape, (height, width))
    weights = weights.reshape(filters, window.taps, depth)
    if depth != window.channels:  # groups: each filter is zero on the others' channels
        groups = window.channels // depth
        step.builder.size((filters, window.taps, window.channels))
        own = np.arange(filters)[:, None] // (filters // groups) == np.arange(groups)
        weights = weights[:, :, None] * own[:, None, :, None]
        weights = weights.reshape(filters, window.taps, window.channels)
    _convolve(step, tensor, window, weights, scales, (*outer, filters))


def depthwise_conv(step: Step) -> None:
    tensor, shape, _ = step.counts()
    weights, scales = _weights(step, 1, rank=4)
    _, height, width, filters = weights.shape
    window, outer = _window(step, shape, (height, width))
    weights = weights.reshape(window.taps, filters).T[:, :, None]
    if filters % window.channels:
        raise ValueError("its filters do not match its input")
    if window.channels > 1:
        copies = filters // window.channels
        step.builder.size((tensor.size, copies))
        tensor = step.rearranged(tensor, shape, lambda x: np.repeat(x, copies, axis=-1))
        window = replace(window, channels=filters)
    _convolve(step, tensor, window, weights, scales, (*outer, filters), window.channels > 1)


def transpose_conv(step: Step) -> None:
    """A convolution with the taps reversed, on the input with zeros between its rows."""
    tensor, (batches, height, rows, channels), source = step.counts(2)
    weights, scales = _weights(step, 1, rank=4)
    filters, kernel_height, taps, _ = weights.shape
    shape, stride = tuple(step.integers(0)), step.option("StrideW")
    if (height, kernel_height, shape[1]) != (1, 1, 1):
        raise Unsupported(_TWO_DIMENSIONS)
    if shape != (batches, 1, shape[2], filters) or stride < 1:
        raise ValueError("its shapes do not agree")
    spread = (batches, (rows - 1) * stride + 1, channels)
    step.builder.size(spread)
    index = np.full(spread, tensor.size)
    index[:, ::stride] = np.arange(tensor.size).reshape(batches, rows, channels)
    tensor = step.move([tensor, constant(np.array(source.zero_point))], index)
    pad = taps - 1 - _extent(step, shape[2], taps, stride, 1)[1]
    window = Window(batches, spread[1], shape[2], channels, taps, pad=pad)
    _convolve(step, tensor, window, weights[:, 0, ::-1], scales, shape, source=2, bias=3)


def fully_connected(step: Step) -> None:
    tensor, shape, _ = step.counts()
    weights, scales = _weights(step, 1, rank=2)
    filters, depth = weights.shape
    rows, rest = divmod(tensor.size, depth)
    if rest or step.option("WeightsFormat") or (step.option("KeepNumDims") and shape[-1] != depth):
        raise ValueError("its weights do not match its input")
    shape = (*shape[:-1], filters) if step.option("KeepNumDims") else (rows, filters)
    _convolve(step, tensor, Window(1, rows, rows, depth), weights[:, None], scales, shape)


def pool(step: Step) -> None:
    tensor, shape, _ = step.counts()
    window, outer = _window(step, shape, (step.option("FilterHeight"), step.option("FilterWidth")))
    step.builder.spend(window.batches * window.rows_out * window.taps * window.channels // 16)
    average, shape = step.operator.name == "AVERAGE_POOL_2D", (*outer, window.channels)
    step.give_activated(step.add(Pool, [tensor], shape, window, average), shape)


def lstm(step: Step) -> None:
    tensor, shape, source = step.counts()
    extras = (9, 10, 11, 16, 17, 20, 21, 22, 23)
    if not step.has(1) or any(map(step.has, extras)) or step.option("DiagonalRecurrentTensors"):
        raise Unsupported(
            "has peepholes, a projection, layer normalisation or coupled gates; use a plain LSTM"
        )
    if step.option("FusedActivationFunction") != _TANH:
        raise Unsupported("has an activation other than tanh; use the default, or unroll=True")
    first, second, width = shape
    steps, batches = (first, second) if step.option("TimeMajor") else (second, first)
    if step.option("TimeMajor") and batches > 1:
        raise Unsupported("is time-major with a batch; convert with a batch size of 1")
    weights, scales = zip(*(_weights(step, at, rank=2) for at in range(1, 9)), strict=True)
    units = len(weights[0])
    if [w.shape for w in weights] != [(units, width)] * 4 + [(units, units)] * 4:
        raise ValueError("its weights do not match its input")
    if any(len(each) > 1 for each in scales) or max(units, width) > _MOST_DEPTH:
        raise Unsupported("has a scale for each unit, which TFLite Micro lacks too; use one a gate")
    hidden = step.builder.quantization(step.operator.inputs[18])
    cell_scale = float(checked_scales(step.declared(19))[0])
    power = round(math.log2(cell_scale))
    output_factor = Factor.of(2.0**-30 / hidden.scale)
    if step.declared(19).type != "int16" or cell_scale != 2.0**power:
        raise Unsupported(f"has a cell state that is not int16 on a power of two; {FULL_INT8}")
    if not -28 <= power <= 0 or not -30 <= output_factor.shift <= -1:
        raise Unsupported("has a state with no usable range; convert with representative data")
    clip = step.option("CellClip")
    most = int(min(clip / cell_scale, 32767)) if clip > 0 else None
    step.builder.spend(64 * steps + 4 * batches * steps * units)
    result = step.add(
        Lstm,
        [tensor],
        (first, second, units),
        steps,
        np.stack(weights[:4]),
        np.stack(weights[4:]),
        np.stack([_biases(step, at, units) for at in range(12, 16)]),
        tuple(Factor.of(source.scale * scale[0] * 2**12) for scale in scales[:4]),
        tuple(Factor.of(hidden.scale * scale[0] * 2**12) for scale in scales[4:]),
        output_factor,
        power,
        (-32768, 32767) if most is None else (-most, most),
        source.zero_point,
        hidden.zero_point,
    )
    step.give(Value((first, second, units), result))


def _convolve(
    step: Step,
    tensor: Tensor,
    window: Window,
    weights: Array,
    scales: Array,
    shape: Shape,
    depthwise: bool = False,
    source: int = 0,
    bias: int = 2,
) -> None:
    filters, taps, channels = weights.shape
    if len(scales) not in (1, filters) or channels != (1 if depthwise else window.channels):
        raise ValueError("its weights do not match its input")
    if taps * channels > _MOST_DEPTH:
        raise Unsupported(f"sums over {_MOST_DEPTH:,} products, which can overflow; pool first")
    step.builder.spend(window.batches * window.rows_out * taps * window.channels // 16)
    step.builder.spend(window.rows_out * taps + 32 * filters)
    quantization, result = step.counts(source)[2], step.result
    factor = Factor.of(np.broadcast_to(quantization.scale * scales / result.scale, filters))
    fields = (_biases(step, bias, filters), factor, quantization.zero_point, result.zero_point)
    step.give_activated(step.add(Conv, [tensor], shape, window, weights, *fields, depthwise), shape)


def _window(step: Step, shape: Shape, kernel: tuple[int, int]) -> tuple[Window, Shape]:
    """The window along the height or the width, and the output's shape without its channels."""
    batches, height, width, channels = shape
    strides = step.option("StrideH"), step.option("StrideW")
    dilations = step.option("DilationHFactor", 1), step.option("DilationWFactor", 1)
    if not all(1 <= number <= MOST_TENSOR_VALUES for number in (*kernel, *strides, *dilations)):
        raise ValueError("a size, stride or dilation is out of range")
    if kernel[1] == 1 and width == 1:
        axis = 0
    elif kernel[0] == 1 and (height == 1 or strides[0] == 1):
        axis, batches = 1, batches * height
    else:
        raise Unsupported(_TWO_DIMENSIONS)
    rows, taps, stride = shape[1 + axis], kernel[axis], strides[axis]
    dilation = dilations[axis] if taps > 1 else 1
    if max(taps * dilation, stride) * channels > 4 * MOST_TENSOR_VALUES:
        raise ValueError("a size, stride or dilation is out of range")
    rows_out, pad = _extent(step, rows, taps, stride, dilation)
    outer = (shape[0], height, rows_out) if axis else (shape[0], rows_out, 1)
    step.builder.size(outer)
    step.builder.spend(rows_out * taps + 16 * taps)
    if (taps, stride) == (1, 1):
        return Window(1, batches * rows, batches * rows, channels), outer
    return Window(batches, rows, rows_out, channels, taps, stride, dilation, pad), outer


def _extent(step: Step, rows: int, taps: int, stride: int, dilation: int) -> tuple[int, int]:
    """The rows of output, and of padding before the input."""
    span = (taps - 1) * dilation + 1
    rows_out = -(-(rows - span + 1 if step.option("Padding") == _VALID else rows) // stride)
    return rows_out, max((rows_out - 1) * stride + span - rows, 0) // 2


def _weights(step: Step, position: int, rank: int) -> tuple[Array, Array]:
    """The counts and their scales."""
    declared = step.declared(position)
    if declared.type != "int8":
        raise InputError(f"{step.label} has {declared.type} weights; {FULL_INT8}")
    tensor = step.value(position).tensor
    if tensor is None or tensor.data is None:
        raise Unsupported("takes its weights from the data; only constant weights are compiled")
    weights = tensor.data.reshape(step.value(position).shape)
    if weights.ndim != rank or max(len(declared.scales), len(declared.zero_points)) > weights.size:
        raise ValueError("its weights have the wrong shape")
    if declared.zero_points.any():
        raise Unsupported(f"has weights with a zero point; {FULL_INT8}")
    step.builder.spend(weights.size)
    return weights, checked_scales(declared)


def _biases(step: Step, position: int, filters: int) -> Ints:
    if not step.has(position):
        return np.zeros(filters, np.int64)
    if step.declared(position).type != "int32":
        raise InputError(f"{step.label} has {step.declared(position).type} biases; {FULL_INT8}")
    return step.numbers(position).reshape(filters).astype(np.int32).astype(np.int64)
