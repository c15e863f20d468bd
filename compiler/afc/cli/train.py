"""`afc train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import afc
from afc.cli import options
from afc.cli.catalog import print_model
from afc.cli.plugin_options import WithDetectorOptions
from afc.cli.printing import print_json
from afc.cli.reading import Reading, with_reading_flags


@with_reading_flags
def train(
    words: Annotated[
        list[str],
        Argument(metavar="DETECTOR DATA...", help="The detector, then labelled recordings."),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="The file to write.")],
    model: Annotated[
        Path | None,
        Option(metavar="BASE", help="Start from this model, or from `shipped`; keep its others."),
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    reading: Reading,
) -> None:
    """Fit a detector to labelled recordings, and write a model file."""
    plain, given = WithDetectorOptions.split(words)
    if not plain:
        raise afc.InputError("no detector given; write `afc train DETECTOR DATA... -o MODEL`")
    trained = afc.train(
        plain[0],
        plain[1:],
        output=output,
        model=model,
        options=given,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        **reading,
    )
    if json:
        print_json({"model": str(output), **afc.info(trained)})
    else:
        print_model(afc.info(trained))
        print(f"Wrote {output}.")
