"""The example package of boards works with afc as it is."""

import json
import os
import sys
from pathlib import Path

import pytest

import afc
from support import needs_module, needs_tool
from support.firmware import talk_to_qemu
from support.projects import shell

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin-board"
pytestmark = needs_module("hatchling")


@pytest.fixture(scope="module")
def with_plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boards")
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    shell(sys.executable, "-m", "pip", "install", *offline, "--target", folder / "site", EXAMPLE)
    afc.synth("sinus:30", output=folder)

    def compile_and_verify(target):
        output = folder / target.replace("/", "-")
        environment = os.environ | {"PYTHONPATH": str(folder / "site")}
        command = (sys.executable, "-m", "afc")
        options = ("--target", target, "--detectors", "qrs", "-o", output)
        shell(*command, "compile", *options, env=environment)
        report = shell(*command, "verify", output, folder / "synth", "--json", env=environment)
        check = json.loads(report)["records"][0]["checks"][1]
        assert f"the firmware on an emulated {target}" in check["detail"]
        return output

    return compile_and_verify


def test_a_board_that_extends_another(with_plugin):
    assert "PB13 (SPI2 SCK)" in (with_plugin("discovery/ads1298") / "README.md").read_text()


@needs_tool("qemu-system-arm")
def test_a_new_chip_on_its_own_model_and_in_qemu(with_plugin):
    elf = with_plugin("mps2") / "build" / "firmware.elf"
    lines = talk_to_qemu("mps2-an386", elf, [b"RR 800\nSYNC\n"])
    assert lines[0] == "BOOT 0 reset=power clock_mhz=25"
    assert "BEAT 400 rr_ms=800 heart_rate_bpm=75" in lines
