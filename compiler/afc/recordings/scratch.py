"""Data too large for memory, in a private file that lasts as long as its owner."""

import os
import tempfile
import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from afc.arrays import Array, Floats

_IN_MEMORY_BYTES = 2**20


class Scratch:
    """A temporary file. Sent to another process, it takes its content along."""

    def __init__(self, content: bytes = b"") -> None:
        handle, name = tempfile.mkstemp(prefix="afc-")
        os.close(handle)
        self.path = Path(name)
        weakref.finalize(self, _remove, self.path, os.getpid())
        self.append(content)

    def append(self, content: bytes) -> None:
        with self.path.open("ab") as file:
            file.write(content)

    def __fspath__(self) -> str:
        return str(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self.path.read_bytes(),)


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child
        path.unlink(missing_ok=True)


@dataclass(eq=False)
class Spool:
    """Rows of numbers, appended in pieces and read back by position."""

    columns: int
    dtype: str = "f4"
    rows: int = 0
    _store: bytearray | Scratch = field(default_factory=bytearray)

    def append(self, block: Array) -> None:
        data = block.astype(self.dtype).tobytes()
        self.rows += len(block)
        if isinstance(self._store, Scratch):
            self._store.append(data)
        else:
            self._store += data
            if len(self._store) > _IN_MEMORY_BYTES:
                self._store = Scratch(bytes(self._store))

    def read(self, start: int, stop: int) -> Floats:
        count = max(0, min(stop, self.rows) - start) * self.columns
        offset = min(start, self.rows) * self.columns * np.dtype(self.dtype).itemsize
        if isinstance(self._store, Scratch):
            values = np.fromfile(self._store.path, self.dtype, count, offset=offset)
        else:
            values = np.frombuffer(self._store, self.dtype, count, offset)
        return values.astype(np.float64).reshape(-1, self.columns)
