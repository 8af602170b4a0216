"""The rules of the smooth functions. This is trusted code, and it runs natively.

Each function is enclosed between two lines parallel to its chord. A rule gives the function's range and the range of
its second derivative over the operand's interval, and `_along_chord` does the rest.
"""

import math
from collections.abc import Callable

from ...backends.native.bounds.records import Form
from .affine import ROUNDING, UNDERFLOW, bound, interval, middle_and_half, narrow, scale

# The function is evaluated at the ends of this many pieces. More of them cost time, and leave less to the curvature.
_PIECES = 4
# This covers the rounding in a rule's formula for the second derivative.
_CURVATURE_ROUNDING = 1.001
_SMALLEST = math.ulp(0.0)


def _along_chord(z: Form, x: Form, function: Callable[[float], float], bend: float, other_bend: float) -> None:
    """Encloses `function(x)`, given the extremes of its second derivative in any order, and its range in `z`.

    On a piece of width w, a function whose second derivative is at most c sags at most c w² / 8 below its chord.
    """
    low = z.low - (abs(z.low) * ROUNDING + UNDERFLOW)
    high = z.high + (abs(z.high) * ROUNDING + UNDERFLOW)
    width = x.high - x.low
    if not (0.0 < width < math.inf and abs(bend) + abs(other_bend) < math.inf):
        interval(z, low, high)
        return
    first, last = function(x.low), function(x.high)
    slope = (last - first) / width
    least = most = first
    previous, longest = x.low, 0.0
    for piece in range(1, _PIECES + 1):
        point = min(x.low + width * (piece / _PIECES), x.high) if piece < _PIECES else x.high
        height = (function(point) if piece < _PIECES else last) - slope * (point - x.low)
        least, most = min(least, height), max(most, height)
        previous, longest = point, max(longest, point - previous)
    least -= (max(bend, other_bend, 0.0) * _CURVATURE_ROUNDING + UNDERFLOW) * longest * longest / 8
    most += (max(-bend, -other_bend, 0.0) * _CURVATURE_ROUNDING + UNDERFLOW) * longest * longest / 8
    offset, slack = middle_and_half(least, most)
    if slack < (high - low) / 2:
        slack += (max(-low, high) + abs(slope) * (abs(x.low) + abs(x.high))) * ROUNDING
        scale(z, slope, x, offset - slope * x.low, slack)
        bound(z, low, high)
    else:
        interval(z, low, high)


def _is_within(z: Form, x: Form, low: float, high: float, function: Callable[[float], float]) -> bool:
    """Sets `z` to the range of a monotone function on `x`, clamped to [low, high]. Says if no clamping was needed."""
    first, last = function(min(max(x.low, low), high)), function(min(max(x.high, low), high))
    z.low, z.high = min(first, last), max(first, last)
    return low <= x.low and x.high <= high


def _may_meet(x: Form, point: float, period: float) -> bool:
    """Says whether the interval may hold `point` plus a multiple of the period."""
    slack = 1e-9 + max(-x.low, x.high) * ROUNDING
    return not math.ceil((x.low - point - slack) / period) > math.floor((x.high - point + slack) / period)


def _wave(z: Form, x: Form, function: Callable[[float], float], crest: float) -> None:
    _is_within(z, x, -math.inf, math.inf, function)
    if _may_meet(x, crest + math.pi, math.tau):
        z.low = -1.0
    if _may_meet(x, crest, math.tau):
        z.high = 1.0
    _along_chord(z, x, function, -z.low, -z.high)
    narrow(z, -1.0, 1.0)


def _sin(t: float) -> float:
    return math.sin(t)


def sine(z: Form, x: Form) -> None:
    _wave(z, x, _sin, math.pi / 2)


def _cos(t: float) -> float:
    return math.cos(t)


def cosine(z: Form, x: Form) -> None:
    _wave(z, x, _cos, 0.0)


def _tan(t: float) -> float:
    return math.tan(t)


def tangent(z: Form, x: Form) -> None:
    if _may_meet(x, math.pi / 2, math.pi):
        interval(z, -math.inf, math.inf)
        return
    _is_within(z, x, -math.inf, math.inf, _tan)
    _along_chord(z, x, _tan, 2 * z.low * (1 + z.low * z.low), 2 * z.high * (1 + z.high * z.high))


def _atan(t: float) -> float:
    return math.atan(t)


def _atan_bend(t: float) -> float:
    return -2 * t / (1 + t * t) / (1 + t * t)


def arctangent(z: Form, x: Form) -> None:
    """The second derivative has its extremes at the ends of the interval, or at plus or minus 1 / sqrt(3)."""
    turn = 1 / math.sqrt(3)
    at_low, at_high = _atan_bend(x.low), _atan_bend(x.high)
    least = min(at_low, at_high, _atan_bend(min(max(turn, x.low), x.high)))
    most = max(at_low, at_high, _atan_bend(min(max(-turn, x.low), x.high)))
    _is_within(z, x, -math.inf, math.inf, _atan)
    _along_chord(z, x, _atan, least, most)


def _asin(t: float) -> float:
    return math.asin(t)


def _asin_bend(t: float) -> float:
    rest = (1 - t) * (1 + t)
    return t / (rest * math.sqrt(rest))


def arcsine(z: Form, x: Form) -> None:
    is_inside = _is_within(z, x, -1.0, 1.0, _asin)
    _along_chord(z, x, _asin, _asin_bend(x.low) if is_inside else math.inf, _asin_bend(x.high))


def _acos(t: float) -> float:
    return math.acos(t)


def arccosine(z: Form, x: Form) -> None:
    is_inside = _is_within(z, x, -1.0, 1.0, _acos)
    _along_chord(z, x, _acos, -_asin_bend(x.low) if is_inside else math.inf, -_asin_bend(x.high))
    narrow(z, 0.0, math.inf)


def _sqrt(t: float) -> float:
    return math.sqrt(t)


def square_root(z: Form, x: Form) -> None:
    is_inside = _is_within(z, x, 0.0, math.inf, _sqrt)
    low, high = z.low, z.high
    _along_chord(z, x, _sqrt, -0.25 / (x.low * low) if is_inside else math.inf, 0.0)
    narrow(z, low, high)


def _exp(t: float) -> float:
    return math.exp(t)


def exponential(z: Form, x: Form) -> None:
    _is_within(z, x, -math.inf, math.inf, _exp)
    _along_chord(z, x, _exp, 0.0, z.high)
    narrow(z, 0.0, math.inf)


def _log(t: float) -> float:
    return math.log(t)


def logarithm(z: Form, x: Form) -> None:
    is_inside = _is_within(z, x, _SMALLEST, math.inf, _log)
    _along_chord(z, x, _log, -1 / (x.low * x.low) if is_inside else math.inf, 0.0)


def _inverse(t: float) -> float:
    return 1 / t


def reciprocal(z: Form, x: Form) -> None:
    """Encloses the real number `1 / x`. The interval of `x` must not hold zero."""
    _is_within(z, x, -math.inf, math.inf, _inverse)
    _along_chord(z, x, _inverse, 2 * z.low * z.low * z.low, 2 * z.high * z.high * z.high)
