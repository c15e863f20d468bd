"""Kernels and packed weights for convolutions, dense layers and LSTMs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from afc.arrays import Array, Ints
from afc.network.emit.calls import (
    At,
    Call,
    Data,
    Routine,
    Scratch,
    Struct,
    factor_fields,
    window_fields,
)
from afc.network.graph import Conv, ConvPool, Lstm, Window

_TILE_ROWS = 4
_DENSE_PART = 256
_STRIP_ROWS = 16
_MOST_QUICK_SHIFT = 22
"""Beyond it, the shifted zero point and the product together can leave 32 bits."""
_MOST_QUICK_SUM = 2**30 - 1


def conv(layer: Conv) -> Routine:
    window, filters = layer.window, len(layer.weights)
    is_rowwise = (window.taps, window.stride, window.pad) == (1, 1, 0)
    if is_rowwise and window.rows_in == window.rows_out < 3 and not layer.depthwise:
        return _dense(layer)
    matrix = layer.weights.reshape(filters, -1)
    quick = _quick(layer) if layer.depthwise or window.rows_out >= _TILE_ROWS else None
    if layer.depthwise:
        weights = Data("weights", "Weights as [tap][channel].", matrix.T.ravel())
    else:
        weights = _by_filter("weights", matrix)
    fields = {
        "window": window_fields(window),
        "filters": filters,
        "input_zero_point": layer.input_zero_point,
        "weights": weights,
        "quick": quick or "NULL",
        "scaling": {"zero_point": layer.zero_point} if quick else _scaling(layer),
    }
    (source,) = layer.inputs
    arguments = (
        Struct("afc_nn_conv_layer", fields),
        At(source, step=window.rows_in * window.channels),
        At(layer.output, step=window.rows_out * filters),
    )
    summary = f"{window.rows_in} x {window.channels} to {window.rows_out} x {filters}"
    summary += f", {window.taps} taps" * (window.taps > 1)
    if layer.depthwise:
        call = Call("afc_nn_depthwise", arguments, window.batches)
        return Routine(summary, [call], leads={source: window_lead(window, filters)})
    return Routine(
        summary,
        [Call("afc_nn_conv", (*arguments, Scratch()), window.batches)],
        scratch=9 * _padded(matrix).shape[1] + 4,
        leads={source: _tile_lead(window, filters)},
        reads_past=[source] * bool(window.channels % 8),
    )


def conv_pool(layer: ConvPool) -> Routine:
    inner, window, filters = conv(layer.conv), layer.conv.window, len(layer.conv.weights)
    taps, rows_out = layer.pool.window.taps, layer.pool.window.rows_out
    unit = math.lcm(taps, _TILE_ROWS)
    strip = unit * -(-_STRIP_ROWS // unit)
    first = inner.calls[0].arguments[0]
    assert isinstance(first, Struct)
    fields = {
        "conv": replace(first, role="conv"),
        "taps": taps,
        "rows_out": rows_out,
        "strip_rows": strip,
    }
    arguments = (Struct("afc_nn_conv_pool_layer", fields), At(layer.inputs[0]), At(layer.output))
    starts = np.arange(strip, rows_out * taps, strip)
    return Routine(
        f"{inner.summary}, pooled by {taps}",
        [Call("afc_nn_conv_pool", (*arguments, Scratch()))],
        scratch=strip * filters + inner.scratch,
        leads={layer.inputs[0]: _lead(window, filters, written=starts // taps, next_read=starts)},
        reads_past=inner.reads_past,
    )


def lstm(layer: Lstm) -> Routine:
    _, units, inputs = layer.input_weights.shape
    from_input = layer.input_weights.reshape(4 * units, inputs)
    from_output = layer.recurrent_weights.reshape(4 * units, units)
    shifts = [factor.shift for factor in layer.input_factors + layer.recurrent_factors]
    most = np.abs(layer.biases).max() + 255 * 128 * max(inputs, units)
    quick = int(min(shifts) >= -30 and max(shifts) <= -1 and most <= _MOST_QUICK_SUM)
    biases = (layer.biases.ravel() << quick).astype(np.int32)
    factors = zip(layer.input_factors, layer.recurrent_factors, strict=True)
    fields = {
        "steps": layer.steps,
        "inputs": inputs,
        "units": units,
        "input_zero_point": layer.input_zero_point,
        "output_zero_point": layer.zero_point,
        "input_weights": _by_filter("input_weights", from_input),
        "recurrent_weights": _interleaved("recurrent_weights", from_output, part=units + 8),
        "biases": Data("biases", f"Biases as [gate][unit]{', doubled' * quick}.", biases),
        "gates": [[factor_fields(a), factor_fields(b)] for a, b in factors],
        "quick": quick,
        "cell_power": layer.cell_power,
        "cell_low": layer.cell_range[0],
        "cell_high": layer.cell_range[1],
        "output": factor_fields(layer.output_factor),
    }
    (source,) = layer.inputs
    arguments = (
        Struct("afc_nn_lstm_layer", fields),
        At(source, step=layer.steps * inputs),
        At(layer.output, step=layer.steps * units),
        Scratch(),
    )
    return Routine(
        f"{layer.steps} steps, {inputs} inputs, {units} units",
        [Call("afc_nn_lstm", arguments, source.size // (layer.steps * inputs))],
        scratch=90 * units + 8 * _padded(from_input).shape[1] + 2 * _padded(from_output).shape[1],
        reads_past=[source] * bool(inputs % 8) + [layer.output] * bool(units % 8),
    )


def window_lead(window: Window, filters: int) -> int:
    """The lead for a kernel that writes each row while it reads that row's window."""
    rows = np.arange(window.rows_out)
    return _lead(window, filters, written=rows + 1, next_read=rows)


def _tile_lead(window: Window, filters: int) -> int:
    """A tile is read whole before it is written, and the last one steps back to be whole."""
    firsts = np.arange(0, window.rows_out, _TILE_ROWS)
    firsts = np.minimum(firsts, max(window.rows_out - _TILE_ROWS, 0))
    return _lead(window, filters, written=firsts[:-1] + _TILE_ROWS, next_read=firsts[1:])


def _lead(window: Window, filters: int, written: Ints, next_read: Ints) -> int:
    """When `written` output rows are done, the window of row `next_read` must still be whole."""
    if window.batches > 1:
        return window.batches * window.rows_out * filters
    first_needed = np.maximum(next_read * window.stride - window.pad, 0)
    return int((written * filters - first_needed * window.channels).max(initial=0))


def _dense(layer: Conv) -> Routine:
    filters, _, inputs = layer.weights.shape
    depth, rows = inputs + -inputs % 8, layer.window.batches * layer.window.rows_out
    fields = {
        "depth": depth,
        "filters": filters,
        "input_zero_point": layer.input_zero_point,
        "weights": _interleaved("weights", layer.weights[:, 0], _DENSE_PART),
        "scaling": _scaling(layer),
    }
    (source,) = layer.inputs
    places = At(source, step=inputs), At(layer.output, step=filters)
    return Routine(
        f"{inputs} to {filters}" + f", on {rows} rows" * (rows > 1),
        [Call("afc_nn_dense", (Struct("afc_nn_dense_layer", fields), *places, Scratch()), rows)],
        scratch=8 * filters + 2 * min(depth, _DENSE_PART),
        leads={source: (rows - 1) * filters},
        reads_past=[source] * bool(inputs % 8),
    )


def _padded(matrix: Array) -> Array:
    return np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % 8)))


def _by_filter(role: str, matrix: Array) -> Data:
    padded = _padded(matrix)
    doc = f"Weights of {len(padded)} filters, {padded.shape[1]} each with padding."
    return Data(role, doc, padded.ravel(), aligned=True)


def _interleaved(role: str, matrix: Array, part: int) -> Data:
    padded, grouped = _padded(matrix), len(matrix) // 4 * 4
    pieces = []
    for start in range(0, padded.shape[1], part):
        columns = padded[:, start : start + part]
        groups = columns[:grouped].reshape(grouped // 4, 4, columns.shape[1] // 4, 4)
        pieces += [groups.transpose(0, 2, 1, 3).ravel(), columns[grouped:].ravel()]
    doc = f"Weights of {len(padded)} filters, interleaved in fours as afc_nn_dense_layer says."
    return Data(role, doc, np.concatenate(pieces), aligned=True)


def _scaling(layer: Conv) -> dict[str, Any]:
    multipliers, shifts = layer.factor
    biases = Data("biases", "Biases, at the scale of the sums.", layer.biases.astype(np.int32))
    return {
        **({"biases": biases} if layer.biases.any() else {}),
        "multipliers": Data("multipliers", "Q31, by filter.", multipliers.astype(np.int32)),
        "shifts": Data("shifts", "Powers of two, by filter.", shifts.astype(np.int8)),
        "zero_point": layer.zero_point,
    }


def _quick(layer: Conv) -> Data | None:
    """The rows of afc_nn_quick, if the short form is exact for every filter and every input."""
    weights = layer.weights.reshape(len(layer.weights), -1).astype(np.int64)
    ends = np.stack([weights * (end - layer.input_zero_point) for end in (-128, 127)])
    sums = np.stack([ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)])
    multipliers, right = layer.factor.multiplier, -layer.factor.shift
    fits = (
        np.maximum(np.abs(sums + layer.biases).max(axis=0), np.abs(layer.biases)) <= _MOST_QUICK_SUM
    )
    fits &= (right >= 1) & (right <= _MOST_QUICK_SHIFT)
    # A filter that training has killed gets an extreme factor and bias, but its output is constant.
    lowest, highest = layer.factor.to_int8(sums + layer.biases, layer.zero_point).astype(np.int64)
    is_constant = (
        (lowest == highest) & (right >= 0) & (np.abs(sums + layer.biases) < 2**31).all(axis=0)
    )
    if not (fits | is_constant).all() or np.abs(sums).max() > _MOST_QUICK_SUM:
        return None
    right = np.where(fits, right, 1)
    offsets = (2 * np.where(fits, layer.zero_point, lowest) + 1) << (right - 1)
    rows = np.stack([2 * layer.biases * fits, multipliers * fits, offsets, right], axis=1)
    doc = "For each filter: twice its bias, its multiplier in Q31, its offset and its right shift."
    return Data("quick", doc, rows.astype(np.int32), row_type="afc_nn_quick")
