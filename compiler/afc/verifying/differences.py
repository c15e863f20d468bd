"""Finding where two runs, or two C files, first differ."""

import re
from collections.abc import Collection, Mapping
from itertools import zip_longest

from afc.events import Events
from afc.progress import log
from afc.verifying.result import Check

_TOKEN = re.compile(r"/\*.*?\*/|//[^\n]*|(\w+|\S)", re.S)


def compare_events(name: str, wanted: Events, got: Events, sides: tuple[str, str]) -> Check | None:
    """A failed check that quotes the first event to differ; None if none does."""
    index = wanted.first_difference(got)
    if index is None:
        return None
    lines = [f"`{run.line(index)}`" if index < len(run) else "nothing" for run in (wanted, got)]
    time_s = (wanted if index < len(wanted) else got).samples[index] / wanted.fs
    detail = (
        f"at event {index} ({time_s:.1f} s), {sides[0]} gives {lines[0]} but {sides[1]} {lines[1]}"
    )
    return Check(name, "failed", detail, index)


def compare_c(path: str, wanted: str, got: str | None) -> str | None:
    """In words, the first token that differs; comments and spacing do not count."""
    if got is None:
        return f"{path} is missing"
    if got == wanted:
        return None
    tokens = [[found for found in _TOKEN.finditer(text) if found[1]] for text in (wanted, got)]
    for right, wrong in zip_longest(*tokens):
        if right is None or wrong is None or right[1] != wrong[1]:
            line = got.count("\n", 0, wrong.start() if wrong else len(got)) + 1
            words = [f"`{token[1][:40]}`" if token else "nothing" for token in (wrong, right)]
            return f"line {line} of {path} has {words[0]} where the model gives {words[1]}"
    return None


def changed_parameter(
    fresh: Mapping[str, str], parameters: Collection[str], found: Mapping[str, str]
) -> tuple[str, str] | None:
    """The first file of `parameters` that is not as in `fresh`, and in words how.

    Files of `src/` go by their bare names. A change to any other only gets a warning.
    """
    changes = {
        name: change
        for name, text in fresh.items()
        if (change := compare_c(f"src/{name}", text, found.get(name)))
    }
    if others := sorted(name for name in changes if name not in parameters):
        log.warning("not as this afc writes them, and checked as they are: %s", ", ".join(others))
    return next((item for item in changes.items() if item[0] in parameters), None)
