"""Writing results so that a failure, or a user's own files, lose nothing."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from pathlib import Path

from afc import cache
from afc.errors import InputError
from afc.progress import log

LEDGER = ".afc-files.json"
"""In an output folder: the hash of each file that afc wrote there."""


def check_file(path: Path, is_ours: Callable[[Path], bool]) -> None:
    """Refuse a destination that holds something afc did not write."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name for the output")
    if path.exists() and (not path.is_file() or (path.stat().st_size and not is_ours(path))):
        raise _foreign(path)


def write_file(path: Path, data: bytes, is_ours: Callable[[Path], bool]) -> None:
    """Replace one file, whole or not at all."""
    check_file(path, is_ours)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".afc-") as work:
            _write(Path(work) / "new", data)
            (Path(work) / "new").replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder where any of these files exists and afc did not write it."""
    ledger = read_ledger(folder)
    for name in names:
        path = folder / name
        if os.path.lexists(path) and (name not in ledger or path.is_dir()):
            raise _foreign(path)
        for parent in path.parents:
            if parent.exists() and not parent.is_dir():
                raise InputError(f"{parent} is a file, not a folder; choose another output")


def write_folder(folder: Path, files: Mapping[str, bytes], *, prune: bool) -> None:
    """Put `files` in `folder`, all of them or none.

    With `prune`, what afc wrote there before and does not write now is removed. A file of afc's
    that has been edited since is kept under another name.
    """
    with cache.lock(folder):
        check_folder(folder, files)
        before = read_ledger(folder)
        after = ({} if prune else before) | {name: cache.digest(d) for name, d in files.items()}
        changes: dict[str, bytes | None] = {name: None for name in before if name not in after}
        changes.update(files)
        for name in [name for name in changes if name in before and (folder / name).is_file()]:
            data = (folder / name).read_bytes()
            edited = cache.digest(data) != before[name] and data != changes[name]
            if edited and not name.startswith("build/"):
                spare = (f"{name}.edited{n or ''}" for n in count())
                kept = next(other for other in spare if not os.path.lexists(folder / other))
                changes[kept] = data
                log.warning("%s was edited; your version is kept as %s", folder / name, kept)
        changes[LEDGER] = json.dumps(after, indent=1, sort_keys=True).encode()
        is_new = not folder.exists()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _apply(folder, changes)
        except OSError as error:
            raise _unwritable(folder, error) from error
        finally:
            if is_new and folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()


def read_ledger(folder: Path) -> dict[str, str]:
    """The files that afc wrote in `folder`, each with the hash it had then."""
    try:
        ledger = json.loads((folder / LEDGER).read_bytes())
        inside = folder.resolve()
        return {n: str(h) for n, h in ledger.items() if inside in (folder / n).resolve().parents}
    except (OSError, ValueError, AttributeError):
        return {}


def _apply(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    """Stage every file, then swap them in by renaming; undo the renames on any failure."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".afc-") as work:
        moves: list[tuple[Path, Path]] = []
        for index, (name, data) in enumerate(changes.items()):
            if os.path.lexists(folder / name):
                moves.append((folder / name, Path(work) / f"old{index}"))
            if data is not None:
                _write(Path(work) / f"new{index}", data)
                moves.append((Path(work) / f"new{index}", folder / name))
        begun = 0
        try:
            for source, destination in moves:
                destination.parent.mkdir(parents=True, exist_ok=True)
                begun += 1
                source.replace(destination)
        except BaseException:
            for source, destination in reversed(moves[:begun]):
                if not os.path.lexists(source):
                    destination.replace(source)
            raise
    for parent in {(folder / name).parent for name, data in changes.items() if data is None}:
        while parent != folder and parent.is_dir() and not any(parent.iterdir()):
            parent.rmdir()
            parent = parent.parent


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} exists and afc did not write it; move it or choose another output")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write {path} ({error.strerror}); nothing there was changed. "
        "Free some space or choose another output"
    )
