"""Analysing one recording with a build made to suit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from afc.building.toolchain import find_compiler
from afc.codegen.library import generate_library
from afc.codegen.plan import Plan, make_plan
from afc.events import Events
from afc.model import Model
from afc.plugins import BuildOptions, registry
from afc.plugins.options import MAX_FS, MIN_FS
from afc.recordings import GivenBeats, Recording
from afc.recordings.resample import resample
from afc.running.player import play_on_emulator, play_on_host
from afc.running.tape import tape


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the C found in a recording."""

    original: Recording
    recording: Recording
    """The original at the rate of the events: 1000 Hz for beat times, else 125 to 1000 Hz."""
    plan: Plan
    events: Events


def analyse(
    recording: Recording,
    model: Model,
    detectors: Sequence[str] | None = None,
    options: BuildOptions | None = None,
    *,
    on: str = "host",
    cc: str | None = None,
) -> Analysis:
    """Run the detectors. The rate and the leads in `options` give way to the recording's."""
    options = options or BuildOptions()
    if isinstance(recording.source, GivenBeats):
        options = replace(options, fs=1000.0, rr_only=True)
    else:
        fs = min(max(recording.fs, MIN_FS), MAX_FS)
        options = replace(options, fs=fs, leads=recording.source.leads)
    plan = make_plan(model, detectors, options)
    adapted = resample(recording, options.fs)
    library = generate_library(plan).files
    core = registry.core(on)
    if core.is_host:
        events = play_on_host(plan, library, tape(adapted, options.fs), cc)
    else:
        compiler = find_compiler(core, cc)
        events = play_on_emulator(plan, library, tape(adapted, options.fs), compiler).events
    return Analysis(recording, adapted, plan, events)
