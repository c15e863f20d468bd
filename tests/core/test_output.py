import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from afc import InputError, cache, output
from afc.model import Model, Trained, load_model, save_model
from support.projects import snapshot

OLD = {"a.c": b"old a", "src/b.c": b"old b", "gone.c": b"old"}
NEW = {"a.c": b"new a", "src/b.c": b"new b", "src/c.c": b"new c"}
FULL = OSError(errno.ENOSPC, "No space left on device")


def fail_once(monkeypatch, owner, name, call, error):
    real, calls = getattr(owner, name), iter(range(1000))

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("call", range(4))
def test_a_full_disk_at_any_file_leaves_the_folder_as_it_was(tmp_path, monkeypatch, call):
    output.write_folder(tmp_path, OLD, prune=True)
    before = snapshot(tmp_path)
    fail_once(monkeypatch, os, "fsync", call, FULL)
    with pytest.raises(InputError, match="No space left"):
        output.write_folder(tmp_path, NEW, prune=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("call", range(8))
def test_ctrl_c_at_any_rename_leaves_the_folder_as_it_was(tmp_path, monkeypatch, call):
    output.write_folder(tmp_path, OLD, prune=True)
    before = snapshot(tmp_path)
    fail_once(monkeypatch, Path, "replace", call, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        output.write_folder(tmp_path, NEW, prune=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("error", [FULL, KeyboardInterrupt()])
def test_a_model_file_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, error):
    save_model(Model({"one": Trained({"x": 1})}), tmp_path / "m.afcm")
    fail_once(monkeypatch, os, "fsync", 0, error)
    with pytest.raises((InputError, KeyboardInterrupt)):
        save_model(Model(), tmp_path / "m.afcm")
    assert load_model(tmp_path / "m.afcm").detectors["one"].params == {"x": 1}
    assert [path.name for path in tmp_path.iterdir()] == ["m.afcm"]


def test_a_forged_ledger_deletes_nothing_outside_the_folder(tmp_path):
    (tmp_path / "precious").write_text("keep")
    (tmp_path / "out").mkdir()
    ledger = f'{{"../precious": "{cache.digest(b"keep")}"}}'
    (tmp_path / "out" / output.LEDGER).write_text(ledger)
    output.write_folder(tmp_path / "out", NEW, prune=True)
    assert (tmp_path / "precious").read_text() == "keep"


def test_writers_that_share_the_cache_never_see_half_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("AFC_CACHE", str(tmp_path))

    def make(path):
        with path.open("wb", buffering=0) as file:
            for _ in range(500):
                file.write(b"x" * 1000)

    def fetch(number):
        return len(cache.cached("shared", str(number // 8), make).read_bytes())

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(fetch, range(64))) == {500_000}
