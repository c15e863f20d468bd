"""R peaks, heart rate and signal quality."""

from afc.events import BEAT, QUALITY
from afc.model import Trained
from afc.plugins import SAMPLES, BuildOptions, Code, Constant, Detector
from afc.resources import runtime
from afc.scoring.beats import BeatScorer


class Qrs(Detector):
    name = "qrs"
    summary = "R peaks, heart rate and signal quality"
    consumes = (SAMPLES,)
    produces = (BEAT, QUALITY)
    hooks = ("gap",)
    rank = 10
    default = True
    trainable = False
    scorers = (BeatScorer(),)

    def emit(self, trained: Trained, options: BuildOptions) -> Code:
        return Code(
            runtime("qrs"),
            [
                Constant("lag", options.samples(20), "Samples over which a slope is taken."),
                Constant("floor_uv", 150, "No smaller change of slope is a beat."),
            ],
        )
