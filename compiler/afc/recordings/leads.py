"""Choosing leads by name."""

import re
from collections.abc import Sequence

from afc.errors import InputError

STANDARD = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_NOT_ECG = re.compile(r"resp|pleth|ppg|abp|^bp|art|pap|cvp|spo2|eeg|emg|eog|acc|temp|marker", re.I)


def canonical(name: str) -> str:
    """`MLII`, `ECG II` and `ii` are all `II`. A name that is no standard lead stays as it is."""
    bare = re.sub(r"^((ecg|ekg|lead)[\s_-]*)*(ml)?", "", name.strip(), flags=re.I)
    return next((lead for lead in STANDARD if lead.lower() == bare.lower()), name.strip())


def choose(available: Sequence[str], wanted: Sequence[str], record: str) -> list[int]:
    """The column of each wanted lead. With none wanted: lead II, or else the first ECG channel."""
    keys = [canonical(name).lower() for name in available]
    if not wanted:
        if "ii" in keys:
            return [keys.index("ii")]
        ecg = [i for i, name in enumerate(available) if not _NOT_ECG.search(name)]
        if not ecg:
            raise InputError(
                f"{record} has no channel that looks like an ECG; "
                f"name one of {', '.join(available)} with --leads"
            )
        return ecg[:1]
    columns = []
    for name in wanted:
        if name in available:
            columns.append(available.index(name))
        elif canonical(name).lower() in keys:
            columns.append(keys.index(canonical(name).lower()))
        else:
            raise InputError(
                f"{record} has no lead {name!r}; give --leads one of {', '.join(available)}"
            )
    return columns
