"""Wave limits, ST durations and ST episodes against their annotations."""

import math
from collections.abc import Iterator

import numpy as np

from afc.arrays import Floats
from afc.events import Events
from afc.events.kinds import NOT_MEASURED
from afc.events.waves import lead_names, st_episodes
from afc.plugins import Counts, Figures, Scorer
from afc.recordings import Recording, Span
from afc.recordings.labels import WAVE_POINTS
from afc.scoring.beats import TOLERANCE_S, match_beats
from afc.scoring.ratios import percent

LIMITS = tuple(name for name in WAVE_POINTS if name != "r_peak")
_DURATIONS = {
    "st_segment": ("qrs_end", "t_onset"),
    "st_interval": ("qrs_end", "t_end"),
    "qt": ("qrs_onset", "t_end"),
}

Limits = dict[str, Floats]
"""By name, a time in ms for each annotated beat; NaN where there is none."""


def paired_limits(recording: Recording, events: Events) -> Iterator[tuple[Limits, Limits]]:
    """For each annotated lead, the annotated limits and those reported for the same beats."""
    if not events.has("waves"):
        return
    for index, lead in enumerate(lead_names(recording)):
        marked = recording.labels.waves.get(lead)
        if marked is None or not len(marked):
            continue
        rows = np.sort(events.of("waves", lead=index), order="sample")
        peaks = np.rint(marked[:, WAVE_POINTS.index("r_peak")]).astype(np.int64)
        hit, used = match_beats(peaks, rows["sample"], TOLERANCE_S * recording.fs)
        rows, ms = rows[used], 1000 / recording.fs
        found = {name: np.full(len(marked), np.nan) for name in LIMITS}
        for name, times in found.items():
            times[hit] = (
                np.where(rows[name] == NOT_MEASURED, np.nan, rows["sample"] + rows[name]) * ms
            )
        yield {name: marked[:, WAVE_POINTS.index(name)] * ms for name in LIMITS}, found


class LimitScorer(Scorer):
    """The share of annotated limits found within 150 ms, and their errors, over all leads."""

    name = "waves"
    headline = ("found", "qrs_onset_sd_ms", "qrs_end_sd_ms", "t_onset_sd_ms", "t_end_sd_ms")
    rank_by = "found"

    def count(self, recording: Recording, events: Events) -> Counts | None:
        counts: dict[str, Floats] = {}
        for marked, found in paired_limits(recording, events):
            for name in LIMITS:
                error = found[name] - marked[name]
                error = error[np.abs(error) <= TOLERANCE_S * 1000]
                wanted = np.isfinite(marked[name]).sum()
                sums = np.array([wanted, len(error), error.sum(), error @ error])
                counts[name] = counts.get(name, 0) + sums
            # Labelling may start and stop at a QRS complex, so the outermost beats say nothing.
            for name in ("p_peak", "t_peak"):
                absent = np.isnan(marked[name][1:-1])
                sums = np.array([absent.sum(), np.isfinite(found[name][1:-1][absent]).sum()])
                counts[f"no_{name}"] = counts.get(f"no_{name}", 0) + sums
        return counts or None

    def figures(self, counts: Counts) -> Figures:
        wanted, found = np.sum([counts[name][:2] for name in LIMITS], axis=0)
        figures: Figures = {"found": percent(found, wanted), "annotated": int(wanted)}
        for name in LIMITS:
            wanted, found, total, squares = map(float, counts[name])
            figures[f"{name}_found"] = percent(found, wanted)
            figures[f"{name}_mean_ms"] = total / found if found else None
            figures[f"{name}_sd_ms"] = (
                math.sqrt(max(0, squares - total**2 / found) / (found - 1)) if found > 1 else None
            )
        for wave in "pt":
            absent, reported = counts[f"no_{wave}_peak"]
            figures[f"{wave}_absent"] = int(absent)
            figures[f"{wave}_absent_but_reported"] = int(reported)
        return figures


class DurationScorer(Scorer):
    """Mean ST segment, ST interval and QT, over the beats where both sides have them."""

    name = "st_durations"
    headline = tuple(f"{name}_error_percent" for name in _DURATIONS)

    def count(self, recording: Recording, events: Events) -> Counts | None:
        counts: dict[str, Floats] = {}
        for marked, found in paired_limits(recording, events):
            for name, (first, last) in _DURATIONS.items():
                pairs = np.stack([found[last] - found[first], marked[last] - marked[first]])
                pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
                counts[name] = counts.get(name, 0) + np.array([pairs.shape[1], *pairs.sum(axis=1)])
        return counts or None

    def figures(self, counts: Counts) -> Figures:
        figures: Figures = {}
        for name in _DURATIONS:
            beats, found, marked = map(float, counts[name])
            figures[f"{name}_beats"] = int(beats)
            figures[f"{name}_ms"] = found / beats if beats else None
            figures[f"{name}_annotated_ms"] = marked / beats if beats else None
            figures[f"{name}_error_percent"] = percent(found - marked, marked)
        return figures


class StEpisodeScorer(Scorer):
    """Episodes lead by lead, where any overlap is a match, and their durations."""

    name = "st_episodes"
    headline = ("episode_se", "episode_ppv", "duration_se", "duration_ppv")

    def count(self, recording: Recording, events: Events) -> Counts | None:
        leads = lead_names(recording)
        if recording.labels.st_episodes is None or not events.has("st_episode"):
            return None
        marked = [span for span in recording.labels.st_episodes if span.name in leads]
        found = [Span(e.start, e.end, leads[e.lead]) for e in st_episodes(events)]
        shared = np.array([_overlap(a, b) for a in marked for b in found]).reshape(
            len(marked), len(found)
        )
        return {
            "annotated": len(marked),
            "reported": len(found),
            "annotated_matched": int(shared.any(axis=1).sum()),
            "reported_matched": int(shared.any(axis=0).sum()),
            "annotated_s": sum(span.end - span.start for span in marked) / recording.fs,
            "reported_s": sum(span.end - span.start for span in found) / recording.fs,
            "shared_s": float(shared.sum()) / recording.fs,
        }

    def figures(self, counts: Counts) -> Figures:
        return {
            "episode_se": percent(counts["annotated_matched"], counts["annotated"]),
            "episode_ppv": percent(counts["reported_matched"], counts["reported"]),
            "duration_se": percent(counts["shared_s"], counts["annotated_s"]),
            "duration_ppv": percent(counts["shared_s"], counts["reported_s"]),
            "annotated": counts["annotated"],
            "reported": counts["reported"],
        }


def _overlap(a: Span, b: Span) -> int:
    return max(0, min(a.end, b.end) - max(a.start, b.start)) if a.name == b.name else 0


WAVE_SCORERS = (LimitScorer(), DurationScorer())
"""For any detector that produces `waves`."""
