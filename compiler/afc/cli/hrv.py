"""`afc hrv`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import afc
from afc.cli import options
from afc.cli.printing import cell, fail_on, print_json, print_table
from afc.cli.reading import Reading, with_reading_flags

_RHYTHMS = {"sinus": "sinus", "af": "AF", "predicted_af": "AF, predicted"}
_BRIEF = ("MeanNN", "SDNN", "RMSSD", "pNN50", "HTI", "LFHF", "SampEn")


@with_reading_flags
def hrv(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Files, records or folders.")],
    rhythm: Annotated[
        str, Option(metavar="auto|labels|detector", help="What tells sinus rhythm from AF.")
    ] = "auto",
    keep_ectopic: Annotated[
        bool, Option("--keep-ectopic", help="Keep the intervals that touch an ectopic beat.")
    ] = False,
    fit: Annotated[
        bool, Option("--fit", help="Regress each index in AF on those in sinus rhythm.")
    ] = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="MODEL", help="Save the regression here.")
    ] = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="Predict with the regression in this file.")
    ] = None,
    csv: Annotated[
        str | None, Option(metavar="FILE|-", help="Write every index here, or to stdout.")
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    reading: Reading,
) -> None:
    """Give heart rate variability, in sinus rhythm and in AF."""
    if json and csv == "-":
        raise afc.InputError("--json and --csv - both print to stdout; give --csv a file")
    result = afc.hrv(
        inputs,
        rhythm=rhythm,
        keep_ectopic=keep_ectopic,
        model=model,
        fit=fit,
        output=output,
        csv=None if csv == "-" else csv,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        **reading,
    )
    if json:
        print_json(result.as_json())
    elif csv == "-":
        print(result.as_csv(), end="")
    elif result.fit:
        _print_fit(result.fit)
        print(f"Wrote {output}." if output else "Add -o MODEL to save it.")
    else:
        _print_indices(result.records)
    fail_on(result.failures)


def _print_indices(records: Sequence[Mapping[str, Any]]) -> None:
    """Every index of one record, or the best known of many."""
    if len(records) > 1:
        rows = (
            [record["record"], title, *map(record[key].get, _BRIEF)]
            for record in records
            for key, title in _RHYTHMS.items()
            if record.get(key)
        )
        return print_table(("record", "rhythm", *_BRIEF), rows, 2)
    (record,) = records
    keys = [key for key in _RHYTHMS if key in record]
    names = record["sinus"] or record["af"] or ()
    table = [["intervals", *(record.get(f"{key}_intervals") for key in keys)]]
    table += [[name, *((record[key] or {}).get(name) for key in keys)] for name in names]
    print_table((cell(record["record"]), *(_RHYTHMS[key] for key in keys)), table)


def _print_fit(fit: Mapping[str, Any]) -> None:
    ranked = sorted(fit["indices"].items(), key=lambda item: -item[1]["cross_validated_r2"])
    rows = (
        [name, ", ".join(line["coefficients"]), line["adjusted_r2"], line["cross_validated_r2"]]
        for name, line in ranked
    )
    print_table(("index in AF", "from sinus", "adjusted R2", "cross-validated R2"), rows, 2)
    print(
        f"{fit['records']} records. HTI in AF against AF burden: r = {cell(fit['hti_burden_r'])}."
    )
