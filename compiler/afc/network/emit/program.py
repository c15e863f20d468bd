"""A kernel for each layer, and a place in the arena for each tensor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from afc.network import graph as g
from afc.network.arena import ALIGNMENT, Block, place
from afc.network.emit import copies, elementwise, weighted
from afc.network.emit.calls import Routine
from afc.network.reader import too_large

_READ_PAST = 8
_MOST_ALIVE_PAIRS = 4_000_000
_ROUTINES: dict[type[g.Layer], Callable[[Any], Routine]] = {
    g.Conv: weighted.conv,
    g.ConvPool: weighted.conv_pool,
    g.Lstm: weighted.lstm,
    g.Pool: elementwise.pool,
    g.Sum: elementwise.total,
    g.Lookup: elementwise.lookup,
    g.Softmax: elementwise.softmax,
    g.Binary: elementwise.binary,
    g.Move: copies.move,
}


@dataclass(frozen=True, eq=False)
class Stage:
    """A layer that takes work. One that is only a part of another tensor takes none."""

    layer: g.Layer
    routine: Routine
    scratch_offset: int


@dataclass(frozen=True, eq=False)
class Program:
    graph: g.Graph
    stages: tuple[Stage, ...]
    offsets: dict[g.Tensor, int]
    """Of every tensor but the constants."""
    arena_bytes: int


def schedule(graph: g.Graph) -> Program:
    """Choose the kernels and lay out the arena."""
    homes = {tensor: (Block(tensor.size, 0, 0), 0) for tensor in graph.inputs}
    steps: list[tuple[g.Layer, Routine, Block | None]] = []
    for layer in graph.layers:
        if isinstance(layer, g.Move) and (view := copies.view(layer)):
            block, offset = homes[view.tensor]
            homes[layer.output] = block, offset + view.offset
            continue
        routine, now = _ROUTINES[type(layer)](layer), len(steps) + 1
        homes[layer.output] = Block(layer.output.size, now, now), 0
        for tensor in layer.inputs:
            if tensor.data is None:
                homes[tensor][0].last = now
        steps.append(
            (layer, routine, Block(routine.scratch, now, now) if routine.scratch else None)
        )
    for tensor in graph.outputs:
        homes[tensor][0].last = len(steps) + 1
    for layer, routine, _ in steps:
        _allow_overlap(layer, routine, homes)

    blocks = list(dict.fromkeys(block for block, _ in homes.values()))
    blocks += [scratch for _, _, scratch in steps if scratch]
    if len(graph.inputs) ** 2 + sum(b.last - b.first for b in blocks) > _MOST_ALIVE_PAIRS:
        raise too_large("keeps thousands of tensors at once")
    starts, size = place(blocks)
    offsets = {tensor: starts[block] + offset for tensor, (block, offset) in homes.items()}
    ends = (offsets[t] + t.size + _READ_PAST for _, routine, _ in steps for t in routine.reads_past)
    size = max([size, *ends])
    stages = tuple(Stage(layer, routine, starts[s] if s else 0) for layer, routine, s in steps)
    return Program(graph, stages, offsets, size + -size % ALIGNMENT)


def _allow_overlap(
    layer: g.Layer, routine: Routine, homes: dict[g.Tensor, tuple[Block, int]]
) -> None:
    """Let the output overwrite each block that this layer is the last to read."""
    output, leads = homes[layer.output][0], dict[Block, int]()
    for tensor in layer.inputs:
        if tensor.data is None and homes[tensor][0].last == output.first:
            block, offset = homes[tensor]
            lead = max(routine.leads.get(tensor, output.size) - offset, 0)
            leads[block] = max(leads.get(block, 0), lead)
    output.may_overlap = leads
