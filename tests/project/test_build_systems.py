import json
import os
import re
from pathlib import Path

import pytest

import afc
from support import needs_module, needs_tool
from support.projects import shell

HERE = Path(__file__).parent
INTERVALS = "800\n810\n790\n"


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("libraries") / "heart"
    options = {
        "detectors": "ncd",
        "rr_only": True,
        "fs": 1000,
        "prefix": "heart",
        "self_test": True,
    }
    afc.compile(target="host", package="arduino,platformio,zephyr", output=folder, **options)
    return folder


@needs_tool("make", "cmake", "arm-none-eabi-gcc")
def test_make_and_cmake_build_the_library_for_its_core(project):
    shell("make", cwd=project)
    shell("cmake", "-B", "other", cwd=project)
    shell("cmake", "--build", "other", cwd=project)
    for archive in ("build/libafc.a", "other/libafc.a"):
        assert "T afc_push_sample" in shell("arm-none-eabi-nm", archive, cwd=project)
        assert "v7E-M" in shell("arm-none-eabi-readelf", "-A", archive, cwd=project)


@needs_tool("make", "cmake", "arm-none-eabi-gcc")
def test_make_and_cmake_build_firmware_that_verifies(tmp_path):
    afc.compile(target="stm32/ads1298", detectors="qrs", fs=250, output=tmp_path, cc="gcc")
    ecg, built = afc.synth("sinus:20", fs=250), tmp_path / "build" / "firmware.elf"
    shell("make", "clean", cwd=tmp_path)
    assert not built.exists()
    shell("make", cwd=tmp_path)
    assert afc.verify(tmp_path, ecg).passed
    shell("cmake", "-B", "other", cwd=tmp_path)
    shell("cmake", "--build", "other", cwd=tmp_path)
    for image in (tmp_path / "other").glob("firmware.*"):
        image.replace(built.with_suffix(image.suffix))
    assert afc.verify(tmp_path, ecg).passed


@needs_tool("cc", "c++")
def test_two_prefixes_link_into_one_cpp_program(packaged, project, tmp_path):
    assert not any("afc" in path.name for path in (packaged / "src").iterdir())
    sources = [*(packaged / "src").glob("*.c"), *(project / "src").glob("*.c")]
    shell("cc", "-c", *sources, cwd=tmp_path)
    (tmp_path / "main.cpp").write_text(
        '#include "afc.h"\n#include "heart.h"\n'
        "static afc_state one; static heart_state two;\n"
        "int main() { afc_init(&one, nullptr, nullptr); return !heart_self_test(&two); }\n"
    )
    includes = (f"-I{folder / 'src'}" for folder in (packaged, project))
    strict = ("-Wall", "-Wextra", "-pedantic", "-Werror")
    shell("c++", *strict, *includes, "main.cpp", *tmp_path.glob("*.o"), "-o", "both", cwd=tmp_path)
    shell(tmp_path / "both")


@needs_tool("arduino-builder", "cc", "c++")
def test_arduino_builder_finds_the_library_and_its_sketch_runs(packaged, tmp_path):
    """Debian has only the 8-bit core, so the board is this computer, described in `hardware`."""
    shell(
        *("arduino-builder", "-compile", "-hardware", "/usr/share/arduino-builder"),
        *("-hardware", HERE / "hardware", "-tools", "/usr/bin", "-fqbn", "test:host:host"),
        *("-libraries", packaged.parent, "-build-path", tmp_path),
        packaged / "examples" / "Console" / "Console.ino",
    )
    lines = shell(tmp_path / "Console.ino.elf", stdin=INTERVALS).splitlines()
    assert lines[0] == "self-test passed" and lines[-1].startswith("beat at sample 2400,")


def test_the_platformio_manifest_points_at_what_is_there(packaged):
    manifest = json.loads((packaged / "library.json").read_text())
    assert re.fullmatch(r"\d+\.\d+\.\d+", manifest["version"]) and manifest["name"] == "heart"
    assert (packaged / manifest["build"]["includeDir"] / manifest["headers"]).is_file()
    (example,) = manifest["examples"]
    assert all((packaged / example["base"] / name).is_file() for name in example["files"])
    sketch = (packaged / "examples" / "Console" / "Console.ino").read_text()
    assert (packaged / example["base"] / "src" / "main.cpp").read_text() == sketch


@needs_module("kconfiglib")
@needs_tool("cmake", "cc")
def test_the_zephyr_module_parses_and_its_sample_runs_on_a_stand_in(packaged, tmp_path):
    import kconfiglib

    module = (packaged / "zephyr" / "module.yml").read_text()
    kconfig = kconfiglib.Kconfig(str(packaged / re.search(r"kconfig: (\S+)", module)[1]))
    assert kconfig.syms["HEART"].type == kconfiglib.BOOL
    environment = os.environ | {"ZEPHYR_BASE": str(HERE / "zephyr")}
    shell("cmake", "-S", packaged / "samples" / "console", "-B", tmp_path, env=environment)
    shell("cmake", "--build", tmp_path)
    assert "beat at sample 2400," in shell(tmp_path / "app", stdin=INTERVALS)
