"""Which public records train the shipped classifier, and which test it."""

from pathlib import Path

from afc.errors import InputError
from afc.recordings import ReadOptions, Recording, open_recording
from afc.recordings.leads import choose

DS1: tuple[int, ...] = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122)
DS1 += (124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)
DS2: tuple[int, ...] = (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210)
DS2 += (212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)


def mitdb(data: Path, numbers: tuple[int, ...]) -> list[Path]:
    return [data / "mitdb" / f"{number}.hea" for number in numbers]


def svdb(data: Path, *, set_aside: bool) -> list[Path]:
    """A record is set aside if three divides its number."""
    headers = sorted((data / "svdb").glob("8[0-9][0-9].hea"))
    if not headers:
        raise InputError(f"{data} holds no svdb records; fetch them with `afc data get svdb`")
    return [header for header in headers if (int(header.stem) % 3 == 0) == set_aside]


def with_every_lead(header: Path) -> Recording:
    """The usual rhythm lead first."""
    import wfdb

    leads = wfdb.rdheader(str(header.with_suffix(""))).sig_name
    usual = leads.pop(choose(leads, (), header.stem)[0])
    return open_recording(header, ReadOptions(leads=(usual, *leads)))


def training_recordings(data: Path) -> list[Recording]:
    return [with_every_lead(header) for header in mitdb(data, DS1) + svdb(data, set_aside=False)]
