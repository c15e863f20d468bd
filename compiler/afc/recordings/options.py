"""What a user can say about how to read a file."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, TypedDict, Unpack

from afc.errors import InputError, unknown
from afc.recordings.units import COUNTS, MICROVOLTS, SAMPLES, SECONDS, unit_of

KINDS = ("ecg", "rr", "beats", "ads1298")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", "dot": ".", "comma": ","}


class Reading(TypedDict, total=False):
    """The keyword arguments of every function that opens recordings. See `ReadOptions`."""

    leads: str | Iterable[str] | None
    beats: str | None
    fs: float | None
    unit: str | None
    gain: float | None
    kind: str | None
    column: str | int | None
    time_column: str | int | None
    time_unit: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    reference: str | None


@dataclass(frozen=True)
class ReadOptions:
    """Each one overrides what the file says, or what its content suggests."""

    leads: tuple[str, ...] = ()
    """The rhythm lead first."""
    beats: str | None = None
    """The extension of an annotation file to take beat times from, in place of the waveform."""
    fs: float | None = None
    unit: str | None = None
    """Of the values: a voltage or `counts` for an ECG, a time or `samples` for beats."""
    gain: float | None = None
    """Counts for each millivolt, where the values are a converter's counts."""
    kind: str | None = None
    """One of KINDS."""
    column: str | None = None
    """The table column that holds the values: its name, or its number from 1."""
    time_column: str | None = None
    """The table column that holds the time, or `none`."""
    time_unit: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    reference: str | None = None
    """The extension of the file that holds the labels."""

    def __post_init__(self) -> None:
        if self.fs is not None and not 1 <= self.fs <= 100_000:
            raise InputError(f"--fs is {self.fs:g}; give a rate from 1 to 100000 Hz")
        if self.gain is not None and not 1e-9 <= abs(self.gain) <= 1e12:
            raise InputError(f"--gain is {self.gain:g}; give the counts for each millivolt")
        times = (*SECONDS, SAMPLES)
        for name, valid in (("unit", (*MICROVOLTS, COUNTS, *times)), ("time_unit", times)):
            if (given := getattr(self, name)) is not None:
                if unit_of(given) not in valid:
                    raise unknown(f"--{name.replace('_', '-')}", given, valid)
                object.__setattr__(self, name, unit_of(given))
        if self.gain is not None and self.unit not in (None, COUNTS):
            raise InputError("--gain and --unit both set the scale; give one of them")
        if self.kind not in (None, *KINDS):
            raise unknown("--kind", self.kind, KINDS)
        if self.decimal not in (None, ".", ","):
            raise unknown("--decimal", self.decimal, ("point", "comma"))
        if self.delimiter is not None and (
            len(self.delimiter) != 1 or self.delimiter.isalnum() or self.delimiter in '\r\n"+-.'
        ):
            raise InputError(
                f"--delimiter is {self.delimiter!r}; give one punctuation mark, tab or space"
            )
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError) as error:
                raise InputError(
                    f"unknown --encoding {self.encoding!r}; give one such as utf-8 or cp1252"
                ) from error

    @classmethod
    def of(cls, **reading: Unpack[Reading]) -> "ReadOptions":
        """From a function's keyword arguments, in the loose forms that people type."""
        for name in reading.keys() - {field.name for field in fields(cls)}:
            raise TypeError(f"unexpected keyword argument {name!r}")
        given: dict[str, Any] = {key: value for key, value in reading.items() if value is not None}
        leads = given.get("leads", ())
        parts = leads.split(",") if isinstance(leads, str) else leads
        given["leads"] = tuple(part.strip() for part in parts if part.strip())
        for name in given.keys() & {"fs", "gain"}:
            given[name] = float(given[name])
        for name in given.keys() & {"column", "time_column"}:
            given[name] = str(given[name]).strip()
        for name in given.keys() & {"beats", "reference"}:
            given[name] = given[name].removeprefix(".")
        for name, words in (("delimiter", _DELIMITERS), ("decimal", _DECIMALS), ("kind", {})):
            if name in given:
                given[name] = words.get(given[name].lower(), given[name].lower())
        return cls(**given)
