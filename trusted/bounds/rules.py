"""The bounds of each operator of the IR. This is trusted code.

They enclose every run that has not failed by then. Outside a function's domain a run has failed, or else
the value is on a path that is not taken, so that part of an argument is left out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...ir.ops import Op
from . import affine
from .affine import ROUNDING, Flags, Form, Reals

LARGEST_EXACT_INTEGER = 2.0**52


class Truth(NamedTuple):
    may_hold: Flags
    may_fail: Flags
    gap: Form | None = None  # of a `<`: above zero just where it holds


Bound = Form | Truth


def _less(x: Form, y: Form) -> Truth:
    gap = affine.subtract(y, x)  # a rounded difference has the sign of the true one
    return Truth(gap.high > 0, gap.low <= 0, gap)


def _equal(x: Form, y: Form) -> Truth:
    gap = affine.subtract(y, x)
    return Truth((gap.low <= 0) & (gap.high >= 0), (gap.low < 0) | (gap.high > 0))


def _xor(p: Truth, q: Truth) -> Truth:
    return Truth(p.may_hold & q.may_fail | p.may_fail & q.may_hold, p.may_hold & q.may_hold | p.may_fail & q.may_fail)


def _choose(c: Truth, x: Bound, y: Bound) -> Bound:
    if isinstance(x, Form) and isinstance(y, Form):
        return affine.choose(c.may_hold, c.may_fail, c.gap, x, y)
    assert isinstance(x, Truth) and isinstance(y, Truth)
    return Truth(c.may_hold & x.may_hold | c.may_fail & y.may_hold, c.may_hold & x.may_fail | c.may_fail & y.may_fail)


def _may_meet(x: Form, point: float, period: float) -> Flags:
    """Whether the interval may hold `point` plus a multiple of the period."""
    slack = 1e-9 + np.maximum(np.abs(x.low), np.abs(x.high)) * ROUNDING
    return ~(np.ceil((x.low - point - slack) / period) > np.floor((x.high - point + slack) / period))


def _wave_range(x: Form, wave: np.ufunc, crest: float) -> tuple[Reals, Reals]:
    ends = wave(x.low), wave(x.high)
    low = np.where(_may_meet(x, crest + math.pi, math.tau), -1.0, np.minimum(*ends))
    return low, np.where(_may_meet(x, crest, math.tau), 1.0, np.maximum(*ends))


def _sine(x: Form) -> Form:
    value = affine.smooth(x, np.sin, _wave_range(x, np.cos, 0.0), *_wave_range(x, np.sin, math.pi / 2))
    return affine.narrowed(value, -1.0, 1.0)


def _cosine(x: Form) -> Form:
    least, most = _wave_range(x, np.sin, math.pi / 2)
    return affine.narrowed(affine.smooth(x, np.cos, (-most, -least), *_wave_range(x, np.cos, 0.0)), -1.0, 1.0)


def _tangent(x: Form) -> Form:
    has_pole = _may_meet(x, math.pi / 2, math.pi)
    low, high = np.where(has_pole, -np.inf, np.tan(x.low)), np.where(has_pole, np.inf, np.tan(x.high))
    least, most = _magnitudes(low, high)
    return affine.smooth(x, np.tan, (1 + least**2, 1 + most**2), low, high)


def _arctangent(x: Form) -> Form:
    least, most = _magnitudes(x.low, x.high)
    return affine.smooth(x, np.arctan, (1 / (1 + most**2), 1 / (1 + least**2)), np.arctan(x.low), np.arctan(x.high))


def _magnitudes(low: Reals, high: Reals) -> tuple[Reals, Reals]:
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _rising(function: np.ufunc, slope: Callable[[Reals], Reals], x: Form) -> Form:
    """For a function that rises, and whose slope is monotone."""
    return affine.smooth(x, function, (slope(x.low), slope(x.high)), function(x.low), function(x.high))


def _square_root(x: Form) -> Form:
    x = affine.narrowed(x, 0.0, np.inf)
    return affine.narrowed(_rising(np.sqrt, lambda t: 0.5 / np.sqrt(t), x), np.sqrt(x.low), np.sqrt(x.high))


def _truncate(x: Form) -> Form:
    return affine.interval(np.trunc(x.low), np.trunc(x.high))


def _quotient(x: Form, y: Form) -> Form:
    quotient, largest = _truncate(affine.divide(x, y)), np.maximum(-x.low, x.high)
    return affine.interval(np.maximum(quotient.low, -largest), np.minimum(quotient.high, largest))


def _remainder(x: Form, y: Form) -> Form:
    exact = affine.subtract(x, affine.multiply(_quotient(x, y), y))
    largest = np.maximum(np.maximum(-y.low, y.high) - 1, 0.0)
    low, high = np.where(x.low < 0, -largest, 0.0), np.where(x.high > 0, largest, 0.0)
    is_known = (exact.low == exact.high) & (y.low * y.high > 0)
    return affine.interval(np.where(is_known, exact.low, low), np.where(is_known, exact.high, high))


def whole(x: Form) -> Form:
    """Integers are unbounded, and doubles follow them only so far."""
    is_inexact = ~(np.maximum(-x.low, x.high) < LARGEST_EXACT_INTEGER)
    low, high = np.where(is_inexact, -np.inf, np.ceil(x.low)), np.where(is_inexact, np.inf, np.floor(x.high))
    return affine.form(x.centre, x.noise, np.where(is_inexact, np.inf, x.error), low, high)


RULES: dict[Op, Callable[..., Bound]] = {
    Op.NOT: lambda p: Truth(p.may_fail, p.may_hold),
    Op.AND: lambda p, q: Truth(p.may_hold & q.may_hold, p.may_fail | q.may_fail),
    Op.OR: lambda p, q: Truth(p.may_hold | q.may_hold, p.may_fail & q.may_fail),
    Op.XOR: _xor,
    Op.ITE: _choose,
    Op.LT: _less,
    Op.EQ: _equal,
    Op.FINITE: lambda x: Truth(np.ones(len(x.low), bool), ~(np.isfinite(x.low) & np.isfinite(x.high))),
    Op.NEG: affine.negate,
    Op.ADD: affine.add,
    Op.SUB: affine.subtract,
    Op.MUL: affine.multiply,
    Op.DIV: affine.divide,
    Op.QUOT: _quotient,
    Op.REM: _remainder,
    Op.MAX: affine.maximum,
    Op.MIN: affine.minimum,
    Op.ABS: lambda x: affine.narrowed(affine.maximum(x, affine.negate(x)), *_magnitudes(x.low, x.high)),
    Op.SIN: _sine,
    Op.COS: _cosine,
    Op.TAN: _tangent,
    Op.ATAN: _arctangent,
    Op.SQRT: _square_root,
    Op.EXP: lambda x: affine.narrowed(_rising(np.exp, np.exp, x), 0.0, np.inf),
    Op.LOG: lambda x: _rising(np.log, np.reciprocal, affine.narrowed(x, math.ulp(0.0), np.inf)),
    Op.TO_REAL: lambda x: x,
    Op.TO_INT: _truncate,
}
