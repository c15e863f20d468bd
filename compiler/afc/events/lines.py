"""Reading back the lines that firmware prints."""

from collections.abc import Iterable, Sequence

import numpy as np

from afc.errors import CheckError
from afc.events.kinds import NOT_MEASURED, EventType, Field
from afc.events.stream import Events


def parse_lines(lines: Iterable[str], types: Sequence[EventType], fs: float) -> Events:
    """The inverse of `Events.line`. Any other text is an error."""
    by_word = {kind.name.upper(): kind for kind in types}
    width = max(len(kind.fields) for kind in types)
    codes, samples, rows, texts = [], [], [], list(lines)
    for line in texts:
        try:
            word, sample, *fields = line.split(" ")
            kind = by_word[word]
            values = [_value(*pair) for pair in zip(kind.fields, fields, strict=True)]
            rows.append(np.array(values + [0] * (width - len(values)), np.int64).astype(np.int32))
            samples.append(np.int64(int(sample)))
            codes.append(kind.code)
        except (KeyError, ValueError, OverflowError):
            raise _garbled(line) from None
    events = Events(
        {kind.name: kind for kind in types},
        fs,
        np.array(codes, np.int32),
        np.array(samples, np.int64),
        np.array(rows, np.int32).reshape(-1, width),
    )
    for index, line in enumerate(texts):
        if events.line(index) != line:
            raise _garbled(line)
    return events


def _value(field: Field, text: str) -> int:
    value = text.partition("=")[2]
    if value in field.choices:
        return field.choices.index(value)
    return NOT_MEASURED if value == "-" else int(value)


def _garbled(line: str) -> CheckError:
    return CheckError(f"the firmware printed {line[:200]!r}, which is no event of this build")
