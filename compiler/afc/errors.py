"""The failures that a user is told about in one message."""

from collections.abc import Iterable


class AfcError(Exception):
    """A failure whose message names its cause and its remedy."""

    exit_status = 2


class InputError(AfcError):
    """Bad input or usage."""


class CheckError(AfcError):
    """The input was sound, but a check or a budget failed."""

    exit_status = 1


def unknown(what: str, name: object, valid: Iterable[object]) -> InputError:
    """The error for a name that is not among the valid ones."""
    return InputError(f"unknown {what} {name!r}; choose from {', '.join(map(str, valid))}")
