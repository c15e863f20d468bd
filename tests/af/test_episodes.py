"""Episodes and burden, as `afc run` reports them."""

import numpy as np
import pytest

from support.af import chaotic, gap, limits, series, steady, summary


def near(*pairs, within=4):
    return [pytest.approx(pair, abs=within) for pair in pairs]


def rate_episodes(*parts):
    found = summary(series(*parts))["rate_episodes"]
    return [episode["rhythm"] for episode in found], limits(found)


def test_an_episode_is_dated_to_its_onset_and_end():
    found = summary(series(steady(120), chaotic(180), steady(100)))
    assert limits(found["episodes"]) == near((120, 300))
    assert found["episodes"][0]["rhythm"] == "AFIB"
    assert found["af_burden"] == pytest.approx(180 / 400, abs=0.02)


def test_the_shortest_episode_can_be_set():
    recording = series(steady(100), chaotic(20, 500), steady(100), chaotic(70), steady(100))
    counts = [len(summary(recording, min_episode_s=s)["episodes"]) for s in (0, None, 3600)]
    assert counts == [2, 1, 0]


def test_a_long_gap_splits_an_episode_and_is_left_out_of_the_burden():
    found = summary(series(chaotic(100), gap(300), chaotic(100, seed=1), steady(200)))
    assert limits(found["episodes"]) == near((0, 100), (400, 500))
    assert found["af_judged_s"] == pytest.approx(400, abs=1)
    assert found["af_burden"] == pytest.approx(0.5, abs=0.02)


def test_a_short_gap_splits_no_episode_and_adds_no_burden():
    found = summary(series(chaotic(100), gap(8), chaotic(100, seed=1)))
    assert limits(found["episodes"]) == near((0, 208), within=0.01)
    assert (found["af_judged_s"], found["af_burden"]) == (pytest.approx(200), 1)


def test_a_gap_does_not_count_towards_the_shortest_episode():
    parts = steady(100), chaotic(10, 500), gap(9), chaotic(10, 500, 1), gap(9), steady(100)
    assert summary(series(*parts))["episodes"] == []


@pytest.mark.parametrize("shortest", [None, 3600])
@pytest.mark.parametrize("seconds", [12, 29, 60])
def test_a_strip_of_af_is_an_episode_whatever_the_shortest(seconds, shortest):
    found = summary(series(chaotic(seconds)), min_episode_s=shortest)
    assert limits(found["episodes"]) == near((0, seconds), within=0.01)
    assert found["af_burden"] == 1


@pytest.mark.parametrize(
    "parts",
    [
        [steady(30)],
        [steady(40), chaotic(20)],
        [chaotic(12), gap(60), steady(2)],
        [chaotic(20), gap(600), steady(2)],
    ],
)
def test_af_that_does_not_fill_a_strip_must_be_long_enough(parts):
    assert summary(series(*parts))["episodes"] == []


@pytest.mark.parametrize("parts", [[steady(4)], [steady(20), gap(600), steady(20)]])
def test_burden_is_null_when_too_little_was_judged(parts):
    assert summary(series(*parts))["af_burden"] is None


def test_a_pause_is_reported_and_a_gap_is_not():
    pause, short, long = (("N", np.array([ms])) for ms in (3200.0, 2800.0, 9000.0))
    parts = steady(40), pause, steady(40), gap(5), steady(40), short, steady(40), long, steady(8)
    assert rate_episodes(*parts) == (["pause"] * 2, near((40, 43.2), (171, 180), within=0.3))


def test_slow_and_fast_rates_are_dated_and_kept_apart_from_af():
    parts = steady(80), steady(90, 1500), steady(80), steady(60, 400), steady(80)
    assert rate_episodes(*parts) == (
        ["bradycardia", "tachycardia"],
        near((80, 170), (250, 310), within=1),
    )
    assert summary(series(*parts))["episodes"] == []


def test_a_few_normal_beats_do_not_end_a_rate_episode():
    assert rate_episodes(steady(40, 400), steady(2.4), steady(40, 400))[1] == near((0, 82.4))


@pytest.mark.parametrize(
    "parts",
    [
        [steady(300, 1150), steady(300, 630)],
        [steady(40), steady(20, 400), steady(40)],
        [steady(20, 400), gap(3), steady(20, 400)],
        [steady(21, 1500), gap(3), steady(21, 1500)],
        [steady(20), gap(3), steady(2), ("N", np.array([3500.0])), steady(20)],
        [("B", np.tile([450.0, 1300.0], 100))],
    ],
)
def test_no_rate_episode_is_invented(parts):
    assert rate_episodes(*parts) == ([], [])
