"""AF, beat by beat. Time that was not judged counts as not AF, and so does flutter."""

from collections.abc import Sequence

import numpy as np

from afc.arrays import Bools, Ints
from afc.events import Events, spans
from afc.plugins import Counts, Figures, Scorer
from afc.recordings import Recording, Span
from afc.recordings.labels import within
from afc.scoring.beats import is_scored
from afc.scoring.ratios import percent, two_class_figures

CLASSES = ("AF", "not AF")


def confusion(truth: Bools, said: Bools) -> Ints:
    """True positives, false positives, false negatives and true negatives."""
    cells = (truth & said, ~truth & said, truth & ~said, ~truth & ~said)
    return np.array([cell.sum() for cell in cells], np.int64)


def scored_beats(recording: Recording, events: Events) -> Ints:
    """The reference beats that count; afc's own, where only rhythm is labelled."""
    labels = recording.labels
    beats = (
        labels.beat_samples if len(labels.beat_samples) else np.sort(events.of("beat")["sample"])
    )
    return beats[is_scored(recording, beats) & labels.is_known(beats)]


def beat_confusion(recording: Recording, events: Events, in_af: Sequence[Span]) -> Ints:
    """The confusion of these AF stretches with the labels, over the beats that count."""
    beats = scored_beats(recording, events)
    return confusion(recording.labels.is_af(beats), within(beats, in_af))


class EpisodeScorer(Scorer):
    """The AF episodes that a user is told of."""

    name = "episodes"
    headline = ("se", "sp", "ppv", "mcc")
    rank_by = "accuracy"

    def count(self, recording: Recording, events: Events) -> Counts | None:
        if not recording.labels.rhythms:
            return None
        found = spans.episodes(events, recording.length, "af")
        return {"beats": beat_confusion(recording, events, found)}

    def figures(self, counts: Counts) -> Figures:
        tp, fp, fn, tn = counts["beats"]
        return two_class_figures(tp, fp, fn, tn, CLASSES)


class VerdictScorer(Scorer):
    """One AF detector's own verdicts: by beat, and by window where that holds one rhythm."""

    headline = ("se", "sp", "mcc", "window_se", "window_sp", "window_mcc")
    rank_by = "accuracy"

    def __init__(self, detector: str) -> None:
        self.name = detector

    def count(self, recording: Recording, events: Events) -> Counts | None:
        labels = recording.labels
        if not labels.rhythms:
            return None
        judged = spans.verdicts(events, self.name)
        beats = scored_beats(recording, events)
        first, last = np.searchsorted(
            beats, np.reshape([s[:2] for s in judged], (-1, 2)).T, "right"
        )
        af_before = np.concatenate([[0], np.cumsum(labels.is_af(beats))])
        af_beats, all_beats = af_before[last] - af_before[first], last - first
        single = (all_beats > 0) & ((af_beats == 0) | (af_beats == all_beats))
        said = np.array([span.name == "af" for span in judged], bool)
        return {
            "beats": beat_confusion(recording, events, [s for s in judged if s.name == "af"]),
            "windows": confusion(af_beats[single] > 0, said[single]),
            "judged": int(all_beats.sum()),
        }

    def figures(self, counts: Counts) -> Figures:
        tp, fp, fn, tn = counts["windows"]
        windows = two_class_figures(tp, fp, fn, tn, CLASSES)
        tp, fp, fn, tn = counts["beats"]
        return {
            **two_class_figures(tp, fp, fn, tn, CLASSES),
            "judged_percent": percent(counts["judged"], tp + fp + fn + tn),
            **{f"window_{key}": windows[key] for key in ("se", "sp", "mcc")},
            "windows": int(counts["windows"].sum()),
        }
