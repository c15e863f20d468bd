import os
import subprocess
import sys

import numpy as np
import pytest
import wfdb

import afc
from afc.commands.folds import read_patients, split
from afc.scoring.beats import match_beats
from support.projects import assert_refused, snapshot


@pytest.fixture(scope="module")
def patients(tmp_path_factory):
    folder = tmp_path_factory.mktemp("données patients")
    for seed in range(4):
        afc.synth("sinus:420,af:420,sinus:60", fs=250, seed=seed, name=f"p{seed}", output=folder)
    return folder


def test_run_gives_the_fixed_keys_and_annotations_that_wfdb_reads(patients, cli, tmp_path):
    (record,) = cli("run", patients / "p0", "-o", tmp_path, "--json").json["records"]
    truth = afc.open_recording(patients / "p0").labels.beat_samples
    assert (record["record"], record["fs"], record["duration_s"]) == ("p0", 250, 900)
    assert record["beats"] == len(truth) and 70 < record["mean_hr_bpm"] < 90
    assert record["af_burden"] == pytest.approx(420 / 900, abs=0.04)
    assert abs(record["st_level_uv"]) < 25 and "risk" in record
    (episode,) = record["episodes"]
    assert (episode["start_s"], episode["end_s"]) == pytest.approx((420, 840), abs=15)
    written = wfdb.rdann(str(tmp_path / "p0"), "afc")
    beats = written.sample[np.isin(written.symbol, list("NSVQ"))]
    assert written.fs == 250 and len(match_beats(truth, beats, 2)[0]) == len(truth)
    assert [note for note in written.aux_note if note.startswith("(")] == ["(N", "(AFIB", "(N"]


def test_the_emulator_writes_the_same_files_as_the_host(patients, tmp_path):
    for on in ("host", "cortex-m4"):
        afc.run(patients / "p1", detectors="qrs,ncd", on=on, output=tmp_path / on)
    assert snapshot(tmp_path / "host") == snapshot(tmp_path / "cortex-m4")


def test_two_records_of_one_name_keep_their_own_files(tmp_path):
    both = [afc.synth(f"sinus:{seconds}", fs=250) for seconds in (10, 20)]
    result = afc.run(both, detectors="qrs,ncd", output=tmp_path)
    assert [record.name for record in result.records] == ["synth", "synth_2"]
    assert {"synth.afc", "synth_2.afc"} <= snapshot(tmp_path).keys()


def test_training_adds_to_a_model_and_eval_warns_of_records_trained_on(patients, cli, tmp_path):
    first, second = tmp_path / "a.afcm", tmp_path / "b.afcm"
    afc.save_model(afc.Model({"af": afc.load_model().detectors["af"]}), first)
    words = ("train", "ncd", patients, "--shots", 3, "--beats", "atr", "--model", first)
    described = cli(*words, "-o", second, "--json").json["detectors"]
    assert described.keys() == {"af", "ncd"} and described["ncd"]["options"]["shots"] == 3
    outcome = cli("eval", patients, "--model", second, "--detectors", "ncd", "--beats", "atr")
    assert outcome.status == 0 and "ncd was trained on 4" in outcome.err
    assert "total of 4" in outcome.out


def test_cross_validation_scores_each_record_once_and_never_trains_on_it(patients, cli):
    words = ("eval", patients, "--detectors", "ncd", "--beats", "atr", "--shots", 3, "--json")
    result = cli(*words, "--folds", 2).json
    assert sorted(name for fold in result["folds"] for name in fold) == ["p0", "p1", "p2", "p3"]
    assert not result["trained_on"] and result["total"]["ncd"]["window_mcc"] > 0.9


def test_a_table_of_patients_as_a_spreadsheet_saves_it(tmp_path):
    (tmp_path / "p.csv").write_text("Cohort;\r\nPatient;Record\r\nX;r0\r\nx ;r4\r\n;\r\n", "utf-16")
    patients = read_patients(tmp_path / "p.csv")
    assert patients["r0"] == patients["r4"]


@pytest.mark.parametrize("seed", range(5))
def test_a_patients_records_stay_in_one_fold(seed):
    recordings = [afc.synth("sinus:1", name=f"r{n}") for n in range(6)]
    folds = split(recordings, 3, {"r0": "x", "r4": "x"}, seed)
    assert any({"r0", "r4"} <= {r.name for r in fold} for fold in folds)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run {}/absent -o {out}", "absent"),
        ("run {}/p0 --leads V9 -o {out}", "V9"),
        ("run {}/p0 --on z80 -o {out}", "z80"),
        ("run {}/p0 --model {}/p0.dat -o {out}", "not a model"),
        ("run {}/p0 --beats atr --detectors waves -o {out}", "waveform"),
        ("train magic {} -o {out}/m.afcm", "magic"),
        ("train episodes {} -o {out}/m.afcm", "nothing to train"),
        ("train ncd -o {out}/m.afcm", "no recording"),
        ("train ncd {} --shots many -o {out}/m.afcm", "--shots"),
        ("eval {} --folds 9 --detectors ncd", "4 patients"),
        ("eval {} --folds 2", "--detectors"),
        ("eval {} --shots 3", "--folds"),
        ("data synth waltz:60 -o {out}", "waltz"),
        ("info {}/p0.hea", "not a model"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(patients, cli, tmp_path, words, said):
    assert_refused(cli(*(word.format(patients, out=tmp_path) for word in words.split())), said)
    assert not snapshot(tmp_path)


def test_list_shows_costs_for_the_built_in_plugins(cli):
    found = cli("list", "--json").json
    costs = {entry["name"]: entry["cost"] for entry in found["detectors"] + found["targets"]}
    assert 0 < costs["qrs"]["flash_bytes"] < costs["cortex-m4"]["flash_bytes"]
    assert all(detector["cost"] for detector in found["detectors"])
    assert f"{costs['rv32imc']['ram_bytes']:,}" in cli("list").out


def test_a_leading_detector_with_no_verdict_gives_no_burden():
    """The strip is shorter than a window of ncd, and the verdicts of af open no episode."""
    strip = afc.synth("af:80", fs=250)
    summary = afc.run(strip, detectors="ncd,af").records[0].summary
    assert (summary["af_burden"], summary["af_judged_s"]) == (None, 0)
    assert afc.run(strip, detectors="af,ncd").records[0].summary["af_burden"] > 0.9


def test_selecting_events_by_a_misspelt_field_is_an_error():
    events = afc.run(afc.synth("af:80", fs=250), detectors="af,ncd").records[0].events
    assert len(events.of("verdict", detector="af")) > len(events.of("verdict", detector="ncd"))
    with pytest.raises(TypeError, match="no field 'detecter'"):
        events.of("verdict", detecter="ncd")


def test_a_name_that_the_terminal_cannot_encode_is_still_printed(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "afc", "data", "synth", "sinus:2", "-o", "ЭКГ"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "1"},
        capture_output=True,
    )
    assert done.returncode == 0 and b"???/synth" in done.stdout


def test_eval_names_the_records_that_give_it_nothing_to_score(cli, tmp_path):
    for name in ("whole", "minutes", "bare"):
        (tmp_path / f"{name}.txt").write_text("RR (ms)\n" + "800\n810\n" * 450)
    (tmp_path / "whole.labels.csv").write_text("0,720,N\n")
    (tmp_path / "minutes.labels.csv").write_text("0,12,N\n")
    outcome = cli("eval", tmp_path, "--detectors", "af")
    assert outcome.status == 0 and outcome.err.count("warning") == 2
    assert "such as bare" in outcome.err and "minutes: none of its rhythm" in outcome.err
