"""Notes, warnings and progress bars. All go to stderr."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("afc")

_PLAIN_INTERVAL_S = 5.0
_showing = False
_withheld: ContextVar[list[tuple[int, str]] | None] = ContextVar("withheld", default=None)


def _pass_or_withhold(record: logging.LogRecord) -> bool:
    if (notes := _withheld.get()) is not None:
        notes.append((record.levelno, record.getMessage()))
    return notes is None


log.addFilter(_pass_or_withhold)


@contextmanager
def withheld() -> Iterator[list[tuple[int, str]]]:
    """In a worker: gather this thread's notes and their levels to send home, and show no bar."""
    notes: list[tuple[int, str]] = []
    token = _withheld.set(notes)
    if not log.isEnabledFor(logging.INFO):
        log.setLevel(logging.INFO)
    try:
        yield notes
    finally:
        _withheld.reset(token)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar by some amount.

    Only the outermost bar shows, and only when the `afc` logger passes notes. Away from a
    terminal, long work prints a plain line every few seconds.
    """
    global _showing
    if _showing or _withheld.get() is not None or not log.isEnabledFor(logging.INFO):
        yield lambda amount: None
        return
    _showing = True
    try:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            with Progress(console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task(escape(label), total=total)
                yield lambda amount: bar.advance(task, amount)
        else:
            yield _plain(label, total)
    finally:
        _showing = False


def _plain(label: str, total: float) -> Callable[[float], None]:
    done, shown_at = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, shown_at
        done += amount
        if time.monotonic() - shown_at >= _PLAIN_INTERVAL_S:
            shown_at = time.monotonic()
            log.info("%s: %d%%", label, min(100, 100 * done / max(total, 1)))

    return advance
