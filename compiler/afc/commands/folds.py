"""Splitting recordings by patient."""

import csv
import random
from collections.abc import Mapping, Sequence
from pathlib import Path

from afc.commands.arguments import PathLike
from afc.errors import InputError
from afc.recordings import Recording


def read_patients(source: PathLike | Mapping[str, str] | None) -> Mapping[str, str]:
    """The patient of each record, from a CSV file of `record,patient` rows."""
    if source is None or isinstance(source, Mapping):
        return source or {}
    try:
        with Path(source).open(newline="", encoding="utf-8-sig") as file:
            rows = [[cell.strip() for cell in row] for row in csv.reader(file) if any(row)]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {source} ({error}); give --patients a UTF-8 CSV") from error
    if not rows or any(len(row) != 2 or not all(row) for row in rows):
        raise InputError(f"{source} is not a table of patients; write each row as record,patient")
    return {row[0]: row[1] for row in rows}


def split(
    recordings: Sequence[Recording], folds: int, patients: Mapping[str, str], seed: int
) -> list[list[Recording]]:
    """Deal whole patients into folds. A record that `patients` omits is a patient of its own."""
    if patients and not any(r.name in patients or r.full_name in patients for r in recordings):
        raise InputError("--patients names none of these records; use their names, without .hea")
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
