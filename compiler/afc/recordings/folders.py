"""Which files of a folder are recordings."""

import re
from contextlib import suppress
from pathlib import Path

from afc.errors import InputError
from afc.recordings.label_table import is_label_table
from afc.recordings.reference import LABEL_FILE
from afc.recordings.text import decode
from afc.recordings.wfdb_header import read_header

_CERTAIN = {".edf", ".bdf", ".hrm"}
_POSSIBLE = {".csv", ".tsv", ".txt", ".dat", ".log", ".bin", ".rr", ".ibi", ".gz"}
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|records|reference|annotators|sha\d+sums|md5sums|patients|notes)"
    r"(-v\d+)?\.\w+",
    re.I,
)


def recordings_in(folder: Path) -> list[Path]:
    """Those in the folder itself or, if it has none, those in the folders below it."""
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    files = [path for path in entries if path.is_file()]
    headers = [path for path in files if path.suffix.lower() == ".hea"]
    below = [path for path in entries if path.is_dir() and not path.is_symlink()]
    parts = set()
    for path in headers:
        with suppress(InputError, OSError):  # opening the record reports it
            header = read_header(path)
            parts |= {f"{name}.hea" for name, _ in header.segments} - {path.name}
            parts |= {line.file for line in header.signals}
        parts.add(f"{path.stem}.dat")
    strict = bool(headers) or any(path.name == "RECORDS" for path in files)
    found = [p for p in files if p.name not in parts and _is_recording(p, strict)]
    return found or [path for inner in below for path in recordings_in(inner)]


def _is_recording(path: Path, strict: bool) -> bool:
    """`strict` is for a database, where a table is more often a list of records than a record."""
    suffix = path.suffix.lower()
    if suffix == ".hea" or suffix in _CERTAIN:
        return True
    if suffix not in _POSSIBLE or _PAPERWORK.fullmatch(path.name) or LABEL_FILE.search(path.name):
        return False
    try:
        return not is_label_table(path) and (not strict or _is_numbers(path))
    except OSError:
        return True


def _is_numbers(path: Path) -> bool:
    with path.open("rb") as file:
        text = decode(file.read(16384))
    end = text[len(text) // 2 :]
    return bool(re.search(r"\d", end)) and len(re.findall(r"[^\W\d]", end)) < 0.05 * len(end)
