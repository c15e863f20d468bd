"""AF scoring, against worked cases. Times are in seconds, and there is a beat in each."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from afc.events import BEAT, EPISODE, VERDICT, Events, Field
from afc.recordings import GivenBeats, Labels, Recording, Span
from afc.scoring.rhythm import EpisodeScorer, StripScorer, VerdictScorer
from afc.scoring.tally import gross_figures

FS = 10
FIELDS = (Field("detector", "", ("af",)), *VERDICT.fields[1:])
NAMED = replace(VERDICT, fields=FIELDS, producers=("af",))


def case(seconds, rhythms, found=(), judged=None, unscored=(), strip=None):
    """`found` holds (start, end, when it was reported), and `judged` (start, end, af)."""
    beats = np.arange(seconds) * FS + 5
    rows = [(sample, BEAT.code, sample, 1000, 60, 0, 0) for sample in beats]
    for start, end, when in found:
        rows.append((when * FS + 6, EPISODE.code, start * FS, 0, 1, 0, 0))
        rows.append((max(when, end) * FS + 7, EPISODE.code, end * FS, 0, 0, 0, 0))
    for start, end, af in [(0, seconds, 0)] if judged is None else judged:
        rows.append((end * FS + 8, VERDICT.code, end * FS, 0, af, (end - start) * FS, 0))
    table = np.array(sorted(rows))
    types = {kind.name: kind for kind in (BEAT, EPISODE, NAMED)}
    spans = [tuple(Span(a * FS, b * FS, name) for a, b, name in s) for s in (rhythms, unscored)]
    labels = partial(Labels, beats, np.full(seconds, "N"), *spans, strip=strip)
    recording = Recording("r", FS, seconds * FS, GivenBeats(beats, beats < 0), labels)
    return recording, Events(types, FS, table[:, 1], table[:, 2], table[:, 3:])


def figures(scorer, *cases):
    return gross_figures([{"": scorer.count(*one)} for one in cases], {"": scorer})[""]


def test_every_figure_of_one_record():
    rhythms = [
        (0, 100, "N"),
        (100, 150, "AFIB"),
        (150, 200, "AFIB"),
        (200, 300, "AFL"),
        (300, 320, "AFIB"),
        (320, 500, "N"),
    ]
    one = case(500, rhythms, [(110, 220, 145), (400, 440, 435)], [(0, 450, 0)])
    found = figures(EpisodeScorer(), one)
    assert found.pop("confusion")["counts"] == [[90, 30], [60, 320]]
    assert found == pytest.approx(
        {
            "se": 75,
            "sp": 100 * 320 / 380,
            "ppv": 60,
            "mcc": (90 * 320 - 60 * 30) / (150 * 120 * 380 * 350) ** 0.5,
            "f1": 180 / 270,
            "accuracy": 82,
            "episode_se": 50,
            "episode_se_30s": 100,
            "episode_ppv": 50,
            "duration_se": 75,
            "duration_ppv": 60,
            "reference_episodes": 2,
            "detected_episodes": 2,
            "false_episodes": 1,
            "false_episodes_per_day": 86400 / 500,
            "burden_error_percent": 100 * (150 / 450 - 120 / 500),
            "delay_s": 45.5,
            "delay_beats": 46,
            "delay_beats_p90": 46,
            "onset_error_s": 10,
            "not_judged_percent": 10,
        }
    )


def test_the_first_five_minutes_unlabelled_time_and_flutter_are_not_scored():
    rhythms = [(0, 100, "AFIB"), (100, 250, "N"), (250, 400, "AFIB"), (400, 800, "N")]
    detected = [(150, 200, 190), (250, 350, 290), (600, 650, 640), (850, 900, 890)]
    found = figures(EpisodeScorer(), case(1000, rhythms, detected, None, [(600, 700, "flutter")]))
    assert found["confusion"]["counts"] == [[50, 50], [0, 300]]
    assert (found["reference_episodes"], found["detected_episodes"]) == (1, 1)
    assert (found["duration_se"], found["duration_ppv"], found["delay_s"]) == (50, 100, None)


def test_any_overlap_matches_and_only_the_first_detection_has_a_delay():
    rhythms = [(0, 100, "N"), (100, 300, "AFIB"), (300, 310, "N"), (310, 400, "AFIB")]
    found = figures(EpisodeScorer(), case(400, rhythms, [(50, 101, 120), (200, 311, 260)]))
    assert (found["episode_se"], found["episode_ppv"]) == (100, 100)
    assert (found["delay_s"], found["onset_error_s"]) == (20.5, 50)


def test_episodes_that_only_touch_do_not_match():
    found = figures(EpisodeScorer(), case(200, [(0, 99, "N"), (99, 200, "AFIB")], [(40, 99, 80)]))
    assert (found["episode_se"], found["episode_ppv"], found["delay_s"]) == (0, 0, None)


def test_totals_are_gross_and_burden_errors_do_not_cancel():
    missed = case(100, [(0, 100, "AFIB")], [(0, 80, 40)])
    false = case(300, [(0, 300, "N")], [(0, 30, 40)])
    found = figures(EpisodeScorer(), missed, false)
    assert found["duration_ppv"] == pytest.approx(100 * 80 / 110)
    assert found["burden_error_percent"] == pytest.approx((20 + 10) / 2)
    assert found["false_episodes_per_day"] == 216


def test_time_that_was_not_judged_counts_as_not_af():
    one = case(100, [(0, 60, "AFIB"), (60, 100, "N")], judged=[(0, 30, 1), (50, 70, 1)])
    found = figures(VerdictScorer("af"), one)
    assert found["confusion"]["counts"] == [[40, 20], [10, 30]]
    assert (found["judged_percent"], found["windows"], found["window_se"]) == (50, 1, 100)
    nothing = figures(EpisodeScorer(), case(100, [(0, 100, "AFIB")], judged=[]))
    assert (nothing["se"], nothing["not_judged_percent"], nothing["episode_ppv"]) == (0, 100, None)


def test_strip_f1_counts_every_other_label_as_not_af():
    said = [("A", 1), ("A", 1), ("A", 0), ("N", 0), ("O", 1), ("~", 1)]
    strips = [case(30, [], [(0, 29, 29)] * af, strip=label) for label, af in said]
    assert figures(StripScorer(), *strips)["f1"] == pytest.approx(4 / 7)
    assert StripScorer().count(*case(30, [(0, 30, "N")])) is None
