"""Written against the first release's Python interface. It must pass with every later one."""

import sys
from pathlib import Path

import afc

work = Path(sys.argv[1])
afc.synth("sinus:400,af:400", output=work, name="ecg", fs=250, leads="II", seed=1)
record = work / "ecg"
recording = afc.open_recording(record)
assert isinstance(recording, afc.Recording) and (recording.fs, recording.duration_s) == (250, 800)

result = afc.run([record], detectors=["qrs", "ncd"], leads=["II"], output=work / "out", jobs=1)
(summary,) = result.as_json()["records"]
keys = {"record", "fs", "duration_s", "beats", "mean_hr_bpm", "af_burden", "st_level_uv", "risk"}
assert keys <= summary.keys() and {"start_s", "end_s", "rhythm"} <= summary["episodes"][0].keys()
assert len(result.records[0].events.of("beat")["sample"]) == summary["beats"] > 900
assert (work / "out" / "ecg.afc").is_file() and not result.failures

model = afc.train("ncd", record, options={"shots": 3}, beats="atr", seed=0, output=work / "m.afcm")
afc.save_model(afc.load_model(work / "m.afcm"), work / "copy.afcm")
assert isinstance(model, afc.Model) and "ncd" in afc.info(work / "copy.afcm")["detectors"]

scores = afc.evaluate(record, detectors="qrs,ncd")
assert scores.total["qrs"]["se"] > 99 and scores.records[0]["episodes"]["mcc"] > 0.6

built = afc.compile(
    target="cortex-m4", detectors="qrs,ncd", fs=250, mains=50, flash="64K", output=work / "library"
)
for part in (built.report, built.report["detectors"]["qrs"]):
    assert all(part[key] > 0 for key in ("flash_bytes", "ram_bytes", "stack_bytes"))
    assert part["instructions_per_second"] > 0
verification = afc.verify(built.folder, [record])
assert verification.passed and verification.as_json()["records"][0]["checks"][0]["name"] == "model"

assert afc.hrv(record).records[0]["af"]["RMSSD"] > 100
assert "qrs" in {detector["name"] for detector in afc.catalog()["detectors"]}
try:
    afc.run(work / "absent")
except afc.InputError as error:
    assert isinstance(error, afc.AfcError) and not isinstance(error, afc.CheckError)
    print("passed", afc.__version__)
