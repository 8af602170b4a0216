"""The table of output languages. A language is one folder here, and one row of `TARGETS`.

The command line reads this table before it knows what it will need, so a printer is imported only when it is used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from ...ir.source import ReascError

if TYPE_CHECKING:
    from collections.abc import Sequence
    from pathlib import Path

    from ...frontend.problem import Example, Problem
    from ...frontend.tree import Sketch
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
    only: Sequence[str] = ()  # If there are any, just the functions of these names are printed, with what they need.


class Printer(Protocol):
    """A module that prints one language. If that needs several files, it also has `files(request, path)`."""

    def emit(self, request: Request) -> str:
        """Returns the text of one self-contained file."""


def emit(language: str, request: Request) -> str:
    """Returns the sketch with its holes filled, as one file in this language."""
    from ...frontend.limits import deep_recursion

    with deep_recursion():
        return _printer(language).emit(request)


def files(language: str, request: Request, path: Path) -> dict[Path, str]:
    """Returns the text of each file that is to be written when the user asks for this one."""
    from ...frontend.limits import deep_recursion

    printer = _printer(language)
    with deep_recursion():
        return printer.files(request, path) if hasattr(printer, "files") else {path: printer.emit(request)}


def check_names(sketch: Sketch, only: Sequence[str]) -> None:
    """Refuses a name that is not one of the sketch's own functions, so that no search is spent on it."""
    from difflib import get_close_matches

    from ...frontend.traversal import reachable

    functions = reachable([*sketch.functions, *(harness.function for harness in sketch.harnesses)])
    own = [function for function in functions if not function.span.source.is_library]
    names = list(dict.fromkeys(function.name for function in own if not function.is_generator))
    for name in only:
        if name in names:
            continue
        if generator := next((function for function in own if function.name == name), None):
            message = f"cannot print only `{name}`, as a generator is written out where it is called"
            raise ReascError(message, generator.span, hint="name a function that calls it")
        close = get_close_matches(name, names, n=1)
        hint = f"did you mean `{close[0]}`?" if close else f"it has {', '.join(names)}"
        raise ReascError(f"cannot print only `{name}`, as the sketch has no such function", hint=hint)


def _printer(language: str) -> Printer:
    if language not in TARGETS:
        *others, last = TARGETS
        raise ReascError(f"cannot emit {language!r}", hint=f"there are {', '.join(others)} and {last}")
    return cast(Printer, import_module(TARGETS[language], __package__))
