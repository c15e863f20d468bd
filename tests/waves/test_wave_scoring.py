from dataclasses import replace

import numpy as np
import pytest

import afc
from afc.events import WAVES, Events
from afc.events.kinds import NOT_MEASURED
from afc.events.waves import ST_EPISODE
from afc.recordings import ArraySignal, Labels, ReadOptions, Recording, Span
from afc.scoring.waves import DurationScorer, LimitScorer, StEpisodeScorer

BEAT = np.array([-200, -150, -100, -40, 0, 50, 150, 250, 350], float)
NONE = NOT_MEASURED


def recording(**labels):
    signal = ArraySignal(("II", "V2"), np.zeros((1, 2), np.int32))
    return Recording("made", 1000.0, 100_000, signal, lambda: Labels(**labels))


def events(kind, *rows):
    values = np.zeros((len(rows), len(kind.fields)), np.int32)
    for values_row, row in zip(values, rows, strict=True):
        values_row[: len(row) - 1] = row[1:]
    samples = np.array([row[0] for row in rows])
    return Events({kind.name: kind}, 1000.0, np.full(len(rows), kind.code), samples, values)


def score(scorer, *arguments):
    return scorer.figures(scorer.count(*arguments))


def test_limits_that_are_absent_far_off_or_of_a_missed_beat_are_not_found():
    limits = BEAT + 1000 * np.arange(1, 6)[:, None]
    limits[1, :3] = np.nan
    marked = recording(waves={"II": limits})
    found = events(
        WAVES,
        (1000, 0, -200, -150, -100, -40, 50, 160, 250, 360),
        (2000, 0, -200, -150, -100, -40, 50, 160, 250, 380),
        (3000, 0, -200, -150, -100, -40, 50, NONE, 250, NONE),
        (4000, 0, -200, -150, -100, -40, 50, 160, 250, 520),
        (5000, 1, -200, -150, -100, -40, 50, 150, 250, 350),
    )
    figures = score(LimitScorer(), marked, found)
    assert figures["found"] == pytest.approx(100 * 26 / 37)
    assert (figures["t_end_found"], figures["t_end_mean_ms"]) == (40, 20)
    assert figures["t_end_sd_ms"] == pytest.approx(np.std([10, 30], ddof=1))
    assert (figures["p_absent"], figures["p_absent_but_reported"]) == (1, 1)
    durations = score(DurationScorer(), marked, found)
    assert durations["st_segment_error_percent"] == pytest.approx(10)
    assert durations["st_interval_ms"] == pytest.approx(370)
    assert LimitScorer().count(recording(), found) is None


def test_st_episodes_match_only_on_their_own_lead():
    marked = recording(
        st_episodes=(Span(10_000, 50_000, "II"), Span(60_000, 70_000, "V2"), Span(0, 9, "V5"))
    )
    found = events(ST_EPISODE, (30_000, 0, 1), (70_000, 0, 0), (80_000, 1, 1), (90_000, 1, 0))
    figures = score(StEpisodeScorer(), marked, found)
    assert [figures[name] for name in StEpisodeScorer.headline] == [50, 50, 40, 40]
    assert StEpisodeScorer().count(replace(marked, read_labels=Labels), found) is None


def test_the_annotations_of_ludb_and_qtdb_are_read(data):
    limits = afc.open_recording(data / "ludb/1").labels.waves["ii"]
    assert limits.shape == (6, 9) and (np.diff(limits[1:-1].ravel()) > 0).all()
    both = ReadOptions(leads=("D3", "D4"))
    labels = afc.open_recording(data / "qtdb/sele0104", both).labels
    assert labels.st_episodes == (Span(139489, 183995, "D4"), Span(158947, 176553, "D3"))
    assert np.isfinite(labels.waves["D4"][:, [3, 5, 8]]).all()
    begun_before = afc.open_recording(data / "qtdb/sele0136").labels.st_episodes[0]
    assert begun_before == Span(0, 9084, "D3")
