"""Beat-by-beat comparison."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afc.events import BEAT, Events
from afc.recordings import GivenBeats, Labels, Recording, Span
from afc.scoring.beats import BeatScorer, match_beats


def pairs(reference, found):
    hit, used = match_beats(np.array(reference, np.int64), np.array(found, np.int64), 150)
    return list(zip(hit.tolist(), used.tolist(), strict=True))


def count(reference, found, seconds=60, unscored=()):
    labels = Labels(np.array(reference, np.int64), np.full(len(reference), "N"))
    source = GivenBeats(labels.beat_samples, np.zeros(len(reference), bool))
    recording = Recording(
        "r", 1000, 1000 * seconds, source, lambda: replace(labels, unscored=unscored)
    )
    codes, values = np.full(len(found), BEAT.code, np.int32), np.zeros((len(found), 2), np.int32)
    events = Events({"beat": BEAT}, 1000, codes, np.array(found, np.int64), values)
    return BeatScorer().count(recording, events)


@pytest.mark.parametrize(
    ("reference", "found", "expected"),
    [
        ([], [], []),
        ([1000], [], []),
        ([], [1000], []),
        ([1000, 2000], [850, 2151], [(0, 0)]),
        ([1000], [900, 1010], [(0, 1)]),
        ([1000, 1200], [1140], [(1, 0)]),
        ([1000], [1000, 1000], [(0, 0)]),
        ([1000, 1200], [1120, 1210], [(0, 0), (1, 1)]),
    ],
)
def test_matching(reference, found, expected):
    assert pairs(reference, found) == expected


times = st.lists(st.integers(0, 5000), unique=True).map(sorted)


@given(times, times)
def test_pairs_are_one_to_one_in_order_and_near(reference, found):
    matched = pairs(reference, found)
    assert all(abs(reference[i] - found[j]) <= 150 for i, j in matched)
    assert (np.diff(np.reshape(matched, (-1, 2)), axis=0) > 0).all()
    assert pairs(reference, reference) == [(i, i) for i in range(len(reference))]


def test_figures():
    figures = BeatScorer().figures(count([1000, 2000, 3000, 4000], [1010, 1970, 2500, 3020, 3500]))
    assert figures == {
        "se": 75.0,
        "ppv": 60.0,
        "f1": pytest.approx(2 / 3),
        "matched": 3,
        "missed": 1,
        "false": 2,
        "mean_error_ms": 0.0,
        "mean_absolute_error_ms": 20.0,
    }


@pytest.mark.parametrize(("seconds", "expected"), [(600, (2, 1, 1)), (1800, (1, 0, 0))])
def test_only_a_long_record_has_a_learning_period(seconds, expected):
    counts = count([1000, 2000, 400_000], [1000, 5000, 400_000], seconds)
    assert (counts["matched"], counts["missed"], counts["false"]) == expected


def test_flutter_is_not_scored_and_a_pair_may_straddle_its_edge():
    counts = count([1000, 1990, 2500, 3010], [1000, 2010, 2800, 2990], unscored=(Span(2000, 3000),))
    assert (counts["matched"], counts["missed"], counts["false"]) == (3, 0, 0)


def test_nothing_found_and_nothing_labelled():
    figures = BeatScorer().figures(count([1000], []))
    assert (figures["se"], figures["ppv"], figures["mean_error_ms"]) == (0.0, None, None)
    assert count([], [1000]) is None
