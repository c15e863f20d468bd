"""The episode tracker that all AF detectors share."""

from typing import Any

from afc.events import EPISODE, Events, spans
from afc.model import Trained
from afc.plugins import BuildOptions, Code, Constant, Detector
from afc.recordings import Recording
from afc.resources import runtime
from afc.scoring.rhythm import EpisodeScorer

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
    scorers = (EpisodeScorer(),)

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

    def summarise(self, recording: Recording, events: Events) -> dict[str, Any]:
        found = spans.episodes(events, recording.length, "af")
        leader = spans.leading_detector(events)
        judged = sum(s.end - s.start for s in spans.verdicts(events, leader)) if leader else 0
        in_af = sum(span.end - span.start for span in found)
        return {
            "af_burden": min(1.0, in_af / judged) if judged else None,
            "episodes": [
                {"start_s": s.start / events.fs, "end_s": s.end / events.fs, "rhythm": "AFIB"}
                for s in found
            ],
        }
