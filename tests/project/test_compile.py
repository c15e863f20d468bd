import json

import pytest

import afc
from afc.commands.request import parse_size
from support.projects import assert_refused, snapshot

SMALL = ("--target", "cortex-m4", "--detectors", "qrs,ncd", "--fs", "250")


def test_the_parts_add_up_to_the_totals(project):
    report = json.loads((project / "report.json").read_text())
    parts = [*report["detectors"].values(), *report["shared"].values()]
    assert list(report["detectors"]) == ["qrs", "ncd"]
    for key in ("flash_bytes", "ram_bytes"):
        assert sum(part[key] for part in parts) == report[key]
        assert all(part[key] >= 0 for part in parts)
    spent = sum(part["instructions_per_second"] or 0 for part in parts)
    assert spent == pytest.approx(report["instructions_per_second"], abs=len(parts))
    assert max(part["stack_bytes"] for part in parts) == report["stack_bytes"]
    prototypes = afc.info(project / "model.afcm")["detectors"]["ncd"]["parameter_bytes"]
    assert report["detectors"]["ncd"]["flash_bytes"] > prototypes / 2


def test_the_header_names_the_version_the_model_and_the_events(project):
    header = (project / "src" / "afc.h").read_text()
    assert f'AFC_VERSION "{afc.__version__}"' in header
    assert afc.info(project / "model.afcm")["hash"] in header
    assert "AFC_HAS_EVENT_EPISODE" in header and "AFC_HAS_EVENT_WAVES" not in header
    assert not list((project / "src").glob("*waves*"))


def test_the_same_inputs_give_the_same_bytes(project, cli, tmp_path):
    assert cli("compile", *SMALL, "-o", tmp_path / "again").status == 0
    assert snapshot(tmp_path / "again") == snapshot(project)


def test_compiling_again_keeps_the_users_files_and_edits(project, cli):
    (project / "src" / "mine.c").write_text("int mine;")
    (project / "Makefile").write_text("my rules")
    assert cli("compile", *SMALL[:3], "qrs", "--fs", 250, "-o", project).status == 0
    assert (project / "src" / "mine.c").read_text() == "int mine;"
    assert (project / "Makefile.edited").read_text() == "my rules"
    assert not (project / "src" / "afc_ncd.c").exists()


def test_a_file_that_afc_did_not_write_is_never_replaced(cli, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    assert_refused(cli("compile", *SMALL, "-o", tmp_path), "README.md", "did not write")
    assert snapshot(tmp_path) == {"README.md": b"mine"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--target", "z80"], ["z80", "cortex-m4"]),
        (["--target", "cortex-m4/host"], ["front end"]),
        ([], ["--target"]),
        ([*SMALL, "--detectors", "magic"], ["magic", "ncd"]),
        ([*SMALL, "--detectors", "qrs,isoline"], ["choose one"]),
        ([*SMALL, "--fs", "50"], ["125"]),
        ([*SMALL, "--fs", "nan"], ["125"]),
        ([*SMALL, "--mains", "55"], ["50, 60"]),
        ([*SMALL, "--leads", "II,II"], ["different"]),
        ([*SMALL, "--prefix", "a-b"], ["--prefix"]),
        ([*SMALL, "--flash", "lots"], ["64K"]),
        ([*SMALL, "--package", "npm"], ["arduino"]),
        ([*SMALL, "--cc", "no-such-cc"], ["zig"]),
        (["--target", "host", "--cc", "no-such-cc"], ["zig"]),
        ([*SMALL, "--prefix", "signal"], ["standard C file"]),
        ([*SMALL, "-v"], ["no option -v"]),
        ([*SMALL, "--baud", "9600"], ["--baud"]),
        ([*SMALL, "--colour", "red"], ["--colour"]),
        ([*SMALL, "--rr-only"], ["qrs", "waveform"]),
        ([*SMALL, "missing.afcm"], ["missing.afcm"]),
        ([*SMALL, __file__], ["not a model"]),
    ],
)
def test_a_mistake_gets_one_message_and_loses_nothing(project, cli, arguments, words):
    before = snapshot(project)
    assert_refused(cli("compile", *arguments, "-o", project), *words)
    assert snapshot(project) == before


def test_qrs_and_ncd_fit_14k_and_6k(cli, tmp_path):
    limits = ("--flash", "14K", "--ram", "6K")
    report = cli("compile", *SMALL[:4], *limits, "-o", tmp_path, "--json").json
    assert report["flash_bytes"] <= 14 * 1024
    assert report["ram_bytes"] + report["stack_bytes"] <= 6 * 1024
    assert list(report["detectors"]) == ["qrs", "ncd"]


def test_a_budget_shrinks_a_detector_and_says_what_that_cost(project, cli):
    whole = json.loads((project / "report.json").read_text())["flash_bytes"]
    outcome = cli("compile", *SMALL, "--flash", whole - 1, "-o", project)
    report = json.loads((project / "report.json").read_text())
    assert report["flash_bytes"] < whole
    assert report["sizes"]["ncd"]["size"] in outcome.out and "in place of" in outcome.out
    assert afc.verify(project).passed


def test_an_impossible_budget_names_one_that_works_and_writes_nothing(cli, tmp_path):
    outcome = cli("compile", *SMALL, "--flash", "2K", "--ram", "1K", "-o", tmp_path / "fw")
    assert_refused(outcome, "smallest", status=1)
    assert not (tmp_path / "fw").exists()
    advice = outcome.err.partition("Give ")[2].partition(",")[0].split()
    assert cli("compile", *SMALL, *advice, "-o", tmp_path / "fw").status == 0


@pytest.mark.parametrize(
    ("text", "size"),
    [("64K", 65536), ("1.5m", 3 << 19), ("32 KiB", 32768), ("0x800", 2048), (7, 7)],
)
def test_sizes(text, size):
    assert parse_size(text, "--flash") == size


def test_a_project_file_holds_the_options_and_flags_win(cli, tmp_path, monkeypatch):
    text = 'target = "cortex-m4"\noutput = "lib"\ndetectors = ["qrs", "ncd"]\nfs = 500\n'
    (tmp_path / "afc.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    report = cli("compile", "--fs", 250, "--json").json
    assert (report["build"]["fs"], list(report["detectors"])) == (250, ["qrs", "ncd"])
    assert (tmp_path / "lib" / "src" / "afc.h").is_file()


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("targte = 'host'", "targte"),
        ("fs = 'fast'", "fs"),
        ("fs =", "TOML"),
        ("leads = [1]", "leads"),
    ],
)
def test_a_bad_project_file_is_named(cli, tmp_path, text, word):
    (tmp_path / "afc.toml").write_text(text)
    assert_refused(cli("compile", "--config", tmp_path / "afc.toml"), "afc.toml", word)
