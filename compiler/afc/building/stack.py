"""A bound on the stack, from the call graph of a linked image."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path
from typing import Any

from afc.building.branches import Effect, effects
from afc.building.elf import Elf
from afc.errors import CheckError

_STACK_POINTER = {"arm": 13, "riscv": 2}
_DEF_CFA, _DEF_CFA_REGISTER, _DEF_CFA_OFFSET = 0x0C, 0x0D, 0x0E


@dataclass(frozen=True, eq=False)
class CallGraph:
    """Functions by address. A call through a pointer, such as the user's callback, is left out."""

    elf: Elf
    frames: dict[int, int]
    calls: dict[int, dict[int, int]]
    """For each caller and callee, the caller's bytes that are on the stack meanwhile."""

    @classmethod
    def read(cls, path: Path, arch: str) -> "CallGraph":
        elf = Elf.read(path)
        declared = _unwinding(path, _STACK_POINTER[arch])
        sizes = {
            s.address: s.size for s in sorted(elf.symbols, key=lambda s: s.size) if s.is_function
        }
        starts = sorted(sizes)
        frames, calls = {}, {}
        for start, following in zip(starts, [*starts[1:], starts[-1]], strict=True):
            end = start + sizes[start] if sizes[start] else following
            found = _effects(elf, arch, start, end)
            # Unwinding tables are exact. An assembly helper has none, or an empty one; its
            # pushes are summed.
            pushed = sum(effect.value for effect in found if effect.kind == "push")
            frames[start] = declared.get(start) or pushed
            edges = calls[start] = dict[int, int]()
            for kind, target in found:
                if (kind == "call" and target == start) or (
                    kind != "push" and not start <= target < end
                ):
                    callee = starts[bisect_right(starts, target) - 1]
                    is_tail = kind == "jump" and target == callee and start in declared
                    edges[callee] = max(edges.get(callee, 0), 0 if is_tail else frames[start])
        return cls(elf, frames, calls)

    def depths(self, entries: Iterable[str]) -> dict[int, int]:
        """The most stack in use while each function runs, below a call of any of `entries`."""
        above = {self.elf.named[name].address: 0 for name in entries}
        reached = list(above)
        for caller in reached:  # grows as it is walked
            reached += [callee for callee in self.calls[caller] if callee not in reached]
        try:
            order = list(TopologicalSorter({f: self.calls[f] for f in reached}).static_order())
        except CycleError as error:
            ring = ", ".join(s.name for s in self.elf.symbols if s.address in error.args[1])
            raise CheckError(
                f"the stack has no bound, since these functions recurse: {ring}; make that a loop"
            ) from error
        for caller in reversed(order):
            for callee, held in self.calls[caller].items():
                above[callee] = max(above.get(callee, 0), above[caller] + held)
        return {function: above[function] + self.frames[function] for function in reached}

    def bound(self, *entries: str) -> int:
        """The most stack that a call of any of these functions can use."""
        return max(self.depths(entries).values())


def _effects(elf: Elf, arch: str, start: int, end: int) -> list[Effect]:
    edges = [start, *sorted(at for at in elf.marks if start < at < end), end]
    return [
        effect
        for first, last in pairwise(edges)
        if first == start or elf.marks[first]
        for effect in effects(arch, elf.read_bytes(first, last - first), first)
    ]


def _unwinding(path: Path, stack_pointer: int) -> dict[int, int]:
    """Frame sizes by function."""
    from elftools.dwarf.callframe import FDE
    from elftools.elf.elffile import ELFFile

    with path.open("rb") as file:
        elf = ELFFile(file)
        dwarf = elf.get_dwarf_info(relocate_dwarf_sections=False)
        entries = dwarf.CFI_entries() if dwarf.has_CFI() else []
        sizes = {
            entry["initial_location"] & ~1: _frame(entry.instructions, stack_pointer)
            for entry in entries
            if isinstance(entry, FDE)
        }
    return {address: size for address, size in sizes.items() if size}


def _frame(instructions: Iterable[Any], stack_pointer: int) -> int | None:
    """None if the function keeps a frame pointer, past which the table says nothing."""
    size = 0
    for step in instructions:
        if step.opcode in (_DEF_CFA, _DEF_CFA_REGISTER) and step.args[0] != stack_pointer:
            return None
        if step.opcode in (_DEF_CFA, _DEF_CFA_OFFSET):
            size = max(size, step.args[-1])
    return size
