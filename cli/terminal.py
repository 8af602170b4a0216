"""Standard error: styled by rich on a terminal, and plain elsewhere. A user's text is never markup."""

import contextlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

from .. import ReascError
from ..ir.source import Span

if TYPE_CHECKING:
    from rich.console import Console

Piece = str | tuple[str, str]  # text, perhaps with a style of rich's
Line = Sequence[Piece]

_WIDEST_PROSE = 100
_WIDEST_QUOTE = 110


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def width() -> int:
    """At which prose is wrapped."""
    return min(max(console().width, 40), _WIDEST_PROSE) if is_terminal() else _WIDEST_PROSE


@cache
def console() -> "Console":
    from rich.console import Console

    return Console(stderr=True, highlight=False, markup=False, emoji=False)


def show(lines: Iterable[Line]) -> None:
    for line in lines:
        pieces = [(_harmless(each), "") if isinstance(each, str) else (_harmless(each[0]), each[1]) for each in line]
        with contextlib.suppress(OSError, AttributeError):  # with nowhere to complain to, the result still counts
            if is_terminal():
                from rich.text import Text

                console().print(Text.assemble(*pieces), soft_wrap=True)
            else:
                sys.stderr.write("".join(text for text, _ in pieces) + "\n")


def _harmless(text: str) -> str:
    """Without escape sequences or other controls."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def quote(span: Span, style: str = "bold red") -> Iterator[Line]:
    """The source line, with carets under the span."""
    line = span.source_line
    end = span.end_column if span.end_line == span.line else len(line) + 1
    before, marked = len(line[: span.column - 1].expandtabs(4)), len(line[: end - 1].expandtabs(4))
    line = line.expandtabs(4)
    start = max(0, before - _WIDEST_QUOTE // 2) if marked > _WIDEST_QUOTE else 0
    number = f"{span.line:>5}"
    yield [(f"{number} | ", "dim"), line[start : start + _WIDEST_QUOTE].rstrip()]
    carets = "^" * max(min(marked, start + _WIDEST_QUOTE) - before, 1)
    yield [(f"{' ' * len(number)} | ", "dim"), " " * (before - start), (carets, style)]


def show_error(error: ReascError) -> None:
    show([[(f"{error.span or 'reasc'}: ", "bold"), ("error: ", "bold red"), error.message]])
    if error.span:
        show(quote(error.span))
    if error.hint:
        show([[("  hint: ", "cyan"), error.hint]])


def show_warning(message: str) -> None:
    show([[("warning: ", "bold yellow"), message]])
