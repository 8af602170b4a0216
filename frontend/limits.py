"""The fixed limits of the manual. Those that a flag lifts are in `options.py`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..ir.source import LimitError, Span

FILE_BYTES = 2_000_000
TOKENS = 1_000_000  # read or made while preprocessing one file
INCLUDE_DEPTH = 64
MACRO_DEPTH = 200
NESTING = 200  # of brackets of any kind
CHAIN = 20_000  # depth of the syntax tree, as in a long sum or a long `else if`
ALTERNATIVES = 1_024  # groupings of the operators, or paths through the fields, of one choice
INSTANCE_DEPTH = 32  # of generic structs whose fields need further instances
INSTANCES = 20_000
ARRAY_CELLS = 1_000_000
ARRAY_HOLES = 10_000  # elements of an array that one `??` stands for
CALL_DEPTH = 500  # well within what Python allows the printed program
INTEGER_BITS = 1_024

_PYTHON_FRAMES = 400_000


def exceeded(what: str, limit: int, span: Span | None, flag: str | None = None) -> LimitError:
    return LimitError(f"{what}: the limit is {limit:,}", span, f"{flag} lifts it" if flag else None)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room to walk the deepest tree within the limits. Python frames take no space on the C stack."""
    previous = sys.getrecursionlimit()
    sys.setrecursionlimit(max(previous, _PYTHON_FRAMES))
    try:
        yield
    except RecursionError:
        raise exceeded("calls and expressions are nested too deeply", _PYTHON_FRAMES, None) from None
    finally:
        sys.setrecursionlimit(previous)
