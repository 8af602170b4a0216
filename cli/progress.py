"""Shows how a search is going: live on a terminal, and as an occasional line elsewhere."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from .terminal import console, is_terminal, show, show_warning

if TYPE_CHECKING:
    from .. import Progress

_FIRST_PLAIN_LINE = 3.0  # This is in seconds, and each later line comes after three times as long.
_FIRST_LIVE_LINE = 0.3


def describe(progress: Progress) -> str:
    parts = [progress.activity or "searching"]
    if progress.evaluations:
        rate = progress.evaluations / progress.seconds
        parts.append(f"{rate / 1e3:,.0f}k candidates/s" if rate > 2e3 else f"{rate:,.0f} candidates/s")
    if progress.best_violation is not None:
        parts.append(f"best violation {progress.best_violation:.3g}")
    if progress.counterexamples:
        parts.append(f"{progress.counterexamples} counterexample{'s' if progress.counterexamples > 1 else ''}")
    return ", ".join([*parts, f"{progress.seconds_left:.0f} s left"])


@contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    next_line = _FIRST_PLAIN_LINE
    status = None

    def update(progress: Progress) -> None:
        nonlocal next_line, status
        if not is_terminal():
            if progress.seconds >= next_line:
                next_line = 3 * progress.seconds
                show([[f"{progress.seconds:.0f} s: {describe(progress)}"]])
        elif progress.seconds >= _FIRST_LIVE_LINE:
            from rich.text import Text

            status = status or stack.enter_context(console().status(""))
            status.update(Text(describe(progress)))

    with ExitStack() as stack:
        yield update


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        show_warning(record.getMessage())


@contextmanager
def showing_warnings() -> Iterator[None]:
    handler = _Warnings()
    logging.getLogger("reasc").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("reasc").removeHandler(handler)
