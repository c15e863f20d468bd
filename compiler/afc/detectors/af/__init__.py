"""`af`: AF from RR intervals, by a small recurrent network."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from afc.arrays import Array
from afc.detectors.af import network, reference
from afc.detectors.af.examples import Examples
from afc.detectors.af.network import MEMORY, ONE, Parameters
from afc.detectors.af.series import labelled_series
from afc.detectors.af.training import fit
from afc.events import VERDICT, Events, EventType, Field
from afc.model import Trained
from afc.parallel import map_jobs
from afc.plugins import (
    BuildOptions,
    Code,
    Constant,
    Detector,
    Mismatch,
    Option,
    Table,
    TrainSettings,
)
from afc.recordings import ReadOptions, Recording, find_recordings, open_recording
from afc.recordings.roles import is_set_aside
from afc.resources import runtime
from afc.scoring.rhythm import VerdictScorer

AF_BELIEF = EventType(
    "af_belief",
    40,
    "The network's probabilities, Q12, that the block of beats that ends here is AF.",
    (
        Field("alone", "with no more to go on"),
        Field("before_af", "if the next block is AF"),
        Field("before_other", "if the next block is not AF"),
    ),
)

_LONGEST_BREAK_MS = 20_000
_HYSTERESIS = 0.2
"""AF, once entered, lasts while its probability is this share of the threshold."""
_GROUP = 8
"""Outputs that the C computes together."""
_TRAINING_SETS = {"ltafdb": "atr", "nsr2db": "ecg", "svdb": "atr", "cinc2017": None}
"""With the annotation file that holds their beats."""
_UNLABELLED_AF = {f"svdb/{record}" for record in (804, 841, 845, 849, 859, 867)}
"""svdb has no rhythm labels, and these have long stretches whose intervals look like AF."""


class Af(Detector):
    name = "af"
    summary = "AF from RR intervals, by a small recurrent network"
    consumes = ("interval",)
    produces = (VERDICT,)
    traces = (AF_BELIEF,)
    companions = ("episodes",)
    hooks = ("flush",)
    rank = 40
    default = True
    scorers = (VerdictScorer("af"),)
    train_options = (
        Option("steps", 1000, "training steps, of 32 examples each", within=(1, 10**6)),
        Option("threshold", 0.75, "the probability at which AF begins", within=(0.05, 0.95)),
        Option("beat_labels", True, "heed the V labels of `beats`, in a build that has it"),
    )

    def emit(self, trained: Trained, options: BuildOptions) -> Code:
        rules = _rules(trained, options)
        constants = [
            Constant("block", network.BLOCK, "Beats that are judged together."),
            Constant("hidden", network.HIDDEN, "Outputs of the first layer."),
            Constant("pooled", network.POOLED, "Outputs of the second, averaged over a block."),
            Constant("memory", MEMORY, "Cells of the recurrent layer."),
            Constant("enter", rules.enter, "The probability at which AF begins, Q12."),
            Constant("stay", rules.stay, "The probability below which it ends, Q12."),
            Constant("first", rules.first, "The probability for a first verdict of AF, Q12."),
            Constant("doubt", rules.doubt, "A probability this near 0 or 1 is clear, Q12."),
            Constant("hindsight", rules.hindsight, "Later blocks that even a clear one awaits."),
            Constant("most_waiting", rules.most_waiting, "Blocks that may await their verdict."),
            Constant("batch", rules.batch, "The fewest blocks that are judged at once."),
            Constant("fewest", rules.fewest, "A series of fewer intervals gets no verdict."),
            Constant("warm_up", rules.warm_up, "Intervals that a series' first verdict awaits."),
            Constant("longest_break", rules.longest_break, "More samples lost end the series."),
            Constant("uses_labels", int(rules.uses_labels), "Whether V labels are heeded."),
        ]
        tables = [Table("logistic", reference.LOGISTIC, "1 / (1 + exp(-i / 8)), Q12.")]
        parameters = _parameters(trained)
        for layer in network.SHAPES:
            for part, form in (("weights", "Q6, by input and output"), ("bias", "Q12")):
                doc = f"Trained {part} of the {layer} layer, a row for each 8 outputs; {form}."
                name = f"{layer}_{part}"
                tables.append(Table(name, _grouped(layer, parameters[name]), doc))
        return Code(runtime("af"), constants, tables)

    def train(self, recordings: Sequence[Recording], settings: TrainSettings) -> Trained:
        read = partial(labelled_series, settings.model)
        records = map_jobs(read, recordings, settings.jobs, "reading")
        random = np.random.default_rng(settings.seed)
        base = None if settings.base is None else _parameters(settings.base)
        parameters, loss = fit(Examples(records, random), settings.options["steps"], random, base)
        threshold = settings.options["threshold"] * ONE
        return Trained(
            {
                "enter": round(threshold),
                "stay": round(threshold * _HYSTERESIS),
                "uses_labels": int(settings.options["beat_labels"]),
            },
            parameters,
            scores={"training_loss": round(loss, 4), "intervals": sum(map(len, records))},
            records=() if settings.base is None else settings.base.records,
        )

    def recipe(self, data: Path) -> tuple[Sequence[Recording], Mapping[str, Any]]:
        recordings = [
            open_recording(source, ReadOptions(beats=beats))
            for folder, beats in _TRAINING_SETS.items()
            for source in find_recordings(data / folder)
        ]
        usable = (r for r in recordings if r.full_name not in _UNLABELLED_AF)
        return [r for r in usable if not is_set_aside(r.name)], {"steps": 32000}

    def check(self, trained: Trained, options: BuildOptions, events: Events) -> Mismatch | str:
        rules = _rules(trained, options)
        series = list(reference.series_of(events.of("interval"), _parameters(trained), rules))
        beliefs = [(block.end, *block.belief) for blocks in series for block in blocks]
        verdicts = [verdict for blocks in series for verdict in reference.verdicts(blocks, rules)]
        for wanted, found, fields in (
            (beliefs, events.of("af_belief"), ["sample", "alone", "before_af", "before_other"]),
            (verdicts, events.of("verdict", detector="af"), ["sample", "af", "span", "score"]),
        ):
            for row, (model, c) in enumerate(zip_longest(wanted, found[fields].tolist())):
                if model != c:
                    index = None if c is None else int(found["index"][row])
                    detail = f"({', '.join(fields)}) is {c} in the C, and {model} in the model"
                    return Mismatch(index, detail)
        return f"{len(beliefs)} network outputs and {len(verdicts)} verdicts equal the model's"


def _rules(trained: Trained, options: BuildOptions) -> reference.Rules:
    enter = trained.integer("enter", 1, ONE)
    return reference.Rules(
        enter,
        trained.integer("stay", 1, enter),
        bool(trained.integer("uses_labels", 0, 1)),
        options.samples(_LONGEST_BREAK_MS),
    )


def _parameters(trained: Trained) -> Parameters:
    parameters = {}
    for layer, shape in network.SHAPES.items():
        parameters[f"{layer}_weights"] = trained.array(f"{layer}_weights", np.int8, shape)
        parameters[f"{layer}_bias"] = trained.array(f"{layer}_bias", np.int16, shape[1:])
    return parameters


def _grouped(layer: str, values: Array) -> Array:
    """Weights or biases in the order in which the C reads them."""
    rows = np.atleast_2d(values)
    if layer == "memory":
        rows = rows[:, np.arange(2 * MEMORY).reshape(2, MEMORY).T.ravel()]
    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % _GROUP)))
    return np.hstack(np.split(rows[None], rows.shape[1] // _GROUP, 2)).reshape(
        -1, len(rows) * _GROUP
    )
