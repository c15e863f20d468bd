"""Exports that are not quite tables, rewritten as tables."""

import re
from collections.abc import Iterator
from itertools import chain

from afc.errors import InputError
from afc.recordings.options import ReadOptions
from afc.recordings.tables.cells import is_numeric
from afc.recordings.tables.layout import MAX_COLUMNS
from afc.recordings.tables.rows import whole_lines

_POLAR_RR_INTERVAL = "238"
_SHORTEST_ROW = 16
"""Values. A lone line with fewer is an ordinary table of one row."""
_BRACKETS = str.maketrans("", "", "[]{}")


def as_table(head: str, rest: Iterator[str], options: ReadOptions, what: str) -> Iterator[str]:
    """Blocks of whole lines, with a row for each sample or beat."""
    blocks: Iterator[str] = chain([head], rest)
    if re.search(r"^\[HRData\]", head, re.M):
        return _polar_hrm(head, whole_lines(blocks, what), what)
    lines = head.split("\n", 100)[:100]
    widths = [_count_values(line) for line in lines]
    if max(widths) > MAX_COLUMNS or (
        max(widths) >= _SHORTEST_ROW and len(lines) < 100 and sum(w > 2 for w in widths) == 1
    ):
        row = next(index for index, width in enumerate(widths) if width >= _SHORTEST_ROW)
        start = sum(len(line) + 1 for line in lines[:row])
        mark = options.delimiter or _row_delimiter(lines[row][:4000], options)
        blocks = chain([head[:start]], _turned(chain([head[start:]], rest), mark, what))
    return whole_lines(blocks, what)


def _count_values(line: str) -> int:
    """Of a line that is nearly all numbers."""
    words = re.split(r"[\s,;|]+", line[:20_000].translate(_BRACKETS).replace('"', "").strip())
    return len(words) if sum(map(is_numeric, words[:50])) > 0.7 * len(words[:50]) else 0


def _row_delimiter(line: str, options: ReadOptions) -> str:
    for mark in ("\t", ";", "|", ", "):
        if line.count(mark) > 2:
            return mark
    return " " if line.strip().count(" ") > 2 or options.decimal == "," else ","


def _turned(blocks: Iterator[str], mark: str, what: str) -> Iterator[str]:
    """One long line as one column."""
    ended, held = False, ""
    for block in blocks:
        row, ending, after = ("", "", block) if ended else block.partition("\n")
        if re.search(r"\d[\s,;|]+[+-]?\d", after):
            raise InputError(f"{what} has several long rows; write one row for each sample")
        ended |= bool(ending)
        row = held + row.translate(_BRACKETS)
        held = row[len(row.rstrip(" ")) :][:1]  # a run of spaces may go on in the next block
        row = row.rstrip(" ")
        yield re.sub(r" +", "\n", row) if mark == " " else row.replace(mark.strip(" "), "\n")


def _polar_hrm(head: str, blocks: Iterator[str], what: str) -> Iterator[str]:
    """Other sections hold numbers too, so they are blanked, which keeps the line numbers."""
    interval = re.search(r"^Interval *= *(\d+)", head, re.M)
    if not interval or interval[1] != _POLAR_RR_INTERVAL:
        raise InputError(
            f"{what} holds averaged heart rates, not RR intervals; "
            "record with the monitor's R-R setting, which writes Interval=238"
        )
    inside = False
    for block in blocks:
        lines = []
        for line in block.split("\n"):
            if line.startswith("["):
                inside = line.startswith("[HRData]")
                lines.append("RR [ms]" if inside else "")
            else:
                lines.append(line if inside else "")
        yield "\n".join(lines)
