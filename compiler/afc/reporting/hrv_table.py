"""HRV indices as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from afc.variability.indices import NAMES

_LEADING = ("record", "rhythm", "intervals", "af_burden")


def hrv_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """A row for each record and rhythm that has indices. An undefined index is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*_LEADING, *NAMES])
    for record in records:
        for rhythm in ("sinus", "af", "predicted_af"):
            if values := record.get(rhythm):
                counts = (record.get(f"{rhythm}_intervals"), record["af_burden"])
                writer.writerow(
                    [_as_text(record["record"]), rhythm, *counts, *map(values.get, NAMES)]
                )
    return text.getvalue()


def is_hrv_csv(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(100).startswith(",".join(_LEADING).encode())


def _as_text(cell: str) -> str:
    """A spreadsheet would take a cell that starts with one of these marks for a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
