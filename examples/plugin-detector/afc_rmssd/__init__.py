"""A third-party AF detector: the RMS of successive RR differences, over the mean interval."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from afc import InputError, Recording
from afc.events import VERDICT, Events
from afc.model import Trained
from afc.plugins import BuildOptions, Code, Constant, Detector, Mismatch, Option, TrainSettings
from afc.toolkit import VerdictScorer, trace

HERE = Path(__file__).parent


class Rmssd(Detector):
    name = "rmssd"
    summary = "AF by the RMS of successive differences"
    consumes = ("interval",)
    produces = (VERDICT,)
    companions = ("episodes",)
    train_options = (Option("window", 32, "Intervals in a window.", within=(8, 128)),)
    scorers = (VerdictScorer("rmssd"),)

    def train(self, recordings: Sequence[Recording], settings: TrainSettings) -> Trained:
        length = settings.options["window"]
        scores: list[int] = []
        in_af: list[bool] = []
        for recording in recordings:
            seen, events = trace(recording, settings.model, ["intervals"])
            for end, rr_ms in windows(events, length):
                if seen.labels.is_known(np.array([end])).all():
                    scores.append(score(rr_ms))
                    in_af.append(bool(seen.labels.is_af(np.array([end]))[0]))
        if len(set(in_af)) < 2:
            raise InputError("rmssd needs windows both in and out of AF; add recordings")
        candidates = np.unique(scores)
        errors = [np.sum((np.array(scores) >= limit) != in_af) for limit in candidates]
        return Trained({"window": length, "threshold": int(candidates[np.argmin(errors)])})

    def emit(self, trained: Trained, options: BuildOptions) -> Code:
        return Code(
            [HERE / "afc_rmssd.h", HERE / "afc_rmssd.c"],
            [
                Constant("window", trained.integer("window", 8, 128), "Intervals in a window."),
                Constant(
                    "threshold", trained.integer("threshold", 0, 2**30), "The least AF score."
                ),
            ],
        )

    def check(self, trained: Trained, options: BuildOptions, events: Events) -> Mismatch | str:
        scores = [score(rr_ms) for _, rr_ms in windows(events, trained.params["window"])]
        verdicts = events.of("verdict", detector=self.name)
        if len(verdicts) != len(scores):
            return Mismatch(None, f"{len(verdicts)} verdicts for {len(scores)} windows")
        for verdict, wanted in zip(verdicts, scores, strict=True):
            if (verdict["score"], verdict["af"]) != (wanted, wanted >= trained.params["threshold"]):
                return Mismatch(int(verdict["index"]), f"Python scores it {wanted}")
        return f"{len(scores)} windows equal Python's"


def windows(events: Events, length: int) -> Iterator[tuple[int, list[int]]]:
    """The end and the intervals of each window. A break in the series starts a new one."""
    window: list[int] = []
    for sample, rr_ms, usable in events.of("interval")[["sample", "rr_ms", "usable"]].tolist():
        window = [*window, rr_ms] if usable else []
        if len(window) == length:
            yield sample, window
            window = []


def score(rr_ms: list[int]) -> int:
    """About 1024 times the square of RMSSD over the mean, as the C rounds it."""
    squares, mean_ms = int(np.sum(np.diff(rr_ms) ** 2)), sum(rr_ms) // len(rr_ms)
    return squares // len(rr_ms) // (mean_ms * mean_ms // 1024 + 1)
