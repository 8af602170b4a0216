"""Lays out code: indents it, adds the brackets that precedence needs, and breaks long lines."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

WIDTH = 100  # Longer lines of code are broken. Comments keep the author's lines up to ten columns more.
INDENT = "    "
ATOM = 100  # This is the precedence of what never needs brackets.
# Brackets around fewer characters than this are not opened up, since that would add two lines and gain little room.
_NARROWEST_OPENED = 12
# A long list has as many items on each line as fit, if all are shorter than this. Otherwise each gets its own line.
_WIDEST_PACKED = 24
# The same goes for a sum of more terms than this. A shorter one is easier to scan with a line for each term.
_MOST_STACKED_TERMS = 6

_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[(\[{]|[)\]}]|, | [^\s"'()\[\]{},]+(?= )""")
# A line is broken at the first of these groups that it has. A comma ends its line, and an operator starts the next.
_BREAKS = [
    set(ops.split())
    for ops in ("for", ",", "if else ? :", "or ||", "and &&", "< <= > >= == !=", "| ^ &", "+ -", "* / // %")
]


class Code(NamedTuple):
    text: str
    precedence: int = ATOM

    def at(self, level: int) -> str:
        """Returns the text as an operand that must bind at least this tightly."""
        return self.text if self.precedence >= level else f"({self.text})"


def printable(text: str) -> str:
    """Returns text for a comment, without what an editor or a terminal would act on."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def paragraphs(text: str, width: int) -> list[str]:
    return [part for line in printable(text).splitlines() for part in textwrap.wrap(line, width) or [""]]


class Lines:
    def __init__(self, trailing_commas: bool) -> None:
        self.lines: list[str] = []
        self.depth = 0
        self._trailing_commas = trailing_commas

    @contextmanager
    def indented(self) -> Iterator[None]:
        self.depth += 1
        yield
        self.depth -= 1

    def add(self, line: str = "") -> None:
        self.lines.append(INDENT * self.depth + line if line else "")

    def paragraph(self, lines: list[str]) -> None:
        """Adds an empty line and then these lines, unless there are none."""
        if lines:
            self.lines += ["", *lines]

    def code(self, before: str, expression: str, after: str = "") -> None:
        """Adds a line, which is broken within `expression` if it is too long."""
        indent = INDENT * self.depth
        if len(indent + before + expression + after) > WIDTH and _pieces(expression):
            expression = f"({expression})"
        self.lines += self._broken(before, expression, after, indent)

    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def _broken(self, before: str, expression: str, after: str, indent: str) -> list[str]:
        """Opens up the expression's widest pair of brackets."""
        line = indent + before + expression + after
        start, end = _widest_brackets(expression) if len(line) > WIDTH else (0, 0)
        if end - start < _NARROWEST_OPENED:
            return [line]
        opens_list = expression[start] != "(" and (start == 0 or not re.match(r"[\w\])]", expression[start - 1]))
        inside = self._spread(expression[start + 1 : end], indent + INDENT, opens_list)
        return [indent + before + expression[: start + 1], *inside, indent + expression[end:] + after]

    def _spread(self, text: str, indent: str, is_list: bool = False) -> list[str]:
        pieces = _pieces(text) if len(indent + text) > WIDTH else [text]
        if not pieces:
            return self._broken("", text, "", indent)
        if len(pieces) == 1:
            return [indent + text]
        if pieces[0].endswith(","):
            if self._trailing_commas:
                pieces[-1] += ","
            if is_list and "(" not in text and max(map(len, pieces)) < _WIDEST_PACKED:
                return _filled(pieces, indent)
        elif len(pieces) > _MOST_STACKED_TERMS and max(map(len, pieces)) < _WIDEST_PACKED:
            return _filled(pieces, indent)
        return [line for piece in pieces for line in self._spread(piece, indent)]


def _filled(pieces: list[str], indent: str) -> list[str]:
    lines = [indent + pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += " " + piece
        else:
            lines.append(indent + piece)
    return lines


def _outermost(text: str) -> Iterator[re.Match[str]]:
    """Yields the tokens outside all brackets, and those brackets."""
    depth = 0
    for token in _TOKEN.finditer(text):
        depth -= token[0] in ")]}"
        if depth == 0:
            yield token
        depth += token[0] in "([{"


def _pieces(text: str) -> list[str]:
    tokens = [token for token in _outermost(text) if token.start()]
    for operators in _BREAKS:
        cuts = [token.start() + 1 for token in tokens if token[0].strip() in operators]
        if cuts:
            return [text[start:end].strip() for start, end in zip([0, *cuts], [*cuts, len(text)], strict=True)]
    return []


def _widest_brackets(text: str) -> tuple[int, int]:
    brackets = [token.start() for token in _outermost(text) if token[0] in "()[]{}"]
    return max(zip(brackets[::2], brackets[1::2], strict=False), key=lambda pair: pair[1] - pair[0], default=(0, 0))
