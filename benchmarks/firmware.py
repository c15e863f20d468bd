"""What the firmware around the library costs."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import afc
from afc.codegen.plan import make_plan
from afc.plugins import BuildOptions, registry
from afc.recordings.resample import resample
from afc.running.board import play_on_board
from benchmarks.table import Table

TITLE = "Firmware"
_SECONDS = 300


def measure(data: Path) -> Iterator[Table]:
    plan = make_plan(afc.load_model(), None, BuildOptions())
    whole = resample(afc.open_recording(data / "mitdb" / "208"), plan.options.fs)
    recording = replace(whole, length=plan.options.samples(1000 * _SECONDS))
    rows = []
    for name in ("stm32/ads1298", "stm32"):
        with tempfile.TemporaryDirectory() as folder:
            report = afc.compile(target=name, output=folder, cc="gcc").report
            elf = Path(folder) / "build" / "firmware.elf"
            run = play_on_board(plan, registry.target(name), {}, elf, recording)
        memory = [report[key] for key in ("flash_bytes", "ram_bytes", "stack_bytes")]
        printed = sum(len(line) + 2 for line in run.lines)
        rates = [round(total / _SECONDS) for total in (run.instructions, printed)]
        rows.append([f"`{name}`", *memory, run.stack_bytes, *rates])
    yield Table(
        "The whole image with the default detectors, one lead at 500 Hz, on the emulated board "
        "with the first five minutes of mitdb 208. Instructions include interrupts and printing.",
        ("Target", "Flash", "RAM", "Stack", "Stack used", "Instructions/s", "UART bytes/s"),
        rows,
    )
