"""From what a user typed to recordings."""

import os
from collections.abc import Iterable
from pathlib import Path

from afc.errors import InputError
from afc.recordings.options import ReadOptions
from afc.recordings.recording import Recording
from afc.recordings.wfdb_record import header_of, open_wfdb

__all__ = ["Input", "ReadOptions", "Source", "find_recordings", "open_recording"]

Source = Path | Recording
"""One recording, not yet opened, in a form that can be sent to another process."""
Input = str | os.PathLike[str] | Recording


def find_recordings(inputs: Input | Iterable[Input]) -> list[Source]:
    """Expand files, WFDB record names and folders of them."""
    items = [inputs] if isinstance(inputs, str | os.PathLike | Recording) else list(inputs)
    if not items:
        raise InputError("no recording given; name a file, a WFDB record or a folder of them")
    found: list[Source] = []
    for item in items:
        if isinstance(item, Recording):
            found.append(item)
        elif Path(item).is_dir():
            headers = sorted(Path(item).glob("*.hea"))
            if not headers:
                raise InputError(f"{item} holds no recording; name a folder that has .hea files")
            found += headers
        else:
            found.append(header_of(Path(item)) or Path(item))
    return list(dict.fromkeys(found))


def open_recording(source: Input, options: ReadOptions | None = None) -> Recording:
    """Open one recording. Its samples are read when they are needed."""
    if isinstance(source, Recording):
        return source
    header = header_of(Path(source))
    if header is None:
        raise InputError(
            f"no recording {source}; name a file, a WFDB record (the .hea file's path) or a folder"
        )
    return open_wfdb(header, options or ReadOptions())
