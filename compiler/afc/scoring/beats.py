"""Beat detection: one-to-one matching within 150 ms."""

import numpy as np

from afc.arrays import Bools, Ints
from afc.events import Events
from afc.plugins import Counts, Figures, Scorer
from afc.recordings import Recording
from afc.recordings.labels import within
from afc.scoring.ratios import f1, percent

TOLERANCE_S = 0.150
LEARNING_S = 300.0
"""The start of a long record, which is not scored."""
LONG_RECORD_S = 600.0


def match_beats(reference: Ints, found: Ints, tolerance: float) -> tuple[Ints, Ints]:
    """Indices of the pairs in two sorted series. A beat gives way to a closer rival."""
    first, second = [*reference.tolist(), 2**62], [*found.tolist(), 2**63]
    pairs = []
    i = j = 0
    while i < len(reference) and j < len(found):
        distance = abs(first[i] - second[j])
        next_distance = abs(first[i + 1] - second[j + 1])
        rival = abs(first[i + 1] - second[j] if first[i] < second[j] else first[i] - second[j + 1])
        if distance <= tolerance and (distance <= rival or next_distance < rival):
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif first[i] < second[j]:
            i += 1
        else:
            j += 1
    table = np.array(pairs, np.int64).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def is_scored(recording: Recording, samples: Ints) -> Bools:
    """Which of these sorted times count: not the start of a long record, nor flutter."""
    start = LEARNING_S * recording.fs if recording.duration_s > LONG_RECORD_S else 0
    return (samples >= start) & ~within(samples, recording.labels.unscored)


class BeatScorer(Scorer):
    """Sensitivity and positive predictivity of beat events."""

    name = "qrs"
    headline = ("se", "ppv", "missed", "false")
    rank_by = "f1"
    # Low enough that a hard record passes, and a wrong lead, rate or unit does not.
    floors = (("se", 80.0), ("ppv", 80.0))

    def count(self, recording: Recording, events: Events) -> Counts | None:
        reference = recording.labels.beat_samples
        if not len(reference):
            return None
        found = np.sort(events.of("beat")["sample"])
        hit, used = match_beats(reference, found, TOLERANCE_S * recording.fs)
        wanted, counted = is_scored(recording, reference), is_scored(recording, found)
        error_ms = (found[used] - reference[hit])[wanted[hit]] * (1000 / recording.fs)
        return {
            "matched": len(error_ms),
            "missed": int(wanted.sum()) - len(error_ms),
            "false": int(counted.sum() - counted[used].sum()),
            "error_ms": float(error_ms.sum()),
            "absolute_error_ms": float(np.abs(error_ms).sum()),
        }

    def figures(self, counts: Counts) -> Figures:
        matched, missed, false = counts["matched"], counts["missed"], counts["false"]
        return {
            "se": percent(matched, matched + missed),
            "ppv": percent(matched, matched + false),
            "f1": f1(matched, false, missed),
            "matched": matched,
            "missed": missed,
            "false": false,
            "mean_error_ms": counts["error_ms"] / matched if matched else None,
            "mean_absolute_error_ms": counts["absolute_error_ms"] / matched if matched else None,
        }
