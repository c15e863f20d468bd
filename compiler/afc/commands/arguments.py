"""Forms of argument that several commands accept."""

import os
from collections.abc import Iterable

from afc.model import Model, load_model

PathLike = str | os.PathLike[str]
ModelSource = PathLike | Model | None
Names = str | Iterable[str] | None
"""A list, or one string with commas."""


def names(given: Names) -> tuple[str, ...] | None:
    """The names, without blanks; None if none were given."""
    if given is None:
        return None
    parts = given.split(",") if isinstance(given, str) else given
    return tuple(part.strip() for part in parts if part.strip())


def complete_model(source: ModelSource) -> Model:
    """A user's model, with the shipped parameters for the detectors that it lacks."""
    return load_model() | load_model(source)
