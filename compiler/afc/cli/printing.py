"""Results on stdout, and errors on stderr."""

import codecs
import io
import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from afc.display import printable

if TYPE_CHECKING:
    from afc.commands.batch import Failure


def print_any_text() -> None:
    """Let stdout and stderr take names that their encoding lacks."""
    codecs.register_error("afc.names", _own_bytes_or_mark)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="afc.names")


def _own_bytes_or_mark(error: UnicodeError) -> tuple[str | bytes, int]:
    """A path that the locale could not decode goes out as the bytes that it came in as."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.replace_errors(error)


def print_json(document: Any) -> None:
    """One JSON document. numpy's numbers and arrays are written as plain ones."""
    print(json.dumps(document, indent=2, allow_nan=False, default=lambda value: value.tolist()))


def cell(value: object) -> str:
    """A value as a table shows it. Control characters from users' files cannot reach a terminal."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) <= 1 else f"{value:,.2f}"
    return printable(str(value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Aligned columns: the first `left` are text, and the rest are set to the right.

    A title may have several lines.
    """
    stacked = [title.split("\n") for title in header]
    height = max(map(len, stacked))
    lines = [*zip(*([""] * (height - len(words)) + words for words in stacked), strict=True)]
    lines += [tuple(map(cell, row)) for row in rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    lines.insert(height, tuple("-" * width for width in widths))
    for line in lines:
        cells = zip(line, widths, strict=True)
        padded = (t.ljust(w) if i < left else t.rjust(w) for i, (t, w) in enumerate(cells))
        print("  ".join(padded).rstrip())


def fail(message: str, status: int = 2) -> NoReturn:
    """Print one error and exit."""
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def fail_on(failures: "Sequence[Failure]") -> None:
    """After the results of the other recordings, name those that could not be read."""
    if failures:
        named = (f.error if f.record in f.error else f"{f.record}: {f.error}" for f in failures)
        fail("\nerror: ".join(f"left out a recording: {message}" for message in named))
