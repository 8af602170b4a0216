"""The fixed limits that the manual lists. Those that a flag lifts are in `options.py`.

Each is far above what a real sketch needs. It is there so that a runaway input ends with a message, and not by
exhausting the memory or the stack.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

from ..ir.source import LimitError, Span

FILE_BYTES = 2_000_000
TOKENS = 1_000_000  # This counts the tokens that are read or made while one file is preprocessed.
INCLUDE_DEPTH = 64
MACRO_DEPTH = 200
NESTING = 200  # This counts brackets of any kind.
CHAIN = 20_000  # This is the depth of the syntax tree, which a long sum or a long `else if` makes deep.
ALTERNATIVES = 1_024  # This counts the groupings of operators, or the paths through fields, in one choice.
INSTANCE_DEPTH = 32  # The fields of a generic struct may need further instances, to this depth.
INSTANCES = 20_000
ARRAY_CELLS = 1_000_000
ARRAY_HOLES = 10_000  # One `??` may stand for an array of this many elements.
CALL_DEPTH = 500  # This is well within what Python allows the printed program.
INTEGER_BITS = 1_024

_PYTHON_FRAMES = 400_000


def exceeded(what: str, limit: int, span: Span | None, flag: str | None = None) -> LimitError:
    return LimitError(f"{what}: the limit is {limit:,}", span, f"{flag} lifts it" if flag else None)


class _RecursionLimit:
    """Python has one limit for all threads. So the first user raises it, and only the last one puts it back."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._original = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._original = sys.getrecursionlimit()
                sys.setrecursionlimit(max(self._original, _PYTHON_FRAMES))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                sys.setrecursionlimit(self._original)


_raised_limit = _RecursionLimit()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Makes room to walk the deepest tree within the limits. Python's frames take no space on the C stack."""
    with _raised_limit:
        try:
            yield
        except RecursionError:
            raise exceeded("calls and expressions are nested too deeply", _PYTHON_FRAMES, None) from None
