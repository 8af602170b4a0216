"""Places in a user's files, and the errors that point at them."""

from dataclasses import field
from functools import cached_property
from typing import NamedTuple

from .records import dataclass


@dataclass(frozen=True, eq=False)
class Source:
    """A file that has been decoded, and whose lines all end in `\\n`."""

    path: str
    text: str = field(repr=False)
    is_library: bool = False

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


class Span(NamedTuple):
    """A stretch of a file. Lines and columns count from 1, and the end column is excluded."""

    source: Source
    line: int
    column: int
    end_line: int
    end_column: int

    def __str__(self) -> str:
        return f"{self.source.path}:{self.line}:{self.column}"

    def to(self, last: "Span") -> "Span":
        """Returns the span from here to the end of `last`, unless a macro or an #include has put that elsewhere."""
        if last.source is not self.source or (last.end_line, last.end_column) < (self.line, self.column):
            return self
        return Span(self.source, self.line, self.column, last.end_line, last.end_column)

    @property
    def source_line(self) -> str:
        return self.source.lines[self.line - 1]

    @property
    def text(self) -> str:
        """What the author wrote here, on one line."""
        lines = self.source.lines[self.line - 1 : self.end_line]
        lines[-1] = lines[-1][: self.end_column - 1]
        lines[0] = lines[0][self.column - 1 :]
        return " ".join(" ".join(lines).split())


class ReascError(Exception):
    """Something that the user can put right: a bad file, flag or setting."""

    def __init__(self, message: str, span: Span | None = None, hint: str | None = None) -> None:
        super().__init__(message, span, hint)
        self.message = message
        self.span = span
        self.hint = hint

    def __str__(self) -> str:
        place = f"{self.span}: " if self.span else ""
        return place + self.message + (f" ({self.hint})" if self.hint else "")


class SketchError(ReascError):
    """The sketch cannot be read, or is not a valid program."""


class UnsupportedError(SketchError):
    """The sketch uses a construct that reasc, or the chosen output language, does not have."""


class LimitError(SketchError):
    """The sketch is past one of the limits in the manual."""
