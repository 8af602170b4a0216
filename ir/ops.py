"""The operators of the core language, and what each computes.

Every operator is total, because both arms of a branch are computed. Where the source program would
fail, the result is a NaN, an infinity or 0, and a separate check says whether that path was taken.
"""

import math
import operator
from collections.abc import Callable
from enum import StrEnum, auto
from typing import Any

Scalar = bool | int | float


class Sort(StrEnum):
    BOOL = auto()
    INT = auto()  # An integer has no bound, and never wraps.
    REAL = auto()  # A real is an IEEE double.

    @property
    def python_type(self) -> type[bool] | type[int] | type[float]:
        return bool if self is Sort.BOOL else int if self is Sort.INT else float


class Op(StrEnum):
    # These two are the leaves.
    ARG = auto()
    CONST = auto()

    # These take Booleans.
    NOT = auto()
    AND = auto()
    OR = auto()
    XOR = auto()
    ITE = auto()  # Its two arms may have any one sort.

    # These take integers or reals, but never a mix. There is no `a <= b`, which is `not b < a`.
    LT = auto()
    EQ = auto()
    NEG = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()

    # These take integers. Division truncates toward zero.
    QUOT = auto()
    REM = auto()
    TO_REAL = auto()

    # These take reals.
    DIV = auto()
    MIN = auto()
    MAX = auto()
    ABS = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    FLOOR = auto()  # The result is a real too. The ceiling of `x` is `-floor(-x)`.
    TO_INT = auto()
    FINITE = auto()


def _quotient(a: int, b: int) -> int:
    if b == 0:
        return 0
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def _total(function: Callable[..., float]) -> Callable[..., float]:
    """Makes a function return an infinity or a NaN where it would raise an exception."""

    def total(*operands: float) -> float:
        try:
            return function(*operands)
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan

    return total


MEANING: dict[Op, Callable[..., Any]] = {
    Op.NOT: operator.not_,
    Op.AND: operator.and_,
    Op.OR: operator.or_,
    Op.XOR: operator.xor,
    Op.ITE: lambda condition, then, otherwise: then if condition else otherwise,
    Op.LT: operator.lt,
    Op.EQ: operator.eq,
    Op.NEG: operator.neg,
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.QUOT: _quotient,
    Op.REM: lambda a, b: a - b * _quotient(a, b) if b else 0,
    Op.TO_REAL: _total(float),
    Op.DIV: _total(operator.truediv),
    Op.MIN: min,
    Op.MAX: max,
    Op.ABS: abs,
    Op.SIN: _total(math.sin),
    Op.COS: _total(math.cos),
    Op.TAN: _total(math.tan),
    Op.ASIN: _total(math.asin),
    Op.ACOS: _total(math.acos),
    Op.ATAN: math.atan,
    Op.SQRT: _total(math.sqrt),
    Op.EXP: _total(math.exp),
    Op.LOG: _total(math.log),
    Op.FLOOR: lambda x: float(math.floor(x)) if math.isfinite(x) else x,
    Op.TO_INT: lambda x: int(x) if math.isfinite(x) else 0,
    Op.FINITE: math.isfinite,
}

# The other operators have the sort of their last operand.
RESULT_SORT = {Op.LT: Sort.BOOL, Op.EQ: Sort.BOOL, Op.FINITE: Sort.BOOL, Op.TO_REAL: Sort.REAL, Op.TO_INT: Sort.INT}
