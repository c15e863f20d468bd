"""The memory that a library takes, in all and for each stage, read from its ELF."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from afc.building.elf import Elf, Symbol
from afc.building.link import Image, bare_image, compile_objects
from afc.building.stack import CallGraph
from afc.building.toolchain import Compiler
from afc.codegen.library import Library
from afc.codegen.plan import Plan
from afc.codegen.render import with_prefix

CORE = "core"
"""Owns what no stage does: the wiring, the clock, and the compiler's helpers."""


@dataclass(frozen=True)
class Memory:
    """Bytes. The stack is a bound, and is not part of `ram_bytes`."""

    flash_bytes: int
    ram_bytes: int
    stack_bytes: int


@dataclass(frozen=True, eq=False)
class Footprint:
    """The parts' flash and RAM add up to the total; a part's stack is the deepest it runs at."""

    total: Memory
    parts: Mapping[str, Memory]
    scratch_bytes: Mapping[str, int]
    """What each stage borrows of the shared area, which the part `scratch` counts once."""


def entry_points(plan: Plan) -> list[str]:
    """The functions of the public header."""
    names = ["init", "push_rr", "push_gap", "process", "flush"]
    names += [] if plan.options.rr_only else ["push_sample"]
    names += ["self_test"] if plan.options.self_test else []
    return [f"{plan.options.prefix}_{name}" for name in names]


def symbol_owners(image: Image, owners: Mapping[str, str]) -> dict[Symbol, str]:
    """The stage that brought each symbol, given the stage that brought each source file."""
    homes = {
        symbol.name: source
        for source, path in image.objects.items()
        if source in owners
        for symbol in Elf.read(path).symbols
        if not symbol.file
    }
    distinct = {symbol.address: symbol for symbol in Elf.read(image.path).symbols if symbol.size}
    return {s: owners.get(s.file or homes.get(s.name, ""), CORE) for s in distinct.values()}


def measure_footprint(plan: Plan, library: Library, compiler: Compiler) -> Footprint:
    """Link the library alone, with unused sections dropped."""
    image = bare_image(compiler, library.files, entry_points(plan))
    graph = CallGraph.read(image.path, compiler.core.arch)
    depths = graph.depths(entry_points(plan))
    sizes = _type_sizes(plan, library, compiler)
    flash: Counter[str] = Counter()
    stack: Counter[str] = Counter()
    for symbol, owner in symbol_owners(image, library.owners).items():
        flash[owner] += 0 if symbol.in_ram else symbol.size
        stack[owner] = max(stack[owner], depths.get(symbol.address, 0))
    parts = {
        n: Memory(flash[n], sizes[f"{n}_state"], stack[n]) for n in (s.name for s in plan.stages)
    }
    scratch = {s.name: sizes[f"{s.name}_scratch"] for s in plan.stages if s.detector.scratch}
    if scratch:
        parts["scratch"] = Memory(0, max(scratch.values()), 0)
    total = Memory(
        graph.elf.flash_bytes, sizes["state"] + graph.elf.ram_bytes, max(depths.values())
    )
    parts[CORE] = Memory(
        total.flash_bytes - sum(part.flash_bytes for part in parts.values()),
        total.ram_bytes - sum(part.ram_bytes for part in parts.values()),
        stack[CORE],
    )
    return Footprint(total, parts, scratch)


def _type_sizes(plan: Plan, library: Library, compiler: Compiler) -> dict[str, int]:
    """`sizeof` each state and scratch type on the target, from one variable of each."""
    types = ["state", *(f"{stage.name}_state" for stage in plan.stages)]
    types += [f"{stage.name}_scratch" for stage in plan.stages if stage.detector.scratch]
    text = '#include "afc.h"\n' + "".join(f"afc_{name} one_{name};\n" for name in types)
    headers = {name: body for name, body in library.files.items() if name.endswith(".h")}
    sources = headers | with_prefix({"sizes.c": text}, plan.options.prefix)
    probe = Elf.read(compile_objects(compiler, sources, ["-fno-common"])["sizes.c"])
    return {name: probe.named[f"one_{name}"].size for name in types}
