"""`afc saliency`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import afc
from afc.cli import options
from afc.cli.printing import cell, print_json, print_table
from afc.cli.reading import Reading, with_reading_flags

_SHOWN = 8


@with_reading_flags
def saliency(
    source: Annotated[str, Argument(metavar="INPUT", help="A file or a record.")],
    at: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Explain the score nearest this time, not the highest."),
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Plot it, as .svg or .png.")
    ] = None,
    model: options.Model = None,
    detectors: options.Detectors = None,
    mains: options.Mains = 50,
    json: options.Json = False,
    *,
    reading: Reading,
) -> None:
    """Show which intervals drove a risk score."""
    found = afc.saliency(
        source, at_s=at, output=output, model=model, detectors=detectors, mains=mains, **reading
    )
    if json:
        return print_json(found)
    intervals = found["intervals"]
    print(
        f"{cell(found['record'])}: {found['detector']} score {found['score']:.3f} in the window "
        f"that ends at {intervals[-1]['time_s']:.1f} s. The intervals that moved it most:"
    )
    strongest = sorted(intervals, key=lambda row: -abs(row["effect"]))[:_SHOWN]
    rows = ([f"{r['time_s']:.2f}", r["rr_ms"], f"{r['effect']:+.3f}"] for r in strongest)
    print_table(("time, s", "RR, ms", "effect"), rows, 0)
    print(f"Wrote {output}." if output else "Add -o FILE.svg to plot them all.")
