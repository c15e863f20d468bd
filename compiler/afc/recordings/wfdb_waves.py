"""Annotated wave limits and ST episodes of a WFDB record."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afc.arrays import Floats
from afc.recordings.labels import WAVE_POINTS, Span
from afc.recordings.wfdb_annotations import Annotations, read_annotations

_ALL_LEADS_EXTENSION = "q1c"
_NO_WAVE = '()u+~|"sT'
"""Limits, U waves, and marks of rhythm, quality, artefact, comment and ST or T change."""
_ST_NOTE = re.compile(r"(\(?)ST(\d+)[+-]\d*(\)?)")


def read_waves(record: Path, fs: float, leads: Sequence[str]) -> dict[str, Floats]:
    """Limits from a file named after each lead (LUDB), or from one for all (the QT Database)."""
    waves = {}
    for lead in leads:
        for extension in (lead.lower(), _ALL_LEADS_EXTENSION):
            if extension.isalnum() and (record.parent / f"{record.name}.{extension}").is_file():
                waves[lead] = _limits(read_annotations(record, extension, fs))
                break
    return waves


def read_st_episodes(
    found: Annotations, length: int, leads: Sequence[str]
) -> tuple[Span, ...] | None:
    """Episodes written `(ST1+` ... `ST1+)`. Signals count from 0 only if some note says 0."""
    notes = [(row, m) for row, note in found.notes.items() if (m := _ST_NOTE.fullmatch(note))]
    if not notes:
        return None
    first = min(1, *(int(match[2]) for _, match in notes))
    spans, started = [], {}
    for row, match in notes:
        if (index := int(match[2]) - first) >= len(leads):
            continue
        if match[1]:
            started[leads[index]] = int(found.samples[row])
        elif match[3]:
            spans.append(Span(started.pop(leads[index], 0), int(found.samples[row]), leads[index]))
    return tuple(sorted(spans + [Span(start, length, lead) for lead, start in started.items()]))


def _limits(found: Annotations) -> Floats:
    """A P wave belongs to the QRS complex after it, and a T wave to the one before."""
    rows: list[list[float]] = []
    absent = [np.nan] * 3
    p_wave = absent
    symbols = [" ", *found.symbols.tolist(), " "]
    for row, symbol in enumerate(symbols[1:-1]):
        if symbol in _NO_WAVE:
            continue
        wave = [
            float(found.samples[row - 1]) if symbols[row] == "(" else np.nan,
            float(found.samples[row]),
            float(found.samples[row + 1]) if symbols[row + 2] == ")" else np.nan,
        ]
        if symbol == "p":
            p_wave = wave
        elif symbol != "t":
            rows.append([*p_wave, *wave, *absent])
            p_wave = absent
        elif rows:
            rows[-1][6:] = wave
    return np.array(rows, np.float64).reshape(-1, len(WAVE_POINTS))
