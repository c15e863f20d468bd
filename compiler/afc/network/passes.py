"""Rewrites that leave every remaining tensor's values as they were."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from afc.arrays import Array, Ints
from afc.network.fixedpoint import EVERY_INT8, saturate
from afc.network.graph import (
    Binary,
    Conv,
    ConvPool,
    Graph,
    Layer,
    Lookup,
    Move,
    Pool,
    Tensor,
    Window,
)

_MOST_TRACED = 1 << 22
"""Rows times taps, past which a convolution is left as it is."""
_FEWEST_POOLED_ROWS = 64
_MOST_POOLED_TAPS = 8


@dataclass(frozen=True)
class _Context:
    makers: dict[Tensor, Layer]
    uses: Counter[Tensor]

    def sole_maker(self, tensor: Tensor) -> Layer | None:
        """The layer that makes a tensor, if that is read only once."""
        return self.makers.get(tensor) if self.uses[tensor] == 1 else None


def optimise(graph: Graph) -> Graph:
    """Fuse activations into tables, and padding, space-to-batch and max pools into convolutions."""
    for rule in (_fuse_tables, _fuse_moves, _fuse_window, _fuse_pool):
        graph = _rewritten(_pruned(graph), rule)
    return _pruned(graph)


def _pruned(graph: Graph) -> Graph:
    needed, kept = set(graph.outputs), []
    for layer in reversed(graph.layers):
        if layer.output in needed:
            needed.update(layer.inputs)
            kept.append(layer)
    return replace(graph, layers=tuple(reversed(kept)))


def _rewritten(graph: Graph, rule: Callable[[Layer, _Context], Layer]) -> Graph:
    reads = [tensor for layer in graph.layers for tensor in set(layer.inputs)]
    context = _Context({}, Counter([*reads, *graph.outputs]))
    for layer in graph.layers:
        context.makers[layer.output] = rule(layer, context)
    return replace(graph, layers=tuple(context.makers.values()))


def _fuse_tables(layer: Layer, context: _Context) -> Layer:
    """Whatever depends on one value of one tensor is one table: x * sigmoid(x), say."""
    if not isinstance(layer, Lookup | Binary):
        return layer
    sources, columns = set(), []
    for tensor in layer.inputs:
        maker = context.makers.get(tensor)
        if tensor.data is not None and (tensor.data == tensor.data[0]).all():
            columns.append(tensor.data[:1])
        elif isinstance(maker, Lookup) and context.uses[tensor] == 1:
            sources.add(maker.inputs[0])
            columns.append(maker.table)
        else:
            sources.add(tensor)
            columns.append(saturate(EVERY_INT8))
    if len(sources) != 1 or (source := sources.pop()).size != layer.output.size:
        return layer
    if source.data is not None:
        return layer
    apply = layer.arithmetic.apply if isinstance(layer, Binary) else layer.evaluate
    return Lookup(layer.label, (source,), layer.output, apply(*columns))


def _fuse_moves(layer: Layer, context: _Context) -> Layer:
    """A move of a move is one move."""
    if not isinstance(layer, Move):
        return layer
    first = context.sole_maker(layer.inputs[0])
    if not isinstance(first, Move) or len(first.inputs) > 8:
        return layer
    rest = sum(tensor.size for tensor in layer.inputs[1:])
    joined = np.append(first.index, sum(tensor.size for tensor in first.inputs) + np.arange(rest))
    return replace(layer, inputs=first.inputs + layer.inputs[1:], index=joined[layer.index])


def _fuse_window(layer: Layer, context: _Context) -> Layer:
    """Padding, cropping and space-to-batch around a convolution are just another window.

    Follow each output row back to the rows that it reads, and see whether they fall evenly.
    """
    conv, kept = layer, None
    if isinstance(layer, Move) and len(layer.inputs) == 1:
        conv = context.sole_maker(layer.inputs[0]) or layer
        kept = _whole_rows(layer.index, len(conv.weights)) if isinstance(conv, Conv) else None
        if kept is None:
            return layer
    if not isinstance(conv, Conv):
        return layer
    window, move = conv.window, context.makers.get(conv.inputs[0])
    if not isinstance(move, Move) or layer.output.size * window.taps > _MOST_TRACED * len(
        conv.weights
    ):
        return layer
    if window.taps == 1 and window.rows_out < 4:  # the dense kernel is quicker, and has no window
        return layer
    source, *fillers = move.inputs
    if any(t.data is None or (t.data != conv.input_zero_point).any() for t in fillers):
        return layer
    origins = _whole_rows(np.where(move.index < source.size, move.index, -1), window.channels)
    if origins is None or source.size % window.channels or source.data is not None:
        return layer
    outputs = np.arange(window.batches * window.rows_out) if kept is None else kept
    batch, row = np.divmod(outputs, window.rows_out)
    rows = window.rows()[row]
    rows = np.where(rows < 0, -1, origins[batch[:, None] * window.rows_in + rows])
    fitted = _fit(rows, source.size // window.channels, window.channels)
    if fitted is None:
        return layer
    return replace(conv, inputs=(source,), output=layer.output, window=fitted)


def _fuse_pool(layer: Layer, context: _Context) -> Layer:
    """A long convolution's output is often the largest tensor; pooled at once, it is never held."""
    conv = context.sole_maker(layer.inputs[0])
    if not isinstance(layer, Pool) or not isinstance(conv, Conv) or layer.average or conv.depthwise:
        return layer
    taps, rows = layer.window.taps, conv.window.rows_out
    plain = Window(1, rows, layer.window.rows_out, len(conv.weights), taps, stride=taps)
    if layer.window != plain or taps > _MOST_POOLED_TAPS or rows < _FEWEST_POOLED_ROWS:
        return layer
    return ConvPool(f"{conv.label} with {layer.label}", conv.inputs, layer.output, conv, layer)


def _whole_rows(index: Array, channels: int) -> Ints | None:
    """The row that each row comes from, or -1 for filler, if the move keeps rows whole."""
    if len(index) % channels:
        return None
    rows = index.reshape(-1, channels)
    origins: Ints = rows[:, 0] // channels
    whole = np.where(origins[:, None] < 0, -1, origins[:, None] * channels + np.arange(channels))
    return origins if np.array_equal(rows, whole) else None


def _fit(rows: Ints, rows_in: int, channels: int) -> Window | None:
    """The window that reads exactly these rows, if there is one."""

    def spacing(lines: Ints) -> int:
        gaps = np.diff(lines)[(lines[:, 1:] >= 0) & (lines[:, :-1] >= 0)]
        return int(gaps[0]) if len(gaps) else 1

    stride, dilation = spacing(rows.T), spacing(rows)
    row, tap = np.unravel_index(np.argmax(rows >= 0), rows.shape)
    pad = int(row * stride + tap * dilation - rows[row, tap])
    window = Window(1, rows_in, len(rows), channels, rows.shape[1], stride, dilation, pad)
    reach = (len(rows) * stride + window.taps * dilation + abs(pad)) * channels
    is_sound = stride > 0 and dilation > 0 and reach < 2**30
    return window if is_sound and np.array_equal(window.rows(), rows) else None
