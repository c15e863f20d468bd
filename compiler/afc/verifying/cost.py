"""What a library costs on a core: its memory, and the instructions it spends on a recording."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from afc.building.footprint import CORE, Footprint, measure_footprint, symbol_owners
from afc.building.stack import CallGraph
from afc.building.toolchain import Compiler, find_compiler
from afc.codegen.library import Library, generate_library
from afc.codegen.plan import Plan
from afc.plugins import registry
from afc.plugins.target import Core
from afc.recordings import Recording
from afc.recordings.resample import resample
from afc.running.emulator import Emulator
from afc.running.player import play_on_emulator
from afc.running.tape import tape

REFERENCE_CORE = "cortex-m4"
"""Stands in for the host, which has no emulator and whose costs would say nothing of a chip."""


@dataclass(frozen=True, eq=False)
class Speed:
    """The library's own instructions, with `afc_process` called after every input."""

    instructions_per_second: int
    by_part: Mapping[str, int]
    worst_sample_instructions: int
    """The costliest call of `afc_push_sample`, or of `afc_push_rr` if that was costlier."""
    worst_process_instructions: int
    stack_used_bytes: int
    """The high-water mark, less the most that the test's own caller and callback can take."""


@dataclass(frozen=True, eq=False)
class Cost:
    """Memory and speed."""

    footprint: Footprint
    speed: Speed


def chip_compiler(core: Core, cc: str | None) -> Compiler:
    """The compiler for what runs on the emulator."""
    if core.is_host:
        return find_compiler(registry.core(REFERENCE_CORE), host_choice(cc))
    return find_compiler(core, cc)


def host_choice(cc: str | None) -> str | None:
    """What a choice of compiler for one core means for another: zig alone serves them all."""
    return cc if cc == "zig" else None


def measure_cost(plan: Plan, recording: Recording, compiler: Compiler) -> Cost:
    """Build the plan and run it on the recording, resampled to the plan's rate."""
    library = generate_library(plan)
    pieces = tape(resample(recording, plan.options.fs), plan.options.fs)
    emulator = play_on_emulator(plan, library.files, pieces, compiler).emulator
    speed = read_speed(emulator, plan, library, recording.duration_s)
    return Cost(measure_footprint(plan, library, compiler), speed)


def read_speed(emulator: Emulator, plan: Plan, library: Library, duration_s: float) -> Speed:
    """The counts of an emulator that has played a tape of this length."""
    owners = symbol_owners(emulator.image, library.owners)
    functions = sorted((s.address, owner) for s, owner in owners.items() if s.is_function)
    starts = [address for address, _ in functions]
    spent = Counter({CORE: 0} | {stage.name: 0 for stage in plan.stages})
    for address, count in emulator.meter.blocks().items():
        spent[functions[bisect_right(starts, address) - 1][1]] += count

    def worst(*names: str) -> int:
        present = (f"{plan.options.prefix}_{name}" for name in names)
        return max(emulator.meter.calls(n).worst for n in present if n in emulator.elf.named)

    graph = CallGraph.read(emulator.image.path, emulator.core.arch)
    harness = graph.frames[emulator.address("player_play")] + graph.bound("player_on_event")
    return Speed(
        round(emulator.meter.total / duration_s),
        {name: round(count / duration_s) for name, count in spent.items()},
        worst("push_sample", "push_rr"),
        worst("process"),
        max(0, emulator.stack_bytes - harness),
    )
