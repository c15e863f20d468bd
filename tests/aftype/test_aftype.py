import numpy as np
import pytest

import afc
from afc.detectors.aftype import rules, typed_spans
from afc.events import spans
from afc.plugins import Mismatch
from support.windows import BREAK, af, agrees, altered, beats, checked, play, sinus, with_field

RANDOM = np.random.default_rng(0)
SHAPES = {
    "symmetric": RANDOM.normal(700, 35, 128),
    "asymmetric": 450 + RANDOM.exponential(1, 128).clip(0, 3.5) ** 2 * 80,
    "amodal": np.linspace(450, 1100, 128),
    "polymodal": np.concatenate([np.linspace(400, 600, 64), np.linspace(1000, 1200, 64)]),
    "inverted": 1500 - RANDOM.exponential(1, 128).clip(0, 3.5) ** 2 * 80,
    "unclassified": np.repeat([400, 800, 1200], [40, 48, 40]),
}
ALWAYS_AF = altered("apen", threshold=np.array([-100.0]))
MIXED = beats(sinus(387), af(640), sinus(256), BREAK, af(100, 1), BREAK, af(300, 2))


@pytest.fixture(scope="module")
def events():
    return play(MIXED, ["ncd", "apen", "aftype"])


def test_each_constructed_shape_gets_its_type():
    recording = beats(("AFIB", [700]), *(("AFIB", shape) for shape in SHAPES.values()))
    found = play(recording, ["apen", "aftype"], ALWAYS_AF)
    assert [span.name for span in typed_spans(found)] == list(SHAPES)
    assert agrees("aftype", found) == 6


def test_the_c_follows_the_rules_on_shapes_of_every_kind():
    random, parts = np.random.default_rng(1), []
    for _ in range(400):
        centres = random.uniform(350, 1600, random.integers(1, 5))
        chosen = np.sort(random.choice(centres, 128))
        parts.append(("AFIB", (chosen + random.normal(0, random.uniform(5, 120), 128)).clip(200)))
    found = play(beats(("AFIB", [700]), *parts), ["apen", "aftype"], ALWAYS_AF)
    assert agrees("aftype", found) == 400
    assert {span.name for span in typed_spans(found)} == set(rules.TYPES)


@pytest.mark.parametrize(
    ("counts", "name"),
    [
        ([0, 2, 4, 8, 16, 26, 20, 12, 6, 3, 2, 1], "symmetric"),
        ([1, 2, 4, 8, 16, 25, 20, 12, 6, 3, 2, 1], "amodal"),
        ([0, 0, 4, 12, 19, 25, 20, 12, 8, 0, 0, 0], "unclassified"),
        ([26, 0, 0, 0, 0, 0, 0, 0, 20, 20, 20, 14], "unclassified"),
        ([20, 20, 10, 0, 0, 0, 0, 0, 0, 10, 20, 20], "polymodal"),
        ([20, 20, 7, 1, 1, 1, 1, 1, 1, 7, 20, 20], "unclassified"),
    ],
)
def test_the_rules_at_their_limits(counts, name):
    assert rules.type_of(np.array(counts)) == name


def test_a_missed_beat_does_not_change_the_type():
    intervals = np.rint(SHAPES["symmetric"]).astype(int)
    intervals[60] *= 2
    assert rules.type_of(rules.cell_counts(intervals, 840)) == "symmetric"


def test_only_what_the_leading_detector_called_af_is_typed(events):
    times = MIXED.source.samples
    starts = [387, 515, 643, 771, 899, 1386, 1514]
    assert [s[:2] for s in typed_spans(events)] == [(times[i], times[i + 128]) for i in starts]
    assert agrees("aftype", events) == 7
    follower = play(MIXED, ["ncd", "apen", "aftype"], ALWAYS_AF)
    assert typed_spans(follower) == typed_spans(events)


def test_it_follows_the_default_af_detector():
    found = play(MIXED, ["af", "aftype"])
    assert spans.leading_detector(found) == "af"
    assert agrees("aftype", found) >= 6


def test_the_check_names_a_wrong_event(events):
    for field in ("af_type", "span"):
        wrong, index = with_field(events, "af_type", field, lambda value: value + 2)
        assert checked("aftype", wrong).index == index
    assert isinstance(checked("aftype", events, altered("aftype", {"cell_ms": 300})), Mismatch)


def test_the_summary_counts_the_types():
    records = afc.run([MIXED, beats(sinus(400))], detectors="ncd,aftype").records
    with_af, without = (record.summary for record in records)
    assert sum(with_af["af_types"].values()) == 7
    assert with_af["af_types"][with_af["af_type"]] == max(with_af["af_types"].values())
    assert without["af_type"] is None and not any(without["af_types"].values())


def test_training_fits_the_cells_to_the_usual_spread():
    narrow, wide = (
        afc.train("aftype", beats(af(1300, mean_ms=mean))).detectors["aftype"].params["cell_ms"]
        for mean in (500, 1000)
    )
    assert wide == pytest.approx(2 * narrow, abs=1)
    with pytest.raises(afc.InputError, match="no window of AF"):
        afc.train("aftype", beats(sinus(400)))
    with pytest.raises(afc.InputError, match="parameters for aftype are damaged"):
        afc.run(MIXED, model=altered("aftype", {"cell_ms": 0}), detectors="ncd,aftype")
