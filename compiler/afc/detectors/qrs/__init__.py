"""R peaks, heart rate and signal quality."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afc.detectors.qrs.network import HIDDEN, RHYTHM, SHAPE, Network
from afc.events import BEAT, QUALITY, Events
from afc.model import Trained
from afc.plugins import (
    SAMPLES,
    BuildOptions,
    Code,
    Constant,
    Detector,
    Mismatch,
    Option,
    TrainSettings,
)
from afc.recordings import Recording
from afc.resources import runtime
from afc.scoring.beats import BeatScorer

_TICK_HZ = 120
_TICK_BITS = 10


class Qrs(Detector):
    """Two small networks that judge each sharp bend: by its waveform, then by its neighbours."""

    name = "qrs"
    summary = "R peaks, heart rate and signal quality"
    consumes = (SAMPLES,)
    produces = (BEAT, QUALITY)
    traces = (SHAPE.trace, RHYTHM.trace)
    hooks = ("gap",)
    rank = 10
    default = True
    train_options = (
        Option(
            "minutes",
            600,
            "How much ECG to draw from the recordings, varied in rhythm, size and noise.",
            within=(10, 20000),
        ),
    )
    scorers = (BeatScorer(),)

    def emit(self, trained: Trained, options: BuildOptions) -> Code:
        width = round(2**_TICK_BITS * _TICK_HZ / options.fs)
        return Code(
            runtime("qrs"),
            [
                Constant("tick_hz", _TICK_HZ, "The inner rate, which the filters assume."),
                Constant("tick_bits", _TICK_BITS, "A tick has 2 to this power parts."),
                Constant("sample_width", width, "How many of those parts a sample covers."),
                Constant("shape_inputs", SHAPE.inputs, "Inputs of the shape network."),
                Constant("rhythm_inputs", RHYTHM.inputs, "Inputs of the rhythm network."),
                Constant("hidden", HIDDEN, "Hidden units of each."),
            ],
            [table for stage in (SHAPE, RHYTHM) for table in Network.load(stage, trained).tables()],
        )

    def train(self, recordings: Sequence[Recording], settings: TrainSettings) -> Trained:
        from afc.detectors.qrs.training import train

        return train(recordings, settings)

    def recipe(self, data: Path) -> tuple[Sequence[Recording], Mapping[str, Any]]:
        from afc.detectors.qrs.recipe import recordings

        return recordings(data), {"minutes": 4000}

    def check(self, trained: Trained, options: BuildOptions, events: Events) -> Mismatch | str:
        for stage in (SHAPE, RHYTHM):
            traced = events.of(stage.trace.name)
            expected = Network.load(stage, trained).scores(stage.unpack(traced))
            for field, wanted in zip(stage.outputs, expected.T, strict=True):
                for row in np.flatnonzero(traced[field.name] != wanted)[:1]:
                    return Mismatch(
                        int(traced["index"][row]),
                        f"the {stage.name} network's {field.name} is {traced[field.name][row]} "
                        f"in C and {wanted[row]} in Python",
                    )
        accepted = int((events.of(RHYTHM.trace.name)["score"] >= 0).sum())
        if len(traced) and accepted != len(events.of("beat")):
            return Mismatch(
                None, f"the network accepts {accepted} beats; the C gave {len(events.of('beat'))}"
            )
        return f"both networks' scores for {len(events.of(SHAPE.trace.name))} candidate beats"
