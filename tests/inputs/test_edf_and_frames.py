"""EDF, EDF+, BDF, and raw ADS1298 frames."""

import edfio
import numpy as np
import pytest

from afc import InputError
from afc.recordings import LEAD_OFF, Span
from support.inputs import ads_frames, assert_samples, ecg, read, samples

UV = ecg()
COUNTS = np.rint((UV + 20_000) / (2.4e6 / 6 / (2**23 - 1))).astype(int)


def write_edf(folder, kind="Edf", annotations=None, unit="mV"):
    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(np.arange(12.0), 1, label="SpO2", physical_dimension="%"),
        signal(np.arange(1200.0), 100, label="Fpz-Cz", physical_dimension="uV"),
        signal(UV / 1000, 250, label="EKG", physical_dimension=unit),
    ]
    path = folder / f"a.{kind.lower()}"
    getattr(edfio, kind)(signals, annotations=annotations).write(path)
    return path


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("annotations", [None, []])
def test_the_ecg_is_found_and_read_in_pieces(tmp_path, kind, annotations, monkeypatch):
    monkeypatch.setattr("afc.recordings.edf._PIECE_BYTES", 3000)
    recording = read(write_edf(tmp_path, kind, annotations))
    assert (recording.fs, recording.source.leads, recording.calibrated) == (250, ("EKG",), True)
    assert_samples(recording, UV)
    assert recording.source.read(249, 1751)[:, 0].tolist() == UV[249:1751].tolist()


def test_discontinuous_records_keep_their_times(tmp_path, caplog):
    path = write_edf(tmp_path, annotations=[])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(
        data.replace(b"+10\x14\x14", b"+20\x14\x14").replace(b"+11\x14\x14", b"+21\x14\x14")
    )
    assert_samples(read(path), [*UV[:2500], *[np.nan] * 2500, *UV[2500:]])
    assert "1 breaks in time, 10.0 s in all" in caplog.text


def test_a_file_cut_short_is_read_with_a_warning(tmp_path, caplog):
    path = write_edf(tmp_path)
    path.write_bytes(path.read_bytes()[:-800])
    assert_samples(read(path), UV[:2500])
    assert "10 of 12 data records" in caplog.text


def test_units(tmp_path, caplog):
    assert not read(write_edf(tmp_path, unit="")).calibrated
    assert_samples(read(write_edf(tmp_path, unit=""), unit="mV"), UV)
    read(write_edf(tmp_path, unit="uV"))
    assert "implausible" in caplog.text
    path = write_edf(tmp_path, unit="uV")
    path.write_bytes(path.read_bytes().replace(b"uV      ", b"\xb5V      "))
    assert read(path).calibrated


def test_leads_of_two_rates_are_refused(tmp_path):
    with pytest.raises(InputError, match="differ in rate"):
        read(write_edf(tmp_path), leads="EKG,Fpz-Cz")


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize(
    "notes",
    [
        [(0, 4, "Sinus rhythm"), (4, 5, "Atrial fibrillation"), (9, 3, "N"), (5, 1, "Ann fell")],
        [(0, None, "(N"), (4, None, "(AFIB"), (9, None, "(N")],
        [(4, 5, "AF")],
        [(4, None, "AF start"), (9, None, "AF_end")],
    ],
)
def test_annotations_are_labels(tmp_path, notes, kind):
    labels = read(write_edf(tmp_path, kind, [edfio.EdfAnnotation(*n) for n in notes])).labels
    assert labels.rhythms == (Span(0, 1000, "N"), Span(1000, 2250, "AFIB"), Span(2250, 3000, "N"))


def test_annotated_beats_are_no_rhythms(tmp_path):
    notes = [edfio.EdfAnnotation(1 + i, None, symbol) for i, symbol in enumerate("NNAVN")]
    labels = read(write_edf(tmp_path, annotations=notes)).labels
    assert labels.beat_samples.tolist() == [250, 500, 750, 1000, 1250]
    assert ("".join(labels.beat_symbols), labels.rhythms) == ("NNAVN", ())


def frames(count=8, status=0xC00000):
    channels = np.zeros((len(UV), count), int)
    channels[:, 2], channels[:, 1] = COUNTS, -COUNTS
    return ads_frames(channels, status)


@pytest.mark.parametrize("count", [4, 6, 8])
@pytest.mark.parametrize("block", [1000, 2**20])
def test_frames_starting_in_the_middle_of_one(tmp_path, count, block, monkeypatch):
    monkeypatch.setattr("afc.recordings.ads1298._BLOCK_BYTES", block)
    path = tmp_path / "a.bin"
    path.write_bytes(frames(count)[11:])
    assert_samples(read(path, fs=250), UV[1:] + 20_000)
    assert_samples(read(path, fs=250, leads="CH2"), -UV[1:] - 20_000)
    with pytest.raises(InputError, match="--fs"):
        read(path)


@pytest.mark.parametrize("block", [1000, 2**20])
@pytest.mark.parametrize(("cut", "put"), [(1, b""), (0, b"\x55"), (12, b""), (100, b"\x55" * 100)])
def test_a_slip_is_a_gap_that_shifts_nothing(tmp_path, cut, put, block, caplog, monkeypatch):
    monkeypatch.setattr("afc.recordings.ads1298._BLOCK_BYTES", block)
    data, path = frames(), tmp_path / "a.bin"
    path.write_bytes(data[:27_005] + put + data[27_005 + cut :])
    found = samples(read(path, fs=250))
    lost = np.isnan(found)
    assert 1 <= lost.sum() <= 4
    assert found[~lost].tolist() == (UV + 20_000)[~lost].tolist()
    assert "frames are broken" in caplog.text


def test_the_status_word_marks_a_lead_as_off(tmp_path):
    status = np.full(len(UV), 0xC00000)
    status[500:700] |= 1 << 14  # the positive input of channel 3
    status[900:950] |= 1 << 4  # the negative input of channel 1
    (tmp_path / "a.bin").write_bytes(frames(status=status))
    found = read(tmp_path / "a.bin", fs=250).source.read(0, len(UV))[:, 0]
    assert np.flatnonzero(found == LEAD_OFF).tolist() == list(range(500, 700))
