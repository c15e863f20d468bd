import csv
from dataclasses import replace

import numpy as np
import pytest

import afc
from afc.recordings import GivenBeats, Labels, Span
from afc.variability.indices import NAMES, indices
from afc.variability.regression import fit_regression, predict
from afc.variability.stretches import Stretch
from support.projects import assert_refused


def stretch(rr_ms):
    return Stretch(np.asarray(rr_ms, float), np.ones(len(rr_ms), bool))


def labelled(sinus_ms, af_ms, name="made"):
    beats = np.cumsum([500, *sinus_ms, *af_ms]).astype(np.int64)
    change, end = int(beats[len(sinus_ms)]) + 1, int(beats[-1]) + 1
    labels = Labels(
        beats, np.full(len(beats), "N"), (Span(0, change, "N"), Span(change, end, "AFIB"))
    )
    return afc.Recording(name, 1000, end, GivenBeats(beats, beats == 500), lambda: labels)


@pytest.mark.filterwarnings("ignore")
def test_one_stretch_gives_neurokits_48_values():
    import neurokit2

    beats = afc.synth("sinus:260", fs=1000).labels.beat_samples
    theirs, ours = neurokit2.hrv(beats, sampling_rate=1000), indices([stretch(np.diff(beats))])
    assert len(ours) == 48
    assert ours == pytest.approx({name: theirs[f"HRV_{name}"][0] for name in NAMES}, rel=1e-6)


def test_nothing_is_differenced_across_a_join():
    found = indices([stretch([600, 610] * 40), stretch([1200, 1210] * 40)])
    assert (found["RMSSD"], found["pNN50"], found["MeanNN"]) == pytest.approx((10, 0, 905))
    assert found["SD1"] < 8 and found["SampEn"] == 0


def test_a_steady_or_short_series_gives_none_and_no_error():
    steady = indices([stretch([800] * 300)])
    assert steady["SDNN"] == 0 and steady["CSI"] is None and steady["LF"] is None
    assert indices([stretch([800, 900] * 5)]) is None


def test_the_detector_sorts_the_intervals_as_the_labels_do():
    ecg = afc.synth("sinus:200,lead-off:10,ectopy:100,af:300", fs=250)
    by_labels, detected = (afc.hrv(ecg, rhythm=r).records[0] for r in ("auto", "detector"))
    assert (by_labels["rhythm_source"], detected["rhythm_source"]) == ("labels", "detector")
    assert by_labels["sinus"]["RMSSD"] < 40 and by_labels["af"]["RMSSD"] > 150
    assert detected["af"]["RMSSD"] == pytest.approx(by_labels["af"]["RMSSD"], rel=0.1)
    assert detected["sinus"]["MeanNN"] == pytest.approx(by_labels["sinus"]["MeanNN"], rel=0.02)
    assert afc.hrv(ecg, keep_ectopic=True).records[0]["sinus"]["RMSSD"] > 60


def test_a_name_stays_text_in_the_csv(tmp_path):
    made = replace(labelled([800, 820] * 30, [500, 700] * 30), name='=HYPERLINK("x",1)')
    afc.hrv(made, csv=tmp_path / "h.csv")
    rows = list(csv.DictReader((tmp_path / "h.csv").read_text().splitlines()))
    assert [(row["rhythm"], float(row["RMSSD"])) for row in rows] == [("sinus", 20), ("af", 200)]
    assert rows[0]["record"] == "'" + made.name


def test_selection_finds_a_real_relation_and_cross_validation_exposes_a_false_one():
    random = np.random.default_rng(0)
    sinus = [dict(zip(NAMES, random.normal(size=48).tolist(), strict=True)) for _ in range(40)]
    af = [
        s | {"CVI": 5 + 2 * s["SD1"] - s["PIP"] + random.normal(0, 0.1), "S": random.normal()}
        for s in sinus
    ]
    fitted = fit_regression(list(zip(sinus, af, strict=True)), ["CVI", "S"], 0, 1)
    assert fitted.scores["CVI"]["cross_validated_r2"] > 0.98
    assert fitted.scores["S"]["adjusted_r2"] > 0.2 and fitted.scores["S"]["cross_validated_r2"] < 0
    new = dict.fromkeys(NAMES, 0.0) | {"SD1": 1.0}
    assert predict(fitted, new)["CVI"] == pytest.approx(7, abs=0.1)


def test_a_saved_fit_predicts_for_a_new_record(tmp_path, monkeypatch):
    monkeypatch.setattr("afc.commands.hrv.NAMES", ("MeanNN",))
    random = np.random.default_rng(1)

    def patient(mean_ms):
        return labelled(
            random.normal(mean_ms, 20, 320), random.normal(0.7 * mean_ms, 80, 320), str(mean_ms)
        )

    fit = afc.hrv(map(patient, range(700, 1180, 40)), fit=True, output=tmp_path / "h.afcm").fit
    assert fit["records"] == 12 and fit["indices"]["MeanNN"]["adjusted_r2"] > 0.9
    (record,) = afc.hrv(patient(1010), model=tmp_path / "h.afcm").records
    assert record["predicted_af"]["MeanNN"] == pytest.approx(707, abs=25)


def test_the_command_on_a_real_record(data, cli, tmp_path):
    (record,) = cli("hrv", data / "mitdb" / "202", "--json").json["records"]
    assert record["af"]["RMSSD"] > 2 * record["sinus"]["RMSSD"] and 0.2 < record["af_burden"] < 0.5
    assert "CSI_Modified" in cli("hrv", data / "mitdb" / "202").out
    assert_refused(cli("hrv", data / "mitdb" / "202", "--fit", "-o", tmp_path / "h"), "10 or more")


def test_a_model_with_no_regression_is_pointed_out(caplog):
    (record,) = afc.hrv(labelled([800] * 5, [600] * 5), model=afc.Model()).records
    assert "predicted_af" not in record and "no regression" in caplog.text
