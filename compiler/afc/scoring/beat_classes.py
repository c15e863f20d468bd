"""Beat classes: N, S and V against the reference, with missed and false beats counted."""

import numpy as np

from afc.arrays import Ints
from afc.events import Events
from afc.plugins import Counts, Figures, Scorer
from afc.recordings import Recording
from afc.scoring.beats import TOLERANCE_S, is_scored, match_beats
from afc.scoring.ratios import f1, percent

CLASSES = ("N", "S", "V")
_ROWS = (*CLASSES, "no beat")
_COLUMNS = (*CLASSES, "Q", "missed")
_OTHER, _ABSENT = 3, 4


def reference_classes(recording: Recording) -> Ints:
    """For each reference beat 0, 1 or 2 for N, S or V, and 3 if it is none of them."""
    classes = recording.labels.beat_classes()
    return np.select([classes == name for name in CLASSES], range(len(CLASSES)), _OTHER)


def class_figures(confusion: Ints) -> Figures:
    """Each class's figures from a matrix whose first rows and columns are N, S and V."""
    figures: Figures = {}
    weighted = 0.0
    for index, name in enumerate(name.lower() for name in CLASSES):
        right = int(confusion[index, index])
        present, reported = int(confusion[index].sum()), int(confusion[:, index].sum())
        figures[f"{name}_se"] = percent(right, present)
        figures[f"{name}_ppv"] = percent(right, reported)
        figures[f"{name}_f1"] = f1(right, reported - right, present - right)
        weighted += present * (figures[f"{name}_f1"] or 0)
    beats = int(confusion[: len(CLASSES)].sum())
    return figures | {"weighted_f1": weighted / beats if beats else None}


class BeatClassScorer(Scorer):
    """A beat that is missed or called Q counts against Se, and a false beat against +P."""

    name = "beats"
    headline = ("v_se", "v_ppv", "v_f1", "s_se", "s_ppv", "s_f1")
    rank_by = "weighted_f1"

    def count(self, recording: Recording, events: Events) -> Counts | None:
        reference, truth = recording.labels.beat_samples, reference_classes(recording)
        if not len(reference) or not events.has("beat_class"):
            return None
        found = np.sort(events.of("beat_class"), order="sample")
        hit, used = match_beats(reference, found["sample"], TOLERANCE_S * recording.fs)
        answer = np.full(len(reference), _ABSENT)
        answer[hit] = found["label"][used]
        wanted = is_scored(recording, reference) & (truth != _OTHER)
        false = is_scored(recording, found["sample"])
        false[used] = False
        confusion = np.zeros((len(_ROWS), len(_COLUMNS)), np.int64)
        np.add.at(confusion, (truth[wanted], answer[wanted]), 1)
        np.add.at(confusion[-1], found["label"][false], 1)
        return {"confusion": confusion} if confusion.any() else None

    def figures(self, counts: Counts) -> Figures:
        confusion = counts["confusion"]
        beats = confusion[: len(CLASSES)]
        return class_figures(confusion) | {
            "q_percent": percent(beats[:, _OTHER].sum(), beats.sum()),
            "confusion": {
                "rows": list(_ROWS),
                "columns": list(_COLUMNS),
                "counts": confusion.tolist(),
            },
        }
