"""Tables of samples, as people's programs write them."""

import gzip
import logging

import numpy as np
import pytest

from afc import InputError
from support.inputs import assert_samples, ecg, iso, read, samples, write

UV = ecg()
OTHER = ecg(lead="V1")


def rows(pattern, comma=False, to_comma=None):
    lines = [
        pattern.replace("{rare}", ",72,812" * (i % 200 == 5)).format(
            i=i, s=i / 250, ms=4 * i, uv=uv, mv=uv / 1e3, v=uv / 1e6, other=other
        )
        for i, (uv, other) in enumerate(zip(UV.tolist(), OTHER.tolist(), strict=True))
    ]
    lines = [line.replace(".", ",") for line in lines] if comma else lines
    return [line.replace(to_comma, ",") for line in lines] if to_comma else lines


def german_time(seconds):
    return "01.02.2024 " + iso(seconds)[11:].replace(".", ",")


def stamped(stamp, delimiter=","):
    return [f"{stamp(i / 250)}{delimiter}{uv}" for i, uv in enumerate(UV)]


WATCH = ["Name,Ann Other", 'Date of Birth,"Jan 2, 1971"', "Software Version,1.90"]
LAYOUTS = {
    "watch": [*WATCH, "Sample Rate,250.000 hertz", "", "Lead,Lead I", "Unit,µV", *rows("{uv}.0")],
    "watch-de": ['Messrate,"250,000 Hertz"', "Einheit,µV", *rows('"{uv},0"')],
    "watch-unquoted": ["Fréquence,250,000 hertz", "Unité,µV", "", *rows("{uv},000")],
    "watch-semicolons": ["Name;Ann", "Sample Rate;250 Hz", "Unit;µV", ";", *rows("{uv};")],
    "plain": ["time_s,ecg_mV", *rows("{s},{mv}")],
    "camel-case": ["timeMs,ecgMicrovolts", *rows("{ms},{uv}")],
    "no-heading": rows("{s:.3f},{mv:.3f}"),
    "no-heading-volts": rows("{s:.6e} {v:.6e}"),
    "two-integers": ["time,uV", *rows("{ms},{uv}")],
    "time-last": ["ECG (uV)\tTime (ms)", *rows("{uv}\t{ms}")],
    "quoted": ['"t [s]","II [mV]"', *rows('"{s}","{mv}"')],
    "quoted-commas": ['"t [s]","II [mV]"', *rows('"{s}"|"{mv}"', True, "|")],
    "semicolons": ["EKG 2024", "", "Zeit [s];V1 [µV];II [mV]", *rows("{s};{other};{mv}", True)],
    "mixed-marks": ["t [s];II [mV]", *(r.replace("|", ".") for r in rows("{ms}|0e-3;{mv}", True))],
    "thousands": ["t (ms)\tECG (uV)", *rows("{ms:,}\t{uv:,}")],
    "aligned": ["Time (s)    ECG (mV)", *rows("{s:9.3f}   {mv:8.3f}")],
    "spaces-and-commas": ["t[s] ECG[mV]", *rows("{s} {mv}", True)],
    "pipes": ["t [s] | II [mV]", *rows("{s} | {mv}")],
    "trailing-delimiter": ["t [s];II [mV];", *rows("{s};{mv};")],
    "units-row": ["'Elapsed time','V5','MLII'", "'seconds','uV','mV'", *rows("{s},{other},{mv}")],
    "pandas": [",time,ecg_uv", *rows("{i},{s},{uv}")],
    "numpy": ["# fs = 250", "# unit: mV", *rows("{mv:.18e}")],
    "json-comment": ['# {"sampling rate": 250, "x": 1}', "# nSeq\tECG(uV)", *rows("{i}\t{uv}")],
    "step": ["Interval=\t0.004 s", "ECG (mV)", *rows("{mv}")],
    "year-in-title": ["2024", "fs: 250 Hz", "Filter: 150 Hz", "ECG, mV", *rows("{mv}")],
    "other-sensors": ["time,acc_x,hr,ecg [uV],note", *rows("{s},{other},72,{uv},ok")],
    "seldom-filled": ["time,ecg [uV],hr,rr", *rows("{s},{uv}{rare}")],
    "epoch-ns": ["time,ecg [uV]", *stamped(lambda s: 1704099600 * 10**9 + round(s * 1e9))],
    "iso": ["time,ecg [uV]", *stamped(iso)],
    "iso-zone": ["time,ecg [uV]", *stamped(lambda s: iso(s) + "+02:00")],
    "iso-spaces": ["date time ecg[uV]", *stamped(lambda s: iso(s).replace("T", " "), " ")],
    "local-date": ["Zeit;EKG [µV]", *stamped(german_time, ";")],
    "midnight": ["time,ecg [uV]", *stamped(lambda s: iso(s + 53995)[11:])],
    "minutes": ["time,ecg [uV]", *stamped(lambda s: iso(s + 3595)[14:])],
    "labelled-cells": rows("t:{ms},ecg_uV:{uv}"),
    "unit-in-cells": ["t (s);ECG", *rows("{s};{mv} mV")],
    "true-minus": ["t (s);ECG (mV)", *(r.replace("-", "−") for r in rows("{s};{mv}"))],
    "footer": ["t,II (mV)", *rows("{s},{mv}"), "", ",", "End of export"],
    "totals": ["id,t,II (uV)", *rows("a,{s},{uv}"), "Total,17994,123456"],
    "odd-units-row": ["t [s],ECG [uV]", "(kg),(each)", *rows("{s},{uv}")],
    "wide-digits": ["t [s],ECG [uV]", *(r.replace("1", "１") for r in rows("{s},{uv}"))],
    "double-spaced": ["fs 250 Hz", "ECG (uV)", *rows("{uv}\r\r")],
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_same_microvolts(tmp_path, name, caplog):
    recording = read(write(tmp_path, LAYOUTS[name]))
    assert recording.fs == 250
    assert_samples(recording, UV)
    assert ("states no unit" in caplog.text) == name.startswith("no-heading")
    assert "gap" not in caplog.text


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        *((e, "Zeit;EKG [µV]") for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp850", "Zeit;EKG [µV]"),
        ("cp1251", "Время, с;ЭКГ, мкВ"),
        ("cp932", "時間;心電図 (μV)"),
    ],
)
def test_encodings_and_line_endings(tmp_path, encoding, heading, ending):
    recording = read(write(tmp_path, [heading, *rows("{s};{uv}")], "a.csv", encoding, ending))
    assert recording.calibrated
    assert_samples(recording, UV)


def test_gzip(tmp_path):
    path = tmp_path / "a.csv.gz"
    packed = gzip.compress(write(tmp_path, LAYOUTS["plain"]).read_bytes())
    path.write_bytes(packed)
    assert read(path).name == "a"
    assert_samples(read(path), UV)
    path.write_bytes(packed[:-100])
    with pytest.raises(InputError, match="not a whole gzip"):
        read(path)


@pytest.mark.parametrize("mark", [" ", "  ", ",", ", ", ";", "\t"])
def test_values_on_one_line(tmp_path, mark, monkeypatch):
    monkeypatch.setattr("afc.recordings.text.HEAD_CHARS", 4099)
    path = write(tmp_path, ["[" + mark.join(map(str, UV)) + "]"])
    assert_samples(read(path, fs=250, unit="uV"), UV)
    with pytest.raises(InputError, match="--fs"):
        read(path)


@pytest.mark.parametrize(
    "lines",
    [
        ["time_ms,adc", *(f"{4 * i},{v}" for i, v in enumerate(UV // 5 + 512))],
        [f"{4 * i},{v}" for i, v in enumerate(UV // 5 + 512)],
        [f"{iso(i / 250)[11:]} -> {v}" for i, v in enumerate(UV // 5 + 512)],
        ["\0\xfe boot", "rate 250 Hz", *(f"0x{v:04X}" for v in UV // 5 + 0x8000)],
    ],
)
def test_counts_are_uncalibrated_until_a_gain_is_given(tmp_path, lines, caplog):
    path = write(tmp_path, lines)
    recording = read(path)
    assert (recording.fs, recording.calibrated) == (250, False)
    assert "uncalibrated" in caplog.text
    assert np.corrcoef(samples(recording), UV)[0, 1] > 0.999
    assert read(path, gain=200).calibrated
    assert_samples(read(path, gain=200), UV - np.median(UV), within=15)


def test_ti_software_codes(tmp_path):
    counts = np.rint((UV + 20_000) / (2.4e6 / 6 / (2**23 - 1))).astype(int)
    heading = "Status Bits\t" + "".join(f"CH{n}\t" for n in range(1, 9))
    body = [
        f"FFFFFFFFFFC00000\t00000000\t00000000\t{c:08X}\t" + "00000000\t" * 3
        + f"{-c % 2**64:X}\t00000000"
        for c in counts.tolist()
    ]  # fmt: skip
    path = write(tmp_path, ["Record #:  0", "Codes Data", "", heading, *body])
    level = UV - np.median(UV)
    assert read(path, fs=250).source.leads == ("II",)
    assert_samples(read(path, fs=250), level, within=10)
    assert_samples(read(path, fs=250, leads="V5"), -level, within=10)
    assert_samples(read(path, fs=250, leads="CH7"), -level, within=10)


def test_leads_and_columns_can_be_chosen(tmp_path):
    path = write(tmp_path, LAYOUTS["semicolons"])
    both = read(path, leads="v1,II")
    assert both.source.leads == ("V1", "II")
    assert samples(both, 0).tolist() == OTHER.tolist()
    assert samples(both, 1).tolist() == UV.tolist()
    assert_samples(read(path, column=2), OTHER)
    with pytest.raises(InputError, match=r"no column 'V9'.*2 \(V1\), 3 \(II\)"):
        read(path, leads="V9")


def test_the_ecg_is_found_among_unnamed_columns(tmp_path):
    noise = np.random.default_rng(0).integers(-99, 99, len(UV))
    path = write(
        tmp_path, [f"{i % 256},{n},7,{v}" for i, (n, v) in enumerate(zip(noise, UV, strict=True))]
    )
    assert_samples(read(path, fs=250, unit="uV"), UV)


@pytest.mark.parametrize(
    ("lines", "flag", "remedy"),
    [
        (rows("{mv}"), "--fs", {"fs": 250}),
        (rows("{i},{mv}"), "--fs", {"fs": 250}),
        (["fs 500 Hz", "t [s],ECG [mV]", *rows("{s},{mv}")], "--fs", {"fs": 250}),
        (["fs 250 Hz", "sample rate 500", "ECG [mV]", *rows("{mv}")], "--fs", {"fs": 250}),
        (["t [s],ECG [mV]", *rows("{ms},{mv}")], "--time-unit", {"time_unit": "ms"}),
        (["t,foo,bar", *rows("{s},{other},{mv}")], "--column", {"column": "bar"}),
        (
            [f"{o + 3000},{v + 3000}" for o, v in zip(OTHER, UV, strict=True)],
            "--delimiter comma or --decimal comma",
            {"delimiter": "comma", "column": 2, "fs": 250, "unit": "uV"},
        ),
        (rows("{s:.3f},{mv:.3f}", True), "semicolons", None),
        ([",".join(map(str, UV)), ",".join(map(str, OTHER))], "one row for each sample", None),
        (["time,hr", *(f"{i},{70 + i % 5}" for i in range(99))], "--column and --kind", None),
        (["Dear doctor,", "it was fine in 2020."], "no table of numbers", None),
    ],
)
def test_doubt_stops_and_names_the_flag(tmp_path, lines, flag, remedy):
    path = write(tmp_path, lines)
    with pytest.raises(InputError, match=flag):
        read(path)
    if remedy:
        recording = read(path, **remedy)
        assert recording.fs == 250
        assert np.ptp(samples(recording) - UV) == 0


@pytest.mark.parametrize(("heading", "cell", "fits"), [("mV", "{uv}", "uV"), ("uV", "{mv}", "mV")])
def test_an_implausible_unit_gets_a_warning(tmp_path, heading, cell, fits, caplog):
    path = write(tmp_path, [f"t,ECG [{heading}]", *rows("{s}," + cell)])
    read(path)
    assert "implausible" in caplog.text
    assert f"--unit {fits}" in caplog.text
    caplog.clear()
    assert_samples(read(path, unit=fits), UV)
    assert "implausible" not in caplog.text


def test_the_conclusion_is_stated(tmp_path, caplog):
    caplog.set_level(logging.INFO, "afc")
    read(write(tmp_path, LAYOUTS["semicolons"]))
    assert caplog.messages[-1].endswith(
        "ECG, II in column 3, in mV, at 250 Hz by column 1 "
        "(values from line 4, semicolons, decimal commas)"
    )


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("damage", ["", "NaN", "#N/A", "!", "inf", "1e999", "12x4", "5,6,7", '"3'])
def test_bad_cells_are_gaps_that_shift_nothing(tmp_path, damage, timed, caplog):
    cells, expected = list(map(str, UV)), UV.astype(float)
    for row in (7, 1000, 1001, 2500):
        cells[row], expected[row] = damage, np.nan
    lines = [f"{4 * i},{cell}" for i, cell in enumerate(cells)] if timed else cells
    assert_samples(
        read(write(tmp_path, ["t,ECG" if timed else "ECG", *lines]), fs=250, unit="uV"), expected
    )
    assert "4 empty cells or broken lines are gaps, the first on line 9" in caplog.text


def test_lost_samples_at_the_start_keep_their_place(tmp_path):
    recording = read(write(tmp_path, ["ECG [uV]", *["NaN"] * 50, *UV[50:]]), fs=250)
    assert_samples(recording, [*[np.nan] * 50, *UV[50:]])


def test_a_broken_first_row_does_not_hide_the_heading(tmp_path, caplog):
    lines = LAYOUTS["plain"].copy()
    lines[1] = "0,about 5"
    recording = read(write(tmp_path, lines))
    assert recording.source.leads == ("ecg",)
    assert_samples(recording, [np.nan, *UV[1:]])
    assert "the first on line 2" in caplog.text


def test_a_message_between_timed_rows_takes_no_time(tmp_path):
    lines = LAYOUTS["plain"].copy()
    lines[900:900] = ["Reconnecting...", "", lines[0]]
    assert_samples(read(write(tmp_path, lines)), UV)
