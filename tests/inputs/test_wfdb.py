"""WFDB records and annotations, against the wfdb package where it can be the judge."""

import struct

import numpy as np
import pytest
import wfdb

import afc
from afc import InputError
from afc.recordings import GivenBeats, Span, find_recordings
from afc.recordings.wfdb_annotations import Mark, annotation_bytes, read_annotations
from support.inputs import assert_samples, ecg, read, samples, write

COUNTS = np.column_stack([ecg(lead="V1"), ecg()]) // 20
BITS = {"16": 16, "24": 24, "32": 32, "80": 8, "212": 12, "508": 8, "516": 16, "524": 24}


def write_record(folder, name="r", counts=COUNTS, form="16", leads=("V1", "II"), gain=50):
    n = len(leads)
    wfdb.wrsamp(
        name, 250, ["mV"] * n, list(leads), d_signal=counts, fmt=[form] * n,
        adc_gain=[gain] * n, baseline=[3] * n, write_dir=str(folder),
    )  # fmt: skip
    return folder / name


def assert_pieces(recording, expected):
    assert_samples(recording, expected)
    whole = recording.source.read(0, recording.length)
    for start, stop in [(1, 2), (2, 9), (1001, 2000), (len(whole) - 1, len(whole))]:
        assert recording.source.read(start, stop).tolist() == whole[start:stop].tolist()


@pytest.mark.parametrize("form", BITS)
def test_formats_that_wfdb_writes_with_missing_samples(tmp_path, form):
    counts = COUNTS.copy()
    counts[100:130, 1] = -(2 ** (BITS[form] - 1))
    expected = (COUNTS[:, 1] - 3) * 20.0
    expected[100:130] = np.nan
    assert_pieces(read(write_record(tmp_path, counts=counts, form=form)), expected)


@pytest.mark.parametrize("form", [8, 61, 160, 212, 310, 311])
def test_formats_that_wfdb_only_reads(tmp_path, form, monkeypatch):
    monkeypatch.setattr("afc.recordings.wfdb_signal._PIECE_SAMPLES", 500)
    data = np.random.default_rng(0).integers(0, 256, 24_000, np.uint8)
    if form == 311:
        data[3::4] &= 0x3F  # the two bits that the format leaves unused
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    lines = [f"r.dat {form} 1000(7)/mV 10 0 5 0 0 {lead}" for lead in ("I", "II", "III")]
    write(tmp_path, ["r 3 250 2400", *lines], "r.hea")
    assert_pieces(read(tmp_path / "r"), np.rint(wfdb.rdrecord(tmp_path / "r").p_signal[:, 1] * 1e3))


def test_samples_per_frame_skew_offset_and_unstated_length(tmp_path):
    frames = np.column_stack([np.zeros(1500), ecg().reshape(-1, 2)]).astype("<i2")
    (tmp_path / "é_x.dat").write_bytes(b"junk" + frames.tobytes())
    lines = ["é_x.dat 16+4 1/mmHg 16 0 0 0 0 ABP", "é_x.dat 16x2:3+4 1/µV 16 0 0 0 0 chest lead"]
    write(tmp_path, ["# first", "é_x 2 125/1000(0)", *lines], "é_x.hea", ending="\r\n")
    (tmp_path / "é_x.atr").write_bytes(annotation_bytes([Mark(100, "N")], 125))
    recording = read(tmp_path / "é_x")
    assert (recording.fs, recording.source.leads) == (250, ("chest lead",))
    assert_pieces(recording, [*ecg()[6:], *[np.nan] * 6])
    assert recording.labels.beat_samples.tolist() == [200]


def test_segments_with_changing_signals_and_gaps(tmp_path, caplog):
    write_record(tmp_path, "m_1", COUNTS[:1000])
    write_record(tmp_path, "m_2", COUNTS[1200:2000, 1:] * 2 - 3, "212", ["II"], gain=100)
    write_record(tmp_path, "m_3", COUNTS[2000:, :1], leads=["V1"])
    layout = [f"~ 0 50/mV 16 0 0 0 0 {lead}" for lead in ("II", "V1")]
    write(tmp_path, ["m_0 2 250 0", *layout], "m_0.hea")
    segments = ["m_0 0", "m_1 1000", "~ 200", "m_2 800", "m_3 1000"]
    write(tmp_path, ["m/5 2 250 3000", *segments], "m.hea")
    assert find_recordings(tmp_path) == [tmp_path / "m.hea"]
    assert_pieces(read(tmp_path / "m"), np.rint(wfdb.rdrecord(tmp_path / "m").p_signal[:, 0] * 1e3))
    assert np.isnan(samples(read(tmp_path / "m"))).sum() == 1200
    assert "4.8 s between its segments are gaps" in caplog.text


def test_segments_of_one_layout(tmp_path):
    write_record(tmp_path, "m_1", COUNTS[:1000])
    write_record(tmp_path, "m_2", COUNTS[1000:])
    write(tmp_path, ["m/2 2 250 3000", "m_1 1000", "m_2 2000"], "m.hea")
    assert_pieces(read(tmp_path / "m"), (COUNTS[:, 1] - 3) * 20)


def test_a_record_is_named_by_any_of_its_files(tmp_path):
    record = write_record(tmp_path)
    names = [record, f"{record}.hea", f"{record}.dat", tmp_path]
    assert find_recordings(names) == [tmp_path / "r.hea"]


def test_a_given_rate_leaves_labels_on_their_samples(tmp_path):
    record = write_record(tmp_path)
    wfdb.wrann("r", "atr", np.array([100, 300]), ["N", "V"], write_dir=str(tmp_path))
    assert read(record, fs=500).labels.beat_samples.tolist() == [100, 300]
    assert read(record, fs=500, beats="atr").source.samples.tolist() == [100, 300]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("250 3000", "250 3001", "cut short"),
        ("250 3000", "250 9000000000000", "over the limit"),
        ("250 3000", "0 3000", "line 1"),
        ("r 2", "r 3", "not a whole WFDB header"),
        ("r.dat 16", "r.dat 17", "sample format 17"),
        ("r.dat", "gone.dat", "neither a signal file nor beat annotations"),
    ],
)
def test_damaged_records(tmp_path, old, new, message):
    header = write_record(tmp_path).with_suffix(".hea")
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read(header)


def assert_as_wfdb_reads(record, extension, fs):
    ours, theirs = read_annotations(record, extension, fs), wfdb.rdann(str(record), extension)
    assert ours.samples.tolist() == theirs.sample.tolist()
    assert ours.symbols.tolist() == theirs.symbol
    assert ours.subtypes.tolist() == theirs.subtype.tolist()
    assert ours.notes == {
        i: n.strip("\0 ") for i, n in enumerate(theirs.aux_note) if n.strip("\0 ")
    }
    return theirs


def test_every_symbol_and_field_that_wfdb_writes(tmp_path):
    symbols = [s for s in wfdb.io.annotation.ann_label_table["symbol"] if s != " "]
    n = np.arange(len(symbols))
    wfdb.wrann(
        "r", "atr", 1 + n**5, symbols, subtype=n % 3 - 1, chan=n % 2, num=n % 4,
        aux_note=["(AFIB"[: i % 6] for i in n], fs=360, write_dir=str(tmp_path),
    )  # fmt: skip
    assert_as_wfdb_reads(tmp_path / "r", "atr", 360)


@pytest.mark.parametrize(
    "name", ["mitdb/207.atr", "qtdb/sele0104.q1c", "ludb/1.ii", "svdb/800.atr"]
)
def test_real_annotations(data, name):
    record, extension = name.split(".")
    assert_as_wfdb_reads(data / record, extension, read(data / record).fs)


def test_a_comment_at_time_zero_is_no_annotation(tmp_path):
    words = struct.pack("<2H", 22 << 10, 63 << 10 | 6) + b"## odd" + struct.pack("<2H", 1029, 0)
    (tmp_path / "r.atr").write_bytes(words)
    assert read_annotations(tmp_path / "r", "atr", 250).samples.tolist() == [5]
    (tmp_path / "r.atr").write_bytes(words[:-2])
    with pytest.raises(InputError, match="not a whole WFDB annotation file"):
        read_annotations(tmp_path / "r", "atr", 250)


def test_what_synth_writes_reads_back_through_wfdb(tmp_path):
    made = afc.synth("sinus:10,af:10", output=tmp_path, fs=360, leads="II,V4")
    record = wfdb.rdrecord(tmp_path / "synth", physical=False)
    assert (record.fs, record.sig_name) == (360, ["II", "V4"])
    assert record.d_signal.tolist() == made.source.read(0, made.length).tolist()
    assert [c % 65536 for c in record.checksum] == [c % 65536 for c in record.calc_checksum()]
    for extension in ("atr", "ii", "v4"):
        assert_as_wfdb_reads(tmp_path / "synth", extension, 360)
    labels = read(tmp_path / "synth").labels
    assert labels.beat_samples.tolist() == made.labels.beat_samples.tolist()
    assert labels.rhythms == (Span(0, 3600, "N"), Span(3600, 7200, "AFIB"))


def test_what_run_writes_reads_back_through_wfdb(tmp_path):
    made = afc.synth("sinus:60,af:90")
    result = afc.run(made, output=tmp_path).records[0]
    found = assert_as_wfdb_reads(tmp_path / "synth", "afc", 500)
    assert found.fs == 500
    assert sum(symbol in "NSVQ" for symbol in found.symbol) == result.summary["beats"] > 150
    assert "(AFIB" in found.aux_note
    assert set(assert_as_wfdb_reads(tmp_path / "synth", "wave", 500).symbol) == set("(pNt)")


def test_the_public_databases(data):
    assert read(data / "mitdb/114").source.leads == ("MLII",)
    assert read(data / "qtdb/sele0114").source.leads == ("D3",)
    assert len(read(data / "mitdb/100").labels.beat_samples) == 2273
    assert isinstance(read(data / "afdb/00735").source, GivenBeats)
    assert read(data / "cinc2017/A00004").labels.strip == "A"
    assert len(find_recordings(data / "cinc2017")) == 500
    unlabelled = read(data / "ltafdb/64")
    assert unlabelled.labels.rhythms[0].start / unlabelled.fs > 18.8 * 3600
    for name in ("mitdb/100", "cinc2017/A00004", "ludb/1"):
        ours = read(data / name)
        theirs = wfdb.rdrecord(data / name, channel_names=list(ours.source.leads))
        assert_samples(ours, theirs.p_signal[:, 0] * 1e3, within=0.501)
