"""Lines of styled text for a terminal. A user's text is never markup, and never an escape sequence."""

import io
from collections.abc import Iterable, Iterator, Sequence

from ..ir.source import Span

Piece = str | tuple[str, str]  # A pair is a text and a style of rich's.
Line = Sequence[Piece]

_WIDEST_QUOTE = 110


def render(lines: Iterable[Line], colour: bool) -> str:
    """Joins the lines, with or without the escape sequences of their styles."""
    harmless = [[_harmless(piece) for piece in line] for line in lines]
    if not colour:
        return "".join("".join(text for text, _ in line) + "\n" for line in harmless)
    from rich.console import Console
    from rich.text import Text

    written = io.StringIO()
    console = Console(file=written, force_terminal=True, highlight=False, markup=False, emoji=False)
    for line in harmless:
        console.print(Text.assemble(*line), soft_wrap=True)
    return written.getvalue()


def _harmless(piece: Piece) -> tuple[str, str]:
    """Replaces escape sequences and other control characters by spaces."""
    text, style = (piece, "") if isinstance(piece, str) else piece
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text), style


def quote(span: Span, style: str = "bold red") -> Iterator[Line]:
    """Yields the source line, and carets under the span."""
    line = span.source_line
    end = span.end_column if span.end_line == span.line else len(line) + 1
    before, marked = len(line[: span.column - 1].expandtabs(4)), len(line[: end - 1].expandtabs(4))
    line = line.expandtabs(4)
    start = max(0, before - _WIDEST_QUOTE // 2) if marked > _WIDEST_QUOTE else 0
    number = f"{span.line:>5}"
    yield [(f"{number} | ", "dim"), line[start : start + _WIDEST_QUOTE].rstrip()]
    carets = "^" * max(min(marked, start + _WIDEST_QUOTE) - before, 1)
    yield [(f"{' ' * len(number)} | ", "dim"), " " * (before - start), (carets, style)]
