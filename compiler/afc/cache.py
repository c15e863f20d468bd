"""A store of derived files, named by a hash of what they were made from."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_dir

from afc.errors import InputError


def folder(section: str) -> Path:
    """A folder of the cache, which `AFC_CACHE` can move."""
    path = Path(os.environ.get("AFC_CACHE") or user_cache_dir("afc")).absolute() / section
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot create the cache {path} ({error.strerror}); set AFC_CACHE to a writable folder"
        ) from error
    return path


def digest(*parts: str | bytes) -> str:
    """A hash of the parts and of where each one ends."""
    total = hashlib.sha256()
    for part in parts:
        data = part.encode("utf-8", "surrogateescape") if isinstance(part, str) else part
        total.update(len(data).to_bytes(8, "little") + data)
    return total.hexdigest()[:32]


def cached(section: str, name: str, make: Callable[[Path], object]) -> Path:
    """The file `name`, written by `make` if it is absent.

    It appears whole or not at all, so any number of processes can share the cache.
    """
    path = folder(section) / name
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".making-") as work:
            draft = Path(work) / name
            make(draft)
            draft.replace(path)
    return path


def lock(path: Path) -> FileLock:
    """Held by the one process that may change this folder. It leaves nothing in the folder."""
    return FileLock(folder("locks") / digest(str(path.resolve())))
