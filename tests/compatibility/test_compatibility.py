"""What users of an earlier release have must keep working."""

import json
import sys
import zipfile
from pathlib import Path

import afc
from afc.codegen.library import generate_library
from afc.codegen.plan import make_plan
from afc.plugins import BuildOptions
from support import needs_tool
from support.projects import shell

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format-1.afcm"


def test_a_model_of_format_1_opens_whole_and_every_detector_in_it_compiles():
    model = afc.load_model(FORMAT_1)
    with zipfile.ZipFile(FORMAT_1) as archive:
        stored = json.loads(archive.read("manifest.json"))
    assert stored["format"] == 1 and model.detectors.keys() == stored["detectors"].keys()
    for name, entry in stored["detectors"].items():
        assert list(model.detectors[name].records) == entry["records"]
        plan = make_plan(model, [name], BuildOptions())
        assert f"afc_{name}_config.h" in generate_library(plan).files


def test_a_model_of_format_1_still_finds_af():
    (record,) = afc.run(afc.synth("sinus:300,af:300", fs=250), model=FORMAT_1).records
    assert 0.45 < record.summary["af_burden"] < 0.55 and record.summary["risk"] is not None


@needs_tool("cc")
def test_a_c_program(tmp_path):
    afc.compile(target="host", detectors="af,beats,waves", fs=250, output=tmp_path)
    sources = (HERE / "program.c", *(tmp_path / "src").glob("*.c"))
    shell("cc", "-std=c99", f"-I{tmp_path / 'src'}", *sources, "-o", tmp_path / "program")
    ecg = afc.synth("sinus:60", fs=250)
    samples = "\n".join(map(str, ecg.source.read(0, ecg.length)[:, 0]))
    assert shell(tmp_path / "program", stdin=samples).startswith("passed")


def test_a_python_script(tmp_path):
    assert shell(sys.executable, HERE / "script.py", tmp_path).startswith("passed")
