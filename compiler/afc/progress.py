"""Notes, warnings and progress bars. All go to stderr."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("afc")

_PLAIN_INTERVAL_S = 5.0
_showing = False


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar by some amount.

    Only the outermost bar shows, and only when the `afc` logger passes notes. Away from a
    terminal, long work prints a plain line every few seconds.
    """
    global _showing
    if _showing or not log.isEnabledFor(logging.INFO):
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
