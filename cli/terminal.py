"""Standard error: styled by rich on a terminal, and plain elsewhere. A user's text is never markup."""

import contextlib
import sys
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from .. import ReascError
from ..report.styled import Line, quote, render

if TYPE_CHECKING:
    from rich.console import Console

_WIDEST_PROSE = 100


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def width() -> int:
    """Returns the width at which prose is wrapped."""
    return min(max(console().width, 40), _WIDEST_PROSE) if is_terminal() else _WIDEST_PROSE


@cache
def console() -> "Console":
    from rich.console import Console

    return Console(stderr=True, highlight=False, markup=False, emoji=False)


def show(lines: Iterable[Line]) -> None:
    show_text(render(lines, colour=is_terminal()))


def show_text(text: str) -> None:
    with contextlib.suppress(OSError, AttributeError):  # With nowhere to complain to, the result still counts.
        if is_terminal():
            from rich.text import Text

            # The console knows of the live progress line, and keeps it below what it prints.
            console().print(Text.from_ansi(text.removesuffix("\n")), soft_wrap=True)
        else:
            sys.stderr.write(text)


def show_error(error: ReascError) -> None:
    show([[(f"{error.span or 'reasc'}: ", "bold"), ("error: ", "bold red"), error.message]])
    if error.span:
        show(quote(error.span))
    if error.hint:
        show([[("  hint: ", "cyan"), error.hint]])


def show_warning(message: str) -> None:
    show([[("warning: ", "bold yellow"), message]])
