"""The PhysioNet databases that afc uses, and where they are kept once fetched."""

import os
from dataclasses import dataclass
from pathlib import Path

from afc import cache
from afc.errors import InputError

UNFINISHED = ".unfinished"
"""A folder, inside a database's own, that holds the downloads in progress."""


@dataclass(frozen=True)
class Database:
    """One published version of a database."""

    path: str
    """Below the server's address."""
    extensions: str
    """Of the files that afc reads."""
    credit: str
    folder: str = ""
    """A pattern for the folders that hold the records. They are all put in one."""
    beats_suffice: bool = False
    """Its `.dat` files are fetched only on request."""
    strip_labels: tuple[str, ...] = ()
    """The first of these that is published becomes REFERENCE.csv."""


DATABASES = {
    "afdb": Database(
        "afdb/1.0.0",
        "hea atr qrs qrsc",
        "Moody and Mark, Computers in Cardiology 10:227 (1983)",
        beats_suffice=True,
    ),
    "cinc2017": Database(
        "challenge-2017/1.0.0",
        "hea mat",
        "Clifford et al., Computing in Cardiology (2017)",
        folder=r"training/(A\d\d/)?",
        strip_labels=("training/REFERENCE.csv", "training/REFERENCE-v3.csv", "REFERENCE-v3.csv"),
    ),
    "ltafdb": Database(
        "ltafdb/1.0.0",
        "hea atr",
        "Petrutiu, Sahakian and Swiryn, Europace 9:466 (2007)",
        beats_suffice=True,
    ),
    "ludb": Database(
        "ludb/1.0.1",
        "hea dat i ii iii avr avl avf v1 v2 v3 v4 v5 v6",
        "Kalyakulina et al., IEEE Access 8:186181 (2020)",
        folder="(data/)?",
    ),
    "mitdb": Database("mitdb/1.0.0", "hea dat atr", "Moody and Mark, IEEE EMB 20(3):45 (2001)"),
    "nsr2db": Database(
        "nsr2db/1.0.0",
        "hea ecg",
        "Normal Sinus Rhythm RR Interval Database, doi:10.13026/C2S881",
        beats_suffice=True,
    ),
    "nstdb": Database(
        "nstdb/1.0.0",
        "hea dat atr",
        "Moody, Muldrow and Mark, Computers in Cardiology 11:381 (1984)",
    ),
    "qtdb": Database(
        "qtdb/1.0.0", "hea dat atr q1c", "Laguna et al., Computers in Cardiology 24:673 (1997)"
    ),
    "svdb": Database("svdb/1.0.0", "hea dat atr", "Greenwald, PhD thesis, Harvard-MIT (1990)"),
}


def home() -> Path:
    """The folder that holds a folder for each fetched database."""
    return cache.folder("data")


def fetched(path: Path) -> Path | None:
    """Where `mitdb` or `mitdb/100` is kept; None if the path starts with no database's name."""
    if not path.parts or (name := path.parts[0]) not in DATABASES or os.path.lexists(name):
        return None
    folder = home() / name
    if not folder.is_dir():
        raise InputError(f"{name} has not been fetched; run `afc data get {name}`")
    if len(path.parts) == 1 and (folder / UNFINISHED).exists():
        raise InputError(f"{name} is only partly fetched; run `afc data get {name}` to finish")
    return home() / path
