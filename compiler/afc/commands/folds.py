"""Splitting recordings by patient."""

import csv
import random
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from afc.commands.arguments import PathLike
from afc.errors import InputError
from afc.progress import log
from afc.recordings import Recording
from afc.recordings.text import decode


def read_patients(source: PathLike | Mapping[str, str] | None) -> Mapping[str, str]:
    """The patient of each record, from a CSV file of `record,patient` rows."""
    if source is None or isinstance(source, Mapping):
        return source or {}
    try:
        lines = decode(Path(source).read_bytes()).splitlines()
        delimiter = max(",;\t|", key=lambda mark: sum(mark in line for line in lines))
        table = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [[unicodedata.normalize("NFKC", cell).strip() for cell in row] for row in table]
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {source} ({error}); give --patients a CSV file") from error
    rows = [row for row in rows if sum(map(bool, row)) > 1]
    titles = [cell.lower() for cell in rows[0]] if rows else []
    columns = [0, 1]
    if {"record", "patient"} <= set(titles):
        columns = [titles.index("record"), titles.index("patient")]
    pairs = [[row[column] for column in columns if column < len(row)] for row in rows]
    if not pairs or not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise InputError(f"{source} is not a table of patients; write each row as record,patient")
    return {pair[0]: pair[1].casefold() for pair in pairs}


def split(
    recordings: Sequence[Recording], folds: int, patients: Mapping[str, str], seed: int
) -> list[list[Recording]]:
    """Deal whole patients into folds. A record that `patients` omits is a patient of its own."""
    omitted = [r.name for r in recordings if not {r.name, r.full_name} & patients.keys()]
    if patients and len(omitted) == len(recordings):
        raise InputError("--patients names none of these records; use their names, without .hea")
    if patients and omitted:
        log.warning(
            "--patients omits %d records, such as %s; each counts as a patient",
            len(omitted),
            omitted[0],
        )
    groups: dict[tuple[bool, str], list[Recording]] = {}
    for recording in recordings:
        patient = patients.get(recording.full_name) or patients.get(recording.name)
        groups.setdefault((patient is None, patient or recording.full_name), []).append(recording)
    if not 2 <= folds <= len(groups):
        raise InputError(
            f"cannot make {folds} folds of {len(groups)} patients; "
            "give --folds from 2 up to the number of patients"
        )
    order = sorted(groups)
    random.Random(seed).shuffle(order)
    return [[r for key in order[fold::folds] for r in groups[key]] for fold in range(folds)]
