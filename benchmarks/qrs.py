"""Beat detection and its cost, beside OSEA, sleepecg and NeuroKit2."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import afc
from afc.building.toolchain import find_compiler
from afc.codegen.plan import make_plan
from afc.detectors.qrs.recipe import beats_of_waves
from afc.plugins import BuildOptions, registry
from afc.recordings import (
    ArraySignal,
    GivenBeats,
    Labels,
    ReadOptions,
    Recording,
    Span,
    find_recordings,
)
from afc.recordings.leads import STANDARD
from afc.recordings.roles import DS1, is_set_aside
from afc.running.analysis import analyse
from afc.scoring.beats import BeatScorer
from afc.verifying.cost import measure_cost
from benchmarks.table import Table

TITLE = "QRS detection"
PACED = (102, 104, 107, 217)


def tally(recordings: Iterable[Recording]) -> Counter[str]:
    """The gross counts of the shipped qrs."""
    model, total = afc.load_model(), Counter[str]()
    for recording in recordings:
        total.update(BeatScorer().count(recording, analyse(recording, model, ["qrs"]).events))
    return total


def accuracy(counts: Counter[str]) -> list[object]:
    """Se, +P, missed beats and false ones."""
    figures = BeatScorer().figures(counts)
    return [figures[name] for name in BeatScorer.headline]


def _folder(path: Path) -> list[Recording]:
    return [afc.open_recording(source) for source in find_recordings(path)]


def _ludb_leads(data: Path) -> Iterator[Recording]:
    """Each lead of the records set aside, scored from the first labelled beat to the last."""
    for source in find_recordings(data / "ludb"):
        whole = afc.open_recording(source, ReadOptions(leads=STANDARD))
        if is_set_aside(whole.name) and not isinstance(whole.source, GivenBeats):
            labels = beats_of_waves(whole)
            first, last = labels.beat_samples[0] - 75, labels.beat_samples[-1] + 75
            ends = (Span(0, first), Span(last, whole.length))
            read = partial(Labels, labels.beat_samples, labels.beat_symbols, unscored=ends)
            for lead in whole.source.read(0, whole.length).T:
                yield replace(whole, source=ArraySignal(("II",), lead[:, None]), read_labels=read)


def measure(data: Path) -> Iterator[Table]:
    mitdb = _folder(data / "mitdb")
    ds1 = tally(r for r in mitdb if int(r.name) in DS1)
    paced = tally(r for r in mitdb if int(r.name) in PACED)
    ds2 = tally(r for r in mitdb if int(r.name) not in DS1 + PACED)
    whole = Counter[str]()
    for part in (ds1, ds2, paced):
        whole.update(part)
    sets = {
        ("**mitdb, all 48**", "in part"): whole,
        ("mitdb DS1", "yes, but for 118 and 119"): ds1,
        ("mitdb DS2", "no"): ds2,
        ("mitdb, the 4 paced", "no"): paced,
        ("svdb, 39 records", "yes"): tally(_folder(data / "svdb")),
        ("qtdb, 7 records", "no"): tally(_folder(data / "qtdb")),
        ("ludb set aside, each of 12 leads alone", "no"): tally(_ludb_leads(data)),
    }
    rows: list[list[object]] = [
        [*names, *accuracy(counts), counts["absolute_error_ms"] / counts["matched"]]
        for names, counts in sets.items()
    ]
    peers = (("OSEA", 99.79, 99.80), ("sleepecg", 99.19, 99.33), ("NeuroKit2", 98.84, 98.33))
    rows += [[f"{name} on mitdb", None, se, ppv, None, None, None] for name, se, ppv in peers]
    yield Table(
        "The shipped `qrs` on one lead, in gross totals. The last column is the mean distance from "
        "the reference marks, which outside mitdb often lie on another wave or lead.",
        ("Records", "Trained on", "Se", "+P", "Missed", "False", "Distance, ms"),
        rows,
    )

    record = afc.open_recording(data / "mitdb" / "208")
    minute = replace(record, length=round(60 * record.fs))
    compiler = find_compiler(registry.core("cortex-m4"), "gcc")
    rows = []
    for fs in (200, 500, 1000):
        plan = make_plan(afc.load_model(), ["qrs"], BuildOptions(fs=fs))
        cost = measure_cost(plan, minute, compiler)
        speed = cost.speed
        counts = (
            speed.by_part["qrs"],
            speed.instructions_per_second,
            speed.worst_sample_instructions,
        )
        rows.append([f"`qrs` at {fs} Hz", *counts, *astuple(cost.footprint.parts["qrs"])])
    rows.append(["OSEA at 200 Hz", 42_595, None, None, 2_732, 832, 120])
    yield Table(
        "Cortex-M4, the first minute of mitdb 208. Memory is in bytes, without the core's. "
        "The work for each sample counts as the core's, so compare OSEA with the column that "
        "includes it.",
        (
            "Detector",
            "Instructions a second",
            "With the core",
            "Worst sample",
            "Flash",
            "RAM",
            "Stack",
        ),
        rows,
    )
