"""The text of the library: the files of `src/`."""

from dataclasses import dataclass
from pathlib import Path

from afc.codegen.plan import Plan, Stage
from afc.codegen.render import render, with_prefix
from afc.errors import InputError
from afc.plugins import SAMPLES, Code
from afc.resources import runtime

UNSOUND = (ValueError, LookupError, TypeError, ArithmeticError, AttributeError)
"""What a detector raises on parameters that training never wrote."""


@dataclass(frozen=True, eq=False)
class Library:
    """C sources, with the prefix already applied."""

    files: dict[str, str]
    owners: dict[str, str]
    """The stage that brought each file; of a shared file, the first. The core's are absent."""
    parameters: frozenset[str]
    """The files that hold trained values."""
    tables: dict[str, bytes]
    """Each table as a little-endian target stores it, by its symbol."""


def generate_library(plan: Plan) -> Library:
    """The same plan always gives the same text."""
    files = read_sources(*runtime("core"))
    owners: dict[str, str] = {}
    parameters: dict[str, str] = {}
    tables = {}
    prefix = plan.options.prefix
    for stage in plan.stages:
        code, own = _emit(stage, plan)
        for name, text in own.items():
            if files.setdefault(name, text) != text:
                raise InputError(f"{stage.name} brings a second, different {name}; leave it out")
            owners.setdefault(name, stage.name)
        parameters |= dict.fromkeys(own.keys() - {path.name for path in code.sources}, "")
        for table in code.tables:
            stored = table.values.astype(table.values.dtype.newbyteorder("<"))
            tables[f"{prefix}_{stage.name}_{table.name}"] = stored.tobytes()
    values = {"plan": plan, "options": plan.options, "SAMPLES": SAMPLES, "files": files}
    for name in ("afc.h", "afc_config.h", "afc_events.h", "afc_stages.h", "afc.c"):
        files[name] = render(f"library/{name}.j2", **values)
    return Library(
        with_prefix(dict(sorted(files.items())), prefix),
        dict(zip(with_prefix(owners, prefix), owners.values(), strict=True)),
        frozenset(with_prefix(parameters | {"afc_config.h": ""}, prefix)),
        tables,
    )


def code_files(name: str, code: Code) -> dict[str, str]:
    """A plugin's sources, with `afc_<name>_config.h` and, if it has tables, `_tables.c`."""
    files = read_sources(*code.sources) | dict(code.generated)
    files[f"afc_{name}_config.h"] = render("library/plugin_config.h.j2", name=name, code=code)
    if code.tables:
        files[f"afc_{name}_tables.c"] = render("library/plugin_tables.c.j2", name=name, code=code)
    return files


def read_sources(*paths: Path) -> dict[str, str]:
    """The text of each file, by its bare name."""
    return {path.name: path.read_text("utf-8") for path in paths}


def unsound(name: str, error: Exception) -> InputError:
    """The error for a model whose parameters for one detector make no sense."""
    return InputError(
        f"the model's parameters for {name} are damaged ({error}); "
        f"restore the file from a copy, or make it again with `afc train {name}`"
    )


def _emit(stage: Stage, plan: Plan) -> tuple[Code, dict[str, str]]:
    try:
        code = stage.detector.emit(stage.trained, plan.options)
        return code, code_files(stage.name, code)
    except UNSOUND as error:
        raise unsound(stage.name, error) from error
