"""The bounds of each operator of the IR, as one table of rules. This is trusted code, and it runs natively.

A rule encloses the value that its operator gives in any run that has not failed by then. Where an operation fails,
the run has failed too, or else the value lies on a path that is not taken. Its value is then of no consequence, and
the rule encloses a stand-in, such as `sqrt(max(x, 0))`. So every form holds some value in every run, which a cut by
an untaken comparison relies on.

Each rule writes to `z`, which is none of its operands. An operand beyond the operator's own is a spare form.
"""

import math
from collections.abc import Callable

from ...backends.native.bounds.records import Form
from ...backends.native.bounds.subset import inline
from ...ir.ops import Op
from . import affine, elementary
from .affine import ROUNDING, bound, combine, interval, middle_and_half, narrow

LARGEST_EXACT_INTEGER = 2.0**52


@inline
def set_truth(z: Form, must_hold: bool, may_hold: bool) -> None:
    z.low, z.high = must_hold, may_hold


@inline
def _not(z: Form, p: Form) -> None:
    z.low, z.high = 1.0 - p.high, 1.0 - p.low


@inline
def _and(z: Form, p: Form, q: Form) -> None:
    z.low, z.high = min(p.low, q.low), min(p.high, q.high)


@inline
def _or(z: Form, p: Form, q: Form) -> None:
    z.low, z.high = max(p.low, q.low), max(p.high, q.high)


def _xor(z: Form, p: Form, q: Form) -> None:
    set_truth(z, p.low > q.high or q.low > p.high, p.high > q.low or q.high > p.low)


def choose_truth(z: Form, condition: Form, p: Form, q: Form) -> None:
    if condition.low < condition.high:
        z.low, z.high = min(p.low, q.low), max(p.high, q.high)
    else:
        chosen = p if condition.low > 0.0 else q
        z.low, z.high = chosen.low, chosen.high


@inline
def _less(z: Form, x: Form, y: Form, gap: Form) -> None:
    """If the comparison stays undecided, `gap` holds `y - x` afterwards."""
    set_truth(z, x.high < y.low, x.low < y.high)
    if z.low < z.high:
        affine.exact_sum(gap, y, -1.0, x)
        set_truth(z, gap.low > 0.0, gap.high > 0.0)


def _equal(z: Form, x: Form, y: Form, gap: Form) -> None:
    set_truth(z, x.high <= y.low and y.high <= x.low, x.low <= y.high and y.low <= x.high)
    if z.low < z.high:
        affine.exact_sum(gap, y, -1.0, x)
        set_truth(z, False, gap.low <= 0.0 <= gap.high)


@inline
def is_finite(x: Form) -> bool:
    return -math.inf < x.low and x.high < math.inf


def _finite(z: Form, x: Form) -> None:
    set_truth(z, is_finite(x), True)


def select(z: Form, condition: Form) -> None:
    """Encloses the selector of a condition, which is 1 where it holds and -1 elsewhere."""
    interval(z, 2.0 * condition.low - 1.0, 2.0 * condition.high - 1.0)


def select_by_order(z: Form, condition: Form, x: Form, y: Form) -> None:
    """Encloses the selector of `x < y`.

    A step from -1 to 1 is within 1 of each rising line through the origin that stays within 2. So at no cost in error
    the selector can rise with the gap, and the bounds then see that a switching controller pushes back.
    """
    if condition.low < condition.high:
        affine.exact_sum(z, y, -1.0, x)
        affine.scale(z, 2.0 / max(z.high, -z.low), z, 0.0, 1.0)
        bound(z, -1.0, 1.0)
    else:
        select(z, condition)


def _choose(z: Form, selector: Form, x: Form, y: Form) -> None:
    """An undecided choice is `(x + y) / 2 + selector (x - y) / 2`. It is called a join."""
    if selector.low > 0.0 or selector.high < 0.0:
        affine.copy(z, x if selector.low > 0.0 else y)
        return
    affine.exact_sum(z, x, -1.0, y)
    difference, spread = middle_and_half(z.low, z.high)
    combine(z, 0.5, x, 0.5, y, 0.0, spread / 2)
    combine(z, 1.0, z, difference / 2, selector, 0.0, 0.0)
    bound(z, min(x.low, y.low), max(x.high, y.high))


@inline
def _add(z: Form, x: Form, y: Form) -> None:
    combine(z, 1.0, x, 1.0, y, 0.0, 0.0)
    bound(z, x.low + y.low, x.high + y.high)


@inline
def _subtract(z: Form, x: Form, y: Form) -> None:
    combine(z, 1.0, x, -1.0, y, 0.0, 0.0)
    bound(z, x.low - y.high, x.high - y.low)


@inline
def _extremes(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Of the products or quotients at four corners, one that is NaN has a limit between the others, or else zero."""
    low, high = min(math.inf, a, b, c, d), max(-math.inf, a, b, c, d)
    return (low, high) if low <= high else (0.0, 0.0)


@inline
def _multiply(z: Form, x: Form, y: Form) -> None:
    low, high = _extremes(x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high)
    affine.product(z, x, y)
    bound(z, max(low, 0.0) if x is y else low, high)


def _divide(z: Form, x: Form, y: Form, reciprocal: Form) -> None:
    if y.low <= 0.0 and y.high >= 0.0:
        interval(z, -math.inf, math.inf)
        return
    low, high = _extremes(x.low / y.low, x.low / y.high, x.high / y.low, x.high / y.high)
    elementary.reciprocal(reciprocal, y)
    affine.product(z, x, reciprocal)
    bound(z, low, high)


def _quotient(z: Form, x: Form, y: Form, spare: Form) -> None:
    _divide(z, x, y, spare)
    largest = max(-x.low, x.high)
    interval(z, max(math.trunc(z.low), -largest), min(math.trunc(z.high), largest))


def _remainder(z: Form, x: Form, y: Form, spare: Form) -> None:
    _quotient(z, x, y, spare)
    largest = max(-y.low - 1.0, y.high - 1.0, 0.0)
    low, high = max(min(x.low, 0.0), -largest), min(max(x.high, 0.0), largest)
    if z.low == z.high and y.low == y.high and y.low != 0.0:
        multiple = z.low * y.low
        affine.scale(z, 1.0, x, -multiple, 0.0)
        bound(z, x.low - multiple, x.high - multiple)
    else:
        interval(z, low, high)


def _mix(z: Form, x: Form, y: Form, gap: Form, sign: float) -> None:
    """Sets the affine form to `y + sign * max(gap, 0)`, where the gap is `sign * (x - y)`.

    The ramp `max(gap, 0)` lies between its chord and the parallel line through the origin.
    """
    share = 1.0 if gap.low >= 0.0 else 0.0 if gap.high <= 0.0 else gap.high / (gap.high - gap.low)
    lift = max(-share * gap.low, (1.0 - share) * gap.high, 0.0) / 2
    combine(z, share, x, 1.0 - share, y, sign * lift, lift + (affine.magnitude(x) + affine.magnitude(y)) * ROUNDING)


def _maximum(z: Form, x: Form, y: Form, gap: Form) -> None:
    if x.low >= y.high or y.low >= x.high:
        affine.copy(z, x if x.low >= y.high else y)
        return
    affine.exact_sum(gap, x, -1.0, y)
    _mix(z, x, y, gap, 1.0)
    bound(z, max(x.low, y.low), max(x.high, y.high))


def _minimum(z: Form, x: Form, y: Form, gap: Form) -> None:
    if x.high <= y.low or y.high <= x.low:
        affine.copy(z, x if x.high <= y.low else y)
        return
    affine.exact_sum(gap, y, -1.0, x)
    _mix(z, x, y, gap, -1.0)
    bound(z, min(x.low, y.low), min(x.high, y.high))


def _absolute(z: Form, x: Form, negated: Form, gap: Form) -> None:
    affine.negate(negated, x)
    _maximum(z, x, negated, gap)
    narrow(z, 0.0, math.inf)


def _floor(z: Form, x: Form) -> None:
    affine.scale(z, 1.0, x, -0.5, 0.5)
    bound(z, math.floor(x.low), math.floor(x.high))


def _truncate(z: Form, x: Form) -> None:
    down, up = 0.5 if x.high > 0.0 else 0.0, 0.5 if x.low < 0.0 else 0.0
    affine.scale(z, 1.0, x, up - down, up + down)
    bound(z, math.trunc(x.low), math.trunc(x.high))


def make_whole(z: Form) -> None:
    """Follows each rule whose result is an integer. Integers are unbounded, and doubles hold them only so far."""
    if max(-z.low, z.high) < LARGEST_EXACT_INTEGER:
        narrow(z, math.ceil(z.low), math.floor(z.high))
        return
    low = min(math.ceil(z.low), LARGEST_EXACT_INTEGER - 1.0) if z.low > -LARGEST_EXACT_INTEGER else -math.inf
    high = max(math.floor(z.high), 1.0 - LARGEST_EXACT_INTEGER) if z.high < LARGEST_EXACT_INTEGER else math.inf
    interval(z, low, high)


RULES: dict[Op, Callable[..., None]] = {
    Op.NOT: _not,
    Op.AND: _and,
    Op.OR: _or,
    Op.XOR: _xor,
    Op.ITE: _choose,
    Op.LT: _less,
    Op.EQ: _equal,
    Op.FINITE: _finite,
    Op.NEG: affine.negate,
    Op.ADD: _add,
    Op.SUB: _subtract,
    Op.MUL: _multiply,
    Op.DIV: _divide,
    Op.QUOT: _quotient,
    Op.REM: _remainder,
    Op.MAX: _maximum,
    Op.MIN: _minimum,
    Op.ABS: _absolute,
    Op.FLOOR: _floor,
    Op.TO_INT: _truncate,
    Op.TO_REAL: affine.copy,
    Op.SIN: elementary.sine,
    Op.COS: elementary.cosine,
    Op.TAN: elementary.tangent,
    Op.ASIN: elementary.arcsine,
    Op.ACOS: elementary.arccosine,
    Op.ATAN: elementary.arctangent,
    Op.SQRT: elementary.square_root,
    Op.EXP: elementary.exponential,
    Op.LOG: elementary.logarithm,
}

# An instruction names its rule by its place here.
NUMBERED_RULES: tuple[Callable[..., None], ...] = (*RULES.values(), choose_truth, select, select_by_order)
