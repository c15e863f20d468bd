"""AF by beat, episode and strip. Time not judged counts as not AF, and so does flutter."""

import math
from collections.abc import Sequence

import numpy as np

from afc.arrays import Bools, Floats, Ints, runs
from afc.events import Events, spans
from afc.plugins import Counts, Figures, Scorer
from afc.recordings import Recording, Span
from afc.recordings.labels import AF, within
from afc.scoring.beats import LEARNING_S, is_scored
from afc.scoring.ratios import percent, two_class_figures
from afc.scoring.timeline import Timeline, bounds

CLASSES = ("AF", "not AF")
LONG_EPISODE_S = 30.0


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


def scored_time(recording: Recording) -> list[Span]:
    """The stretches that count: those with a rhythm label, by the rules that apply to beats."""
    labels = recording.labels
    limits = bounds([*labels.rhythms, *labels.unscored]).ravel()
    cuts = np.unique([*limits, math.ceil(LEARNING_S * recording.fs), recording.length])
    cuts = cuts[cuts <= recording.length]
    counts = is_scored(recording, cuts[:-1]) & labels.is_known(cuts[:-1])
    return [Span(int(cuts[a]), int(cuts[b])) for a, b in runs(counts) if counts[a]]


def reference_episodes(recording: Recording) -> list[Span]:
    """The labelled AF, with a label that is only repeated starting no new episode."""
    episodes: list[Span] = []
    for span in recording.labels.rhythms:
        if span.name == AF and span.end > span.start:
            joins = bool(episodes) and episodes[-1].end == span.start
            episodes.append(span._replace(start=episodes.pop().start) if joins else span)
    return episodes


class EpisodeScorer(Scorer):
    """The AF episodes that a user is told of."""

    name = "episodes"
    headline = (
        "se",
        "sp",
        "mcc",
        "episode_se",
        "episode_ppv",
        "duration_se",
        "duration_ppv",
        "false_episodes_per_day",
        "burden_error_percent",
        "delay_s",
        "not_judged_percent",
    )
    rank_by = "accuracy"

    def count(self, recording: Recording, events: Events) -> Counts | None:
        if not recording.labels.rhythms:
            return None
        true, found = reference_episodes(recording), spans.episodes(events, recording.length, "af")
        judged = spans.judged(events)
        time = Timeline(scored=scored_time(recording), true=true, found=found, judged=judged)
        scored, seen = time.total("scored"), time.total("scored", "judged")
        in_af, said = time.total("scored", "true"), time.total("scored", "found")
        wanted, hit = time.within(true, "scored") > 0, time.within(true, "scored", "found") > 0
        long = np.diff(bounds(true), axis=0)[0] >= LONG_EPISODE_S * recording.fs
        burden = time.total("scored", "judged", "found") / seen if seen else 0.0
        seconds = (scored, seen, in_af, said, time.total("scored", "true", "found"))
        return {
            "beats": beat_confusion(recording, events, found),
            "true": np.array([mask.sum() for mask in (wanted, hit, wanted & long, hit & long)]),
            "found": np.count_nonzero(time.within(found, "scored")),
            "right": np.count_nonzero(time.within(found, "scored", "true")),
            "seconds": np.array(seconds) / recording.fs,
            "burden_errors": [100 * abs(burden - in_af / scored)] if scored else [],
            "onsets": _onsets(recording, events, true, found),
        }

    def figures(self, counts: Counts) -> Figures:
        tp, fp, fn, tn = counts["beats"]
        wanted, hit, long_wanted, long_hit = counts["true"].tolist()
        scored_s, judged_s, true_s, found_s, both_s = counts["seconds"].tolist()
        false, errors = int(counts["found"] - counts["right"]), counts["burden_errors"]
        delay_s, delay_beats, onset_error_s = np.reshape(counts["onsets"], (-1, 3)).T
        return {
            **two_class_figures(tp, fp, fn, tn, CLASSES),
            "episode_se": percent(hit, wanted),
            "episode_se_30s": percent(long_hit, long_wanted),
            "episode_ppv": percent(counts["right"], counts["found"]),
            "duration_se": percent(both_s, true_s),
            "duration_ppv": percent(both_s, found_s),
            "reference_episodes": wanted,
            "detected_episodes": int(counts["found"]),
            "false_episodes": false,
            "false_episodes_per_day": false * 86400 / scored_s if scored_s else None,
            "burden_error_percent": float(np.mean(errors)) if errors else None,
            "delay_s": _percentile(delay_s, 50),
            "delay_beats": _percentile(delay_beats, 50),
            "delay_beats_p90": _percentile(delay_beats, 90),
            "onset_error_s": _percentile(onset_error_s, 50),
            "not_judged_percent": percent(scored_s - judged_s, scored_s),
        }


def _onsets(
    recording: Recording, events: Events, true: Sequence[Span], found: Sequence[Span]
) -> list[tuple[float, int, float]]:
    """Delay in seconds and in beats, and dating error, of each onset that opened an episode.

    An event is dated back, so it was reported at the latest time that any earlier one bears.
    """
    openings = events.of("episode", rhythm="af", active=1)
    reported = np.maximum.accumulate(events.samples)[openings["index"]].tolist()
    beats = np.sort(events.of("beat")["sample"])
    (starts, ends), onsets = bounds(true), []
    counted = is_scored(recording, starts)
    previous_end = -1
    for span, when in zip(found, reported, strict=True):
        first = int(np.searchsorted(ends, span.start, "right"))
        if first < len(true) and counted[first] and previous_end <= starts[first] < span.end:
            onset = int(starts[first])
            passed = np.diff(np.searchsorted(beats, [onset, max(when, onset)], "right"))[0]
            error_s = abs(span.start - onset) / recording.fs
            onsets.append((max(when - onset, 0) / recording.fs, int(passed), error_s))
        previous_end = span.end
    return onsets


def _percentile(values: Floats, rank: int) -> float | None:
    return float(np.percentile(values, rank)) if len(values) else None


class StripScorer(Scorer):
    """Short recordings with one label each. A strip is called AF if it has an AF episode."""

    name = "strips"
    headline = ("f1", "se", "sp", "ppv")
    rank_by = "accuracy"

    def count(self, recording: Recording, events: Events) -> Counts | None:
        if recording.labels.strip is None:
            return None
        said = bool(spans.episodes(events, recording.length, "af"))
        return {"strips": confusion(np.array([recording.labels.strip == "A"]), np.array([said]))}

    def figures(self, counts: Counts) -> Figures:
        tp, fp, fn, tn = counts["strips"]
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
        first, last = np.searchsorted(beats, bounds(judged), "right")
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
