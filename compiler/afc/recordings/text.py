"""Text files in whatever encoding and line ending, a block at a time."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from afc.errors import InputError
from afc.recordings import limits

HEAD_CHARS = 2**20
GZIP = b"\x1f\x8b"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp850", "cp932", "gb18030", "cp866", "koi8-r")
_TELLING = re.compile(r"[µμ][Vs]|\b(мк?В|мс|Гц|ЭКГ|[Вв]ремя)\b|心电|心電|时间|時間")
"""Digits are the same in every code page. These are the words that are not, and that matter."""


def find_encoding(start: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:4096:2], start[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    text = start.decode("utf-8", "replace")[:-1]
    if "\ufffd" not in text or _TELLING.search(text):
        return "utf-8"
    fitting = (page for page in _CODE_PAGES if _TELLING.search(start.decode(page, "replace")))
    return next(fitting, _CODE_PAGES[0])


def decode(data: bytes) -> str:
    """A small file's text."""
    return data.decode(find_encoding(data[:65536]), "replace")


@dataclass(frozen=True)
class TextFile:
    """A file of text, which may be compressed with gzip."""

    path: os.PathLike[str]
    what: str
    """Its name in messages."""
    encoding: str | None = None

    def blocks(self, advance: Callable[[float], None] = lambda _: None) -> Iterator[str]:
        """The text, cut anywhere, with `\\n` for every line ending. Progress is in bytes."""
        with ExitStack() as stack:
            raw = stack.enter_context(open(self.path, "rb"))  # noqa: PTH123
            packed = raw.peek(2).startswith(GZIP)
            stream = stack.enter_context(gzip.GzipFile(fileobj=raw)) if packed else raw
            try:
                data = stream.read(HEAD_CHARS)
                encoding = self.encoding or find_encoding(data[:65536])
                characters = codecs.getincrementaldecoder(encoding)("replace")
                decoder = io.IncrementalNewlineDecoder(characters, translate=True)
                done = size = 0
                while data:
                    limits.check_bytes(size := size + len(data), self.what)
                    advance(raw.tell() - done)
                    done = raw.tell()
                    yield decoder.decode(data).replace("\ufeff", "").replace("\x1a", "")
                    data = stream.read(HEAD_CHARS)
                yield decoder.decode(b"", final=True)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{self.what} is not a whole gzip file; restore it") from error
            except UnicodeError as error:
                raise InputError(f"{self.what} is not in {encoding}; give --encoding") from error


def is_binary(text: str) -> bool:
    """Whether there are more control characters than noise on a serial line explains."""
    sample = text[:65536]
    return len(re.findall(r"[\x00-\x08\x0e-\x1f]", sample)) > 0.05 * len(sample)
