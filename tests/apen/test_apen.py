import math
from itertools import pairwise

import numpy as np
import pytest

import afc
from afc.detectors.apen import discriminant, entropy
from afc.events import spans
from afc.plugins import Mismatch
from support.windows import (
    BREAK,
    af,
    agrees,
    altered,
    beats,
    checked,
    patients,
    play,
    sinus,
    with_field,
)

MIXED = beats(sinus(450), af(450), sinus(160), BREAK, af(149), BREAK, af(150))


@pytest.fixture(scope="module")
def events():
    return play(MIXED, ["apen"])


def clouds(seed=0, count=4000):
    random = np.random.default_rng(seed)
    is_af = np.arange(count) % 2 == 0
    features = random.normal(size=(count, 4)) @ random.normal(size=(4, 4))
    return features + np.outer(is_af, [3, 1, 0, -2]), is_af


def test_the_reference_follows_the_definition():
    x = np.rint(af(60)[1]).astype(int)

    def matches(m):
        runs = [x[i : i + m] for i in range(len(x) - m + 1)]
        return [sum(abs(a - b).max() <= 0.15 * x.mean() for b in runs) for a in runs]

    theta = {m: np.mean([math.log(c / (61 - m)) for c in matches(m)]) for m in range(1, 8)}
    plain = [theta[m] - theta[m + 1] for m in range(1, 7)]
    corrected = [plain[m - 1] - theta[1] * matches(m).count(1) / (60 - m) for m in range(1, 7)]
    expected = [*plain[:4], *corrected[:4], -theta[1] - min(corrected)]
    assert entropy.reference_features(x, 150) == pytest.approx(expected)


@pytest.mark.parametrize("window", [150, 256, 300])
def test_the_c_features_equal_the_reference(window):
    random = np.random.default_rng(0)
    rows = [af(window, n)[1] for n in range(8)] + [sinus(window, n)[1] for n in range(8)]
    rows += [np.full(window, 4000), np.resize([500, 900, 700], window), np.arange(window) * 13 + 1]
    rr_ms = np.rint([*rows, random.choice([1, 4000], window)]).astype(int)
    for permille in (1, 30, 500):
        expected = [entropy.reference_features(row, permille) for row in rr_ms]
        assert np.abs(entropy.features(rr_ms, permille) - expected).max() < 6 / entropy.ONE


def test_fishers_direction_is_scikit_learns():
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    features, is_af = clouds()
    theirs = LinearDiscriminantAnalysis().fit(features, is_af).coef_[0]
    assert discriminant.fisher(features, is_af) @ theirs > 0.9999 * np.linalg.norm(theirs)


def test_the_rotation_is_the_best_in_its_plane():
    features, is_af = clouds()
    first, (final, angle) = discriminant.fisher(features, is_af), discriminant.direction(*clouds())
    second = (final - np.cos(angle) * first) / np.sin(angle)
    apart = features[is_af].mean(axis=0) - features[~is_af].mean(axis=0)
    tried = np.linspace(-np.pi / 2, np.pi / 2, 1801)
    distances = np.cos(tried) * (first @ apart) + np.sin(tried) * (second @ apart)
    assert second @ first == pytest.approx(0, abs=1e-9)
    assert 0.01 < angle == pytest.approx(tried[distances.argmax()], abs=0.002)


def test_the_threshold_weighs_error_rates_and_not_counts():
    random = np.random.default_rng(0)
    is_af = np.arange(22_000) < 2000
    found = discriminant.least_error_threshold(random.normal(4 * is_af, 1), is_af)
    assert found == pytest.approx(2, abs=0.1)


def test_each_window_speaks_for_its_middle_and_the_ends_are_judged(events):
    times = MIXED.source.samples.tolist()
    edges = [0, *range(113, 1024, 75), 1060]
    expected = [(times[a], times[b]) for a, b in pairwise(edges)]
    expected += [(times[1211], times[1324]), (times[1324], times[1361])]
    assert [span[:2] for span in spans.verdicts(events, "apen")] == expected
    start, end, _ = spans.episodes(events, MIXED.length, "af")[0]
    assert np.abs(np.searchsorted(times, [start, end]) - [450, 900]).max() <= 40


def test_the_c_equals_floating_point(events):
    assert agrees("apen", events) == 16


@pytest.mark.parametrize(("field", "error"), [("af", 1), ("score", 200), ("span", 5)])
def test_the_check_names_a_wrong_event(events, field, error):
    wrong, index = with_field(events, "verdict", field, lambda value: value + error)
    assert checked("apen", wrong).index == index


def test_the_check_notices_another_direction(events):
    direction = afc.load_model().detectors["apen"].arrays["direction"] * 0.99
    assert isinstance(checked("apen", events, altered("apen", direction=direction)), Mismatch)


@pytest.mark.parametrize(("window", "step"), [(150, 50), (300, 300)])
def test_a_trained_model_runs_as_trained(window, step):
    model = afc.train("apen", patients(), options={"window": window, "step": step})
    unseen = beats(sinus(900, 9), af(900, 9))
    events = play(unseen, ["apen"], model)
    assert agrees("apen", events, model) >= 6
    said = events.of("verdict")
    assert (said["af"] == unseen.labels.is_af(said["sample"])).mean() > 0.9


def test_one_window_of_each_class_is_enough_to_train():
    model = afc.train("apen", beats(sinus(150), af(150)))
    assert model.detectors["apen"].scores["mcc"] == 1


def test_a_step_that_leaves_the_middle_too_far_back_is_refused():
    with pytest.raises(afc.InputError, match="from 50 to 150"):
        afc.train("apen", patients(), options={"step": 49})


@pytest.mark.parametrize(
    "model",
    [
        altered("apen", {"window": 301}),
        altered("apen", {"step": 1}),
        altered("apen", {"tolerance_permille": 0.5}),
        altered("apen", direction=np.full(9, 1e9)),
        altered("apen", threshold=np.array([np.nan])),
    ],
)
def test_unsound_parameters_get_one_message(model):
    with pytest.raises(afc.InputError, match="parameters for apen are damaged"):
        afc.run(MIXED, model=model, detectors="apen")


def test_the_shipped_model_on_afdb(data):
    records = afc.load_model().detectors["apen"].records
    assert {record.partition("/")[0] for record in records} == {"ltafdb", "nsr2db"}
    assert afc.evaluate(data / "afdb", detectors="apen").total["apen"]["mcc"] >= 0.92
