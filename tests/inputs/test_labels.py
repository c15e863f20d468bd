"""Users' own labels, beside their recordings."""

import numpy as np
import pytest

import afc
from afc import InputError
from afc.recordings import Span, find_recordings
from afc.recordings.wfdb_annotations import Mark, annotation_bytes
from support.inputs import read, rr_ms, write

RHYTHMS = (Span(0, 200_500, "N"), Span(200_500, 390_000, "AFIB"))
PLAIN = ["start,end,rhythm", "0,200.5,N", "200.5,390,AFIB"]


@pytest.fixture
def record(tmp_path):
    return write(tmp_path, rr_ms(), "pat 1.txt")


@pytest.mark.parametrize(
    "lines",
    [
        PLAIN,
        PLAIN[:0:-1],
        [
            "My labels",
            "",
            "Start [s];Ende [s];Rhythmus",
            "0;200,5;Sinus",
            "200,5;390;Vorhofflimmern",
        ],
        ["0.000000\t200.500000\tsinus rhythm", "200.500000\t390.000000\tatrial fibrillation"],
        ["0:00:00 0:03:20.5 normal", "03:20.5 06:30 A-Fib"],
        ["label,onset,duration", '"(N",0,200.5', "af,200.5,189.5"],
        ["# start_ms, end_ms, rhythm", "0, 200500, NSR", "200500, 390000, AF", ",,"],
    ],
)
def test_forms_of_table(record, lines):
    write(record.parent, lines, "pat 1.labels.csv", "utf-16")
    assert read(record).labels.rhythms == RHYTHMS


@pytest.mark.parametrize(
    "name", ["pat 1.csv", "pat 1_labels.tsv", "pat 1.rhythm.csv", "pat 1.labels"]
)
def test_a_table_is_found_by_name_and_is_no_recording(record, name):
    write(record.parent, PLAIN, name)
    write(record.parent, ["About these files"], "README.txt")
    assert find_recordings(record.parent) == [record]
    assert read(record).labels.rhythms == RHYTHMS


def test_wfdb_annotations_beside_a_table_and_the_choice_of_reference(record):
    marks = [Mark(0, "+", "(N"), Mark(50_125, "+", "(AFIB")]
    record.with_suffix(".atr").write_bytes(annotation_bytes(marks, 250))
    record.with_suffix(".mine").write_bytes(annotation_bytes([Mark(9, "+", "(AFL")], 1000))
    write(record.parent, PLAIN, "pat 1.second")
    assert [span[::2] for span in read(record).labels.rhythms] == [(0, "N"), (200_500, "AFIB")]
    assert [span[::2] for span in read(record, reference="mine").labels.rhythms] == [(9, "AFL")]
    assert read(record, reference="second").labels.rhythms == RHYTHMS
    with pytest.raises(InputError, match="no annotation file"):
        _ = read(record, reference="gone").labels


def test_unlisted_time_is_unknown_unless_only_af_is_listed(record):
    times = np.array([5_000, 50_000, 250_000])
    write(record.parent, ["0,10,N", "200,300,AF"], "pat 1.labels.csv")
    assert read(record).labels.is_known(times).tolist() == [True, False, True]
    write(record.parent, ["200,300,AF"], "pat 1.labels.csv")
    assert read(record).labels.is_known(times).all()
    assert read(record).labels.is_af(times).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["0,200,N", "200,390,wobbly"], "line 2 .* names no rhythm"),
        (["0,200,N", "390,200,AF"], "line 2 .* no start and later end"),
        (["#REF!,200,N", "200,390,AF"], "line 1 .* no start and later end"),
        (["0,200000,N", "200000,390000,AF"], "start_ms"),
        (["0,200,N", "100,390,AF"], "two rhythms at 100 s"),
        (["start,end,rhythm"], "holds no labels"),
    ],
)
def test_a_bad_table_is_refused(record, lines, message):
    write(record.parent, lines, "pat 1.labels.csv")
    with pytest.raises(InputError, match=message):
        _ = read(record).labels


def test_own_labels_score_a_detector(record):
    write(record.parent, PLAIN, "pat 1.labels.csv")
    assert afc.evaluate(record.parent, detectors="af").total["af"]["se"] > 85
