import zlib
from itertools import pairwise

import numpy as np
import pytest

import afc
from afc.detectors.ncd import distance, oracle, vote
from afc.detectors.ncd.classifier import Classifier
from afc.detectors.ncd.symbols import fit_quantiser, series_values
from afc.events import spans
from afc.plugins import BuildOptions, Mismatch, registry
from support import SANITIZED, needs_tool
from support.windows import BREAK, af, agrees, altered, beats, checked, play, sinus, with_field

MIXED = beats(sinus(387), af(384), sinus(300), BREAK, af(100), BREAK, af(140))


@pytest.fixture(scope="module")
def events():
    return play(MIXED, ["ncd"])


def test_the_series_follow_their_formulas_in_beat_times():
    r = np.cumsum(np.random.default_rng(0).integers(300, 1500, 40))
    five_point = -r[4:] + 16 * r[3:-1] - 30 * r[2:-2] + 16 * r[1:-3] - r[:-4]
    for name, expected in (("rr", 12 * np.diff(r)), ("drr", 12 * np.diff(r, 2))):
        assert series_values(np.diff(r)[None], name)[0].tolist() == expected.tolist()
    assert series_values(np.diff(r)[None], "d5rr")[0].tolist() == five_point.tolist()


def test_the_quantiser_moves_its_centres_to_the_clusters():
    rr_ms = np.repeat([[500, 700, 1100]], 50, axis=0)
    quantiser = fit_quantiser(rr_ms, "rr", 0, 3, 500)
    assert quantiser.edges.tolist() == [12 * 600, 12 * 900]
    assert quantiser.symbols(np.array([[1, 599, 600, 4000]])).tolist() == [[0, 0, 1, 2]]


def test_a_relative_window_does_not_depend_on_the_heart_rate():
    quantiser = Classifier.read(afc.load_model().detectors["ncd"]).quantiser
    rr_ms = np.rint(af(131)[1]).astype(int)[None]
    assert (quantiser.symbols(rr_ms) == quantiser.symbols(2 * rr_ms)).mean() > 0.97


@pytest.mark.parametrize(("count", "voters"), [(2, 1), (10, 3), (32, 3), (200, 5), (7000, 19)])
def test_the_odd_number_nearest_the_cube_root_votes(count, voters):
    assert vote.neighbours_for(np.arange(count) % 2 == 0) == voters


def test_the_margin_is_the_vote_with_af_first_among_equals():
    found = np.random.default_rng(0).integers(0, 4, (500, 9))
    is_af = np.arange(9) < 4
    for voters in (1, 3, 5, 7):
        nearest = np.argsort(found, axis=1, kind="stable")[:, :voters]
        expected = 2 * is_af[nearest].sum(axis=1) > voters
        assert ((vote.margins(found, is_af, voters) >= 0) == expected).all()


def test_verdicts_tile_each_series_that_fills_a_window(events):
    times = MIXED.source.samples.tolist()
    edges = [0, *range(131, 1071, 128), 1071]
    expected = [(times[a], times[b]) for a, b in pairwise(edges)]
    expected += [(times[1173], times[1304]), (times[1304], times[1313])]
    found = spans.verdicts(events, "ncd")
    assert [span[:2] for span in found] == expected
    assert [s.name == "af" for s in found] == [False] * 3 + [True] * 3 + [False] * 3 + [True] * 2


def test_an_episode_is_dated_back_to_its_window(events):
    first = spans.episodes(events, MIXED.length, "af")[0]
    assert first[:2] == (MIXED.source.samples[387], MIXED.source.samples[771])


def test_the_c_equals_zlib_and_the_vote(events):
    assert agrees("ncd", events) == 11


@pytest.mark.parametrize(
    ("kind", "field"),
    [("verdict", "af"), ("verdict", "score"), ("verdict", "span"), ("ncd_window", "joint_bytes")],
)
def test_the_check_names_a_wrong_event(events, kind, field):
    wrong, index = with_field(events, kind, field, lambda value: value + 2)
    assert checked("ncd", wrong).index == index


def test_the_check_notices_other_prototypes_and_a_lost_verdict(events):
    prototypes = afc.load_model().detectors["ncd"].arrays["prototypes"].copy()
    prototypes[5] = prototypes[-1]
    assert isinstance(checked("ncd", events, altered("ncd", prototypes=prototypes)), Mismatch)
    lost, _ = with_field(events, "verdict", "detector", lambda value: 1)
    assert isinstance(checked("ncd", lost), Mismatch)


def test_another_zlib_is_noticed_and_the_check_can_still_fail(events, monkeypatch):
    compress = zlib.compress
    monkeypatch.setattr(zlib, "compress", lambda text, level, wbits: compress(text, 3, wbits))
    assert not oracle.is_classic_zlib()
    assert "not classic zlib" in checked("ncd", events)
    wrong, index = with_field(events, "verdict", "score", lambda value: value + 1)
    assert checked("ncd", wrong).index == index


def test_extreme_intervals_are_safe_however_seldom_they_are_processed():
    random = np.random.default_rng(0)
    recording = beats(
        ("N", [1] * 400),
        ("N", [4000] * 400),
        ("N", [1] * 200 + [4000] + [1] * 200),
        ("N", random.choice([1, 4000], 400)),
        ("N", [60_000]),
        ("N", random.integers(1, 4001, 700)),
        af(700),
    )
    names, options = ["ncd", "apen", "aftype"], BuildOptions(fs=128.5, rr_only=True, trace=True)
    flags = list(SANITIZED)
    often, seldom = (play(recording, names, None, options, flags, every=n) for n in (1, 40))
    assert all(agrees(name, often, options=options) > 4 for name in names)
    kinds = ["verdict", "af_type"]
    assert often.only(kinds).first_difference(seldom.only(kinds)) is None


@pytest.mark.parametrize(
    "model",
    [
        altered("ncd", {"series": ["rr"]}),
        altered("ncd", {"neighbours": 2}),
        altered("ncd", {"neighbours": 33}),
        altered("ncd", {"af_prototypes": 32}),
        altered("ncd", {"mean_ms": 10**6}),
        altered("ncd", edges=np.arange(12, 0, -1, dtype=np.int32)),
        altered("ncd", prototypes=np.zeros((32, 200), np.uint8)),
        altered("ncd", prototypes=np.full((32, 128), 200, np.uint8)),
    ],
)
def test_unsound_parameters_get_one_message(model):
    with pytest.raises(afc.InputError, match="parameters for ncd are damaged"):
        afc.run(MIXED, model=model, detectors="ncd")
    with pytest.raises(afc.InputError, match="parameters for ncd are damaged"):
        afc.train("ncd", MIXED, model=model)


def test_every_size_is_a_whole_classifier_with_its_accuracy():
    sizes = registry.detector("ncd").sizes(afc.load_model().detectors["ncd"])
    assert [len(Classifier.read(size.trained).prototypes) for size in sizes] == [32, 16, 8, 4, 2]
    assert all(0.9 < size.accuracy < 1 and "held-out" in size.metric for size in sizes)
    smallest = afc.Model({"ncd": sizes[-1].trained})
    assert agrees("ncd", play(MIXED, ["ncd"], smallest), smallest) == 11


def test_a_window_is_nearer_to_itself_than_to_any_other():
    prototypes = afc.load_model().detectors["ncd"].arrays["prototypes"]
    assert (distance.distances(prototypes, prototypes).argmin(axis=1)[:16] == np.arange(16)).all()


@needs_tool("arm-none-eabi-gcc")
def test_with_qrs_it_fits_a_small_chip(tmp_path):
    built = afc.compile(
        target="cortex-m4", detectors="qrs,ncd", flash="14K", ram="6K", output=tmp_path / "fw"
    )
    assert built.report["flash_bytes"] <= 14 * 1024
    assert built.report["ram_bytes"] + built.report["stack_bytes"] <= 6 * 1024


def test_the_shipped_model_on_afdb(data):
    records = afc.load_model().detectors["ncd"].records
    assert {record.partition("/")[0] for record in records} == {"ltafdb", "nsr2db"}
    assert afc.evaluate(data / "afdb", detectors="ncd").total["ncd"]["mcc"] >= 0.90
