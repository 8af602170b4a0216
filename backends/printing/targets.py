"""The table of output languages. A language is one folder here, and one row of `TARGETS`.

The command line reads this table before it knows what it will need, so a printer is imported only when it is used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from ...ir.source import ReascError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...frontend.problem import Example, Problem
    from ...ir.program import Assignment

# Each row names the module, relative to this package, that is the language's `Printer`.
TARGETS = {
    "python": ".python.printer",
    "sketch": ".sketch.printer",
    "c": ".c.printer",
}


class Request(NamedTuple):
    """What to print: a sketch, and the values of its holes."""

    problem: Problem
    values: Assignment
    examples: Sequence[Sequence[Example]] = ()  # For each harness, the inputs on which the program runs itself.
    note: str = ""  # A paragraph for the comment at the top, such as the guarantee.


class Printer(Protocol):
    def emit(self, request: Request) -> str:
        """Returns the text of one self-contained file."""


def emit(language: str, request: Request) -> str:
    """Returns the sketch with its holes filled, as one file in this language."""
    from ...frontend.limits import deep_recursion

    with deep_recursion():
        return _printer(language).emit(request)


def _printer(language: str) -> Printer:
    if language not in TARGETS:
        *others, last = TARGETS
        raise ReascError(f"cannot emit {language!r}", hint=f"there are {', '.join(others)} and {last}")
    return cast(Printer, import_module(TARGETS[language], __package__))
