"""The episode tracker that all AF detectors share."""

from afc.events import EPISODE
from afc.model import Trained
from afc.plugins import BuildOptions, Code, Constant, Detector
from afc.resources import runtime

SHORTEST_S = 30.0
BRIDGE_S = 30.0


class Episodes(Detector):
    name = "episodes"
    summary = "joins AF verdicts into episodes"
    consumes = ("verdict",)
    produces = (EPISODE,)
    hooks = ("flush",)
    rank = 50
    support = True
    trainable = False

    def emit(self, trained: Trained, options: BuildOptions) -> Code:
        shortest_s = SHORTEST_S if options.min_episode_s is None else options.min_episode_s
        return Code(
            runtime("episodes"),
            [
                Constant("shortest", options.samples(shortest_s * 1000), "In samples."),
                Constant(
                    "bridge",
                    options.samples(BRIDGE_S * 1000),
                    "An episode goes on across this many samples that could not be judged.",
                ),
            ],
        )
