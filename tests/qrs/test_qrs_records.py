"""The shipped detector on real recordings."""

from collections import Counter

import pytest

import afc
from afc.events import spans
from afc.running.analysis import analyse
from afc.scoring.beats import BeatScorer
from support.qrs import assert_consistent, bad_share, detect

STRESSED = [f"{heart}e{db}" for heart in (118, 119) for db in ("00", "06", "12")]


def figures(paths):
    total = Counter()
    for recording in map(afc.open_recording, paths):
        events = detect(recording)
        assert_consistent(recording, events)
        total.update(BeatScorer().count(recording, events))
    return BeatScorer().figures(total)


@pytest.mark.parametrize(
    ("folder", "records", "least"), [("mitdb", "[12]??", 99.8), ("svdb", "8??", 99.7)]
)
def test_whole_databases(data, folder, records, least):
    found = figures(path.with_suffix("") for path in (data / folder).glob(f"{records}.hea"))
    assert found["se"] >= least and found["ppv"] >= least


def test_times_agree_with_marks_on_the_r_peak(data):
    found = figures(data / "mitdb" / name for name in ("101", "106", "115", "208"))
    assert found["mean_absolute_error_ms"] < 4


def test_electrode_motion(data):
    found = figures(data / "nstdb" / name for name in STRESSED)
    assert found["se"] >= 95 and found["ppv"] >= 92


@pytest.mark.parametrize("name", ["em", "ma", *STRESSED])
def test_noise_gives_no_af(data, name):
    recording = afc.open_recording(data / "nstdb" / name)
    events = analyse(recording, afc.load_model(), ["af"]).events
    assert spans.episodes(events, recording.length, "af") == []


@pytest.mark.parametrize("name", ["106", "119", "201", "203", "208", "223"])
def test_af_and_ectopy_are_not_noise(data, name):
    recording = afc.open_recording(data / "mitdb" / name)
    assert bad_share(recording, detect(recording)) < (0.05 if name == "203" else 0.01)
