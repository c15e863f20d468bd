"""Lines of a table as arrays of numbers: at C speed where they are sound, and else one by one."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from afc.arrays import Array, Bools, Floats, Ints
from afc.errors import InputError
from afc.recordings.tables.cells import is_void, split
from afc.recordings.tables.layout import Layout, is_comment
from afc.recordings.text import HEAD_CHARS

_SMALL_BATCH = 256
_SWAP_MARKS = str.maketrans(".,", ",.")
_CLOCK_CHARS = 48


class Rows(NamedTuple):
    """Some rows of the chosen columns."""

    values: Floats
    """NaN for each cell that is empty, and for all those of a broken line."""
    lines: Ints
    """Where each row is in the file, from 1."""
    is_row: Bools
    """False for lines that are blank or words, which at the end of a file are only its footer."""


def whole_lines(blocks: Iterable[str], what: str) -> Iterator[str]:
    """The same text, cut only between lines, each block without its last line ending."""
    rest = ""
    for block in blocks:
        text, ending, rest = (rest + block).rpartition("\n")
        if len(rest) > HEAD_CHARS:
            raise InputError(f"{what} has a line of over a million characters; check the export")
        if ending:
            yield text
    if rest:
        yield rest


def read_rows(blocks: Iterable[str], layout: Layout, columns: Sequence[int]) -> Iterator[Rows]:
    """The rows of the table, from blocks of whole lines that start at the top of the file."""
    seen = 0
    for block in blocks:
        lines = layout.tidy(block).split("\n")
        skip = max(0, layout.first_line - seen)
        if len(lines) > skip:
            yield _parse(lines[skip:], seen + skip + 1, layout, columns)
        seen += len(lines)


def _parse(lines: list[str], first: int, layout: Layout, columns: Sequence[int]) -> Rows:
    if (values := _sound(lines, layout, columns)) is not None:
        rows = Rows(values, np.arange(first, first + len(lines)), np.ones(len(lines), bool))
    elif len(lines) > _SMALL_BATCH:
        size = max(_SMALL_BATCH, len(lines) // 16 + 1)
        parts = [
            _parse(lines[at : at + size], first + at, layout, columns)
            for at in range(0, len(lines), size)
        ]
        rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    else:
        rows = _one_by_one(lines, first, layout, columns)
    rows.values[~(np.abs(rows.values) < 1e30)] = np.nan
    return rows


def _sound(lines: list[str], layout: Layout, columns: Sequence[int]) -> Floats | None:
    """The values, if every line has all its cells and numpy reads each as the layout would."""
    forms = [layout.forms[column] for column in columns]
    marks = {form.decimal for form in forms if form.kind == "number"}
    if len(marks) > 1 or any(form.kind == "hex" or form.prefix or form.suffix for form in forms):
        return None
    if marks == {","}:
        if layout.delimiter == ",":
            return None
        lines = "\n".join(lines).translate(_SWAP_MARKS).split("\n")
    if any(map(is_comment, lines[-8:])):
        return None
    row = split(lines[0], layout.delimiter)
    if not any(row) or len(row) < len(layout.forms) or any(row[len(layout.headings) :]):
        return None
    kinds = ["U1"] * len(row)
    for column, form in zip(columns, forms, strict=True):
        kinds[column] = "f8" if form.kind == "number" else f"U{_CLOCK_CHARS}"
    delimiter = None if layout.delimiter == " " else layout.delimiter or "\x1f"
    try:
        dtype = np.dtype([(str(index), kind) for index, kind in enumerate(kinds)])
        table = np.loadtxt(lines, dtype, None, delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    if len(table) != len(lines) or (len(row) > len(layout.headings) and table[-1][-1].strip()):
        return None
    fields = [table[str(column)] for column in columns]
    return np.stack(
        [
            field if layout.forms[column].kind == "number" else _clock(field, layout, column)
            for column, field in zip(columns, fields, strict=True)
        ],
        axis=1,
    )


def _clock(cells: Array, layout: Layout, column: int) -> Floats:
    form = layout.forms[column]
    if not form.period and np.char.str_len(cells).min() >= len("2000-01-01 00:00:00"):
        try:
            with warnings.catch_warnings(action="error"):  # numpy only warns of a time zone
                seconds: Floats = cells.astype("datetime64[us]").astype(np.int64) / 1e6
                return seconds
        except (ValueError, Warning):
            pass
    return np.array([form.value(cell) for cell in cells.tolist()], np.float64)


def _one_by_one(lines: list[str], first: int, layout: Layout, columns: Sequence[int]) -> Rows:
    values: list[list[float | None]] = []
    numbers, is_row = [], []
    width, readers = len(layout.forms), [(c, layout.forms[c].value) for c in columns]
    for number, line in enumerate(lines, first):
        if (not line.strip() and not layout.blank_is_gap) or is_comment(line):
            continue
        cells = split(line, layout.delimiter)
        row: list[float | None] = [None] * len(columns)
        if len(cells) >= width and not any(cells[len(layout.headings) :]):
            row = [read(cells[column]) for column, read in readers]
        values.append(row)
        numbers.append(number)
        is_row.append(any(value is not None for value in row) or _was_a_row(line, cells))
    table = np.array(values, np.float64).reshape(-1, len(columns))
    return Rows(table, np.array(numbers, np.int64), np.array(is_row, bool))


def _was_a_row(line: str, cells: Sequence[str]) -> bool:
    """Whether a line with no value in it stands for one: it says NaN, or is garbled digits."""
    if all(map(is_void, cells)):
        return any(cells) or line.strip() == '""'
    return len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\d]", line))
