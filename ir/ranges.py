"""Computes bounds on the result of each integer operator from bounds on its operands."""

import math
from collections.abc import Callable

from .ops import Op

Range = tuple[float, float]  # Each end is an exact integer or an infinity.

UNBOUNDED: Range = (-math.inf, math.inf)

# A larger bound is dropped, since repeated squaring would make the bounds themselves too large to compute with.
_LARGEST_BOUND = 1 << 500


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0 for x in a for y in b]
    return min(corners), max(corners)


def _quotient(a: Range, b: Range) -> Range:
    if a[0] >= 0 and b[0] >= 0:
        return 0, a[1] // b[0] if b[0] and a[1] != math.inf else a[1]
    magnitude = max(-a[0], a[1])
    return -magnitude, magnitude


def _remainder(a: Range, b: Range) -> Range:
    magnitude = max(-b[0], b[1], 1) - 1
    return max(min(a[0], 0), -magnitude), min(max(a[1], 0), magnitude)


_RULES: dict[Op, Callable[..., Range]] = {
    Op.ITE: lambda _, a, b: (min(a[0], b[0]), max(a[1], b[1])),
    Op.NEG: lambda a: (-a[1], -a[0]),
    Op.ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    Op.SUB: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    Op.MUL: _product,
    Op.QUOT: _quotient,
    Op.REM: _remainder,
    Op.TO_INT: lambda _: UNBOUNDED,
}


def range_of(op: Op, *operands: Range) -> Range:
    low, high = _RULES[op](*operands)
    return (low if abs(low) < _LARGEST_BOUND else -math.inf, high if abs(high) < _LARGEST_BOUND else math.inf)
