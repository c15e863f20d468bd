"""Finding inputs, pipes, limits, privacy, and the sample exports through the whole command."""

import io
import os
import pickle
import shutil
import subprocess
import sys
import threading
import tracemalloc
from datetime import date

import edfio
import numpy as np
import pytest

import afc
from afc import InputError
from afc.recordings import find_recordings, limits
from support.inputs import assert_samples, ecg, read, rr_ms, write

SECRETS = ("Zelda", "Quixote", "1971")
PERSON = ["Name,Zelda Quixote", "Date of Birth,1971-02-03"]


@pytest.mark.parametrize(
    ("name", "flags", "beats"),
    [
        ("apple-watch.csv", (), 37),
        ("polar-logger-ecg.txt", (), 37),
        ("spreadsheet.csv", (), 37),
        ("two-rates.edf", (), 37),
        ("serial-adc.csv", (), 37),
        ("one-line-250hz.txt", ("--fs", 250), 37),
        ("ti-evm-volts.txt", ("--fs", 500), 13),
        ("ti-evm-codes.txt", ("--fs", 500), 13),
        ("ads1298-frames-500hz.bin", ("--fs", 500), 37),
    ],
)
def test_sample_ecg_exports(cli, data, name, flags, beats):
    path = data.parent / "formats" / name
    outcome = cli("run", path, "--detectors", "qrs", "--json", *flags)
    record = outcome.json["records"][0]
    assert beats - 2 <= record["beats"] <= beats
    assert record["mean_hr_bpm"] == pytest.approx(74, abs=1.5)
    assert ("uncalibrated" in outcome.err) == name.startswith(("serial", "one-line"))
    if flags:
        refused = cli("run", path)
        assert (refused.status, "--fs" in refused.err) == (2, True)


@pytest.mark.parametrize(
    "name", ["rr-ms.txt", "rr-seconds.txt", "polar-logger-rr.txt", "hrv-logger.csv", "polar.hrm"]
)
def test_sample_rr_exports(cli, data, name):
    outcome = cli("run", data.parent / "formats" / name, "--json")
    record = outcome.json["records"][0]
    assert (record["beats"], round(record["duration_s"])) == (1201, 1055)
    assert record["af_burden"] == pytest.approx(0.40, abs=0.03)
    assert record["episodes"][0]["start_s"] == pytest.approx(635, abs=30)
    assert "warning" not in outcome.err


def test_standard_input(cli, tmp_path, monkeypatch):
    path = write(tmp_path, rr_ms())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    piped, named = cli("run", "-", path, "--json").json["records"]
    assert piped == named | {"record": "stdin"}
    assert "stdin is empty" in cli("run", "-").err


def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "live")
    data = write(tmp_path, ecg()).read_bytes()
    feeder = threading.Thread(target=pipe.write_bytes, args=(data,))
    feeder.start()
    assert_samples(read(pipe, fs=250, unit="uV"), ecg())
    feeder.join()


def test_paths_with_spaces_and_other_letters(cli, tmp_path):
    folder = tmp_path / "Мои записи [é] :: 1"
    afc.synth("sinus:20", output=folder)
    for extension in ("hea", "atr"):
        shutil.move(folder / f"synth.{extension}", folder / f"Zoë 心 1.5.{extension}")
    write(folder, rr_ms(), "größe 2.txt")
    outcome = cli("run", folder, "-o", folder / "out é", "--json")
    assert [record["record"] for record in outcome.json["records"]] == ["Zoë 心 1.5", "größe 2"]
    assert (folder / "out é" / "Zoë 心 1.5.afc").is_file()
    assert len(read(folder / "Zoë 心 1.5").labels.beat_samples) > 20


def test_folders(tmp_path):
    (inner := tmp_path / "day 1").mkdir()
    wanted = write(inner, rr_ms())
    for name in ("._a.csv", "README.txt", "patients.csv", "photo.jpg"):
        write(inner, ["a,b"], name)
    assert find_recordings(tmp_path) == [wanted]
    afc.synth("sinus:5", output=inner)
    write(inner, ["id,sex,notes", *["1,female,none to speak of"] * 9], "cohort.csv")
    assert find_recordings(inner) == [wanted, inner / "synth.hea"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no recording"):
        find_recordings(tmp_path / "empty")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n\n", "no table"),
        (b"PK\x03\x04abc", "save the sheet as CSV"),
        (b"%PDF-1.7", "is a PDF"),
        (np.random.default_rng(0).bytes(9000), "is not text"),
    ],
    ids=range(5),
)
def test_other_files_get_one_message(cli, tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    outcome = cli("run", tmp_path / "a.csv")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    "flags",
    ["--fs nan", "--fs 0", "--unit feet", "--gain 0", "--kind eeg", "--decimal x", "--encoding hex",
     "--delimiter ab", "--time-unit mV", "--column 9", "--time-column 9"],
)  # fmt: skip
def test_a_bad_flag_is_named(cli, tmp_path, flags):
    outcome = cli("run", write(tmp_path, rr_ms()), *flags.split())
    assert (outcome.status, flags.split()[0] in outcome.err) == (2, True)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    path = write(tmp_path, rr_ms())
    os.truncate(path, limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 GB"):
        read(path)


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        ([*PERSON, "Sample Rate,500 hertz", "Unit,µV", *ecg(500.0)], ()),
        ([*PERSON, *ecg(500.0)], ()),
        (["Zelda Quixote 1971", *ecg(500.0)], ("--fs", 500)),
        (["t,ECG Zelda Quixote", *(f"{2 * i},{v}" for i, v in enumerate(ecg(500.0)))], ()),
        (["Zelda;Quixote", *(f"{v};{v}" for v in ecg(500.0))], ("--fs", 500)),
        (["Zelda;Quixote", *(f"{v};{v}" for v in ecg(500.0))], ("--fs", 500, "--leads", "V9")),
        ([*rr_ms()[:50], *PERSON, *rr_ms()], ()),
        (PERSON, ()),
    ],
)
def test_a_person_named_in_a_table_reaches_no_output(cli, tmp_path, lines, flags, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, lines)
    assert_private(cli("run", "a.csv", "--json", "-o", "out", *flags), tmp_path)


@pytest.mark.parametrize("damaged", [False, True])
def test_a_person_named_in_edf_reaches_no_output(cli, tmp_path, damaged, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = edfio.Edf(
        [edfio.EdfSignal(ecg(500.0) * 1.0, 500, label="II", physical_dimension="uV")],
        patient=edfio.Patient(name="Zelda_Quixote", birthdate=date(1971, 2, 3)),
        annotations=[edfio.EdfAnnotation(1, 1, "Zelda felt dizzy")],
    ).to_bytes()
    (tmp_path / "a.edf").write_bytes(data[:252] + b"Zelda" + data[257:] if damaged else data)
    outcome = cli("run", "a.edf", "--json", "-o", "out")
    assert outcome.status == 2 * damaged
    assert_private(outcome, tmp_path)


def assert_private(outcome, folder):
    files = "".join(path.read_text("latin-1") for path in folder.glob("out/a.*"))
    assert outcome.out or outcome.err
    assert not [secret for secret in SECRETS if secret in outcome.out + outcome.err + files]


def test_memory_does_not_grow_with_the_length_of_a_table(tmp_path, monkeypatch):
    monkeypatch.setattr("afc.recordings.text.HEAD_CHARS", 2**16)
    monkeypatch.setattr("afc.recordings.tables.clock._BLOCK", 2**15)
    monkeypatch.setattr("afc.recordings.scratch._IN_MEMORY_BYTES", 2**12)
    peaks = []
    for repeats in (30, 120):
        values = np.tile(ecg(), repeats)
        path = write(tmp_path, ["t [ms],II [uV]", *map("{},{}".format, range(0, 2**30, 4), values)])
        tracemalloc.start()
        recording = read(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 270_000, "under a byte for each further row"
    assert_samples(pickle.loads(pickle.dumps(recording)), values)


def test_a_run_imports_no_heavy_library_and_leaves_no_temporary_file(tmp_path):
    afc.synth("sinus:20", output=tmp_path)
    write(tmp_path, ["fs 500 Hz", "II [uV]", *np.tile(ecg(500.0), 50)])
    (scratch := tmp_path / "tmp").mkdir()
    script = (
        "import afc, sys; assert len(afc.run(sys.argv[1]).records) == 2;"
        "print(*{'scipy', 'pandas', 'wfdb', 'sklearn', 'matplotlib'} & sys.modules.keys())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path],
        env=os.environ | {"TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.strip(), list(scratch.iterdir())) == (0, "", [])
