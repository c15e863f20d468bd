"""`afc list` and `afc info`."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import afc
from afc.cli import options
from afc.cli.printing import cell, print_json, print_table


def catalog(json: options.Json = False) -> None:
    """Show the installed detectors and targets."""
    found = afc.catalog()
    if json:
        return print_json(found)
    columns = ("name", "summary", "default")
    print_table(
        ("detector", "gives", "default"), ([d[c] for c in columns] for d in found["detectors"]), 2
    )
    print()
    rows = ([t["name"], t["kind"].replace("_", " "), t["summary"]] for t in found["targets"])
    print_table(("target", "kind", "what it is"), rows, 3)


def info(
    model: Annotated[
        Path | None, Argument(help="An .afcm file; by default the shipped one.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Describe a model: its detectors, what they were trained on, and their scores."""
    (print_json if json else print_model)(afc.info(model))


def print_model(model: Mapping[str, Any]) -> None:
    """The result of `afc.info`, as text."""
    print(f"Model {model['hash']}, format {model['format']}")
    for name, entry in model["detectors"].items():
        folders = Counter(record.rpartition("/")[0] or "other" for record in entry["records"])
        scores = {k: v for k, v in entry["scores"].items() if isinstance(v, int | float)}
        print(f"{name}: {entry['parameter_bytes']:,} bytes of parameters")
        for label, values in (
            ("records", folders),
            ("options", entry["options"]),
            ("scores", scores),
        ):
            if values:
                print(f"  {label}: " + ", ".join(f"{cell(k)} {cell(v)}" for k, v in values.items()))
