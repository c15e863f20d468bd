"""`afc train`, and the options that detectors declare for themselves."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

import afc
from afc.cli import options
from afc.cli.catalog import print_model
from afc.cli.printing import print_json
from afc.cli.reading import Reading, with_reading_flags


class WithDetectorOptions(TyperCommand):
    """A command that leaves unknown options among its arguments, for `split_options`."""

    ignore_unknown_options = True

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from afc.plugins import registry

        for detector in registry.detectors():
            rows = [
                (f"{o.flag} {'|'.join(map(str, o.choices))}", f"{o.help}  [default: {o.default}]")
                for o in detector.train_options
            ]
            if rows:
                with formatter.section(f"Training options of {detector.name}"):
                    formatter.write_dl(rows)


def split_options(words: list[str]) -> tuple[list[str], dict[str, object]]:
    """The plain arguments, and the options among them: `--name value`, `--flag` or `--no-flag`."""
    from afc.plugins import registry

    declared = [option for detector in registry.detectors() for option in detector.train_options]
    flags = {option.name for option in declared if isinstance(option.default, bool)}
    plain, given = [], dict[str, object]()
    rest = iter(words)
    for word in rest:
        key, equals, value = word[2:].partition("=")
        name = key.replace("-", "_")
        if not word.startswith("--"):
            plain.append(word)
        elif equals:
            given[name] = value
        elif name in flags or name.removeprefix("no_") in flags:
            given[name if name in flags else name.removeprefix("no_")] = name in flags
        elif name in {option.name for option in declared}:
            given[name] = next(rest, "")
        else:
            raise afc.InputError(f"no option --{key}; --help lists those that there are")
    return plain, given


@with_reading_flags
def train(
    words: Annotated[
        list[str],
        Argument(metavar="DETECTOR DATA...", help="The detector, then labelled recordings."),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="The file to write.")],
    model: Annotated[
        Path | None, Option(metavar="BASE", help="Start from this model, and keep its others.")
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    reading: Reading,
) -> None:
    """Fit a detector to labelled recordings, and write a model file."""
    plain, given = split_options(words)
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
