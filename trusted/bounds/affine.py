"""Encloses the doubles that an operation can produce, for many boxes at once. This is trusted code.

A value lies both in an interval and in an affine form: a centre, plus a multiple of each noise symbol
(which is anywhere in [-1, 1], but the same in all forms), plus an independent error. The symbols keep
track of what depends on what, without which the bounds on a feedback loop would grow without end.

Rounding to nearest is monotone, so the ends of an interval need no outward rounding under + - * / and
sqrt. All other rounding, the program's and our own, is covered by adding to the error.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Flags = NDArray[np.bool_]

ROUNDING = 2.0**-47  # 64 units of the last place: the roundings of one operation, or a library function
UNDERFLOW = 1e-300
_SUMMING = 1 + 1e-9  # the relative error of adding up to a million magnitudes


@dataclass(frozen=True, slots=True)
class Form:
    centre: Reals
    noise: Reals  # a row for each symbol; those made later than the form are left out
    error: Reals
    radius: Reals  # of the noise and the error together
    low: Reals
    high: Reals

    @property
    def magnitude(self) -> Reals:
        return np.abs(self.centre) + self.radius


def form(centre: Reals, noise: Reals, error: Reals, low: Reals, high: Reals) -> Form:
    """Where the affine part is not finite, the interval stands alone. A NaN in the interval is no bound."""
    radius = (np.abs(noise).sum(axis=0) + error) * _SUMMING
    low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    is_lost = ~np.isfinite(centre + radius)
    if is_lost.any():
        middle, half = _middle(low, high)
        centre, noise = np.where(is_lost, middle, centre), np.where(is_lost, 0.0, noise)
        error, radius = np.where(is_lost, half, error), np.where(is_lost, half, radius)
    reach = radius + np.abs(centre) * ROUNDING
    return Form(centre, noise, error, radius, np.fmax(low, centre - reach), np.fmin(high, centre + reach))


def _middle(low: Reals, high: Reals) -> tuple[Reals, Reals]:
    middle = low / 2 + high / 2
    middle[~np.isfinite(middle)] = 0.0
    return middle, np.fmin(np.maximum(high - middle, middle - low) * (1 + ROUNDING), np.inf)


def interval(low: Reals, high: Reals) -> Form:
    middle, half = _middle(np.fmax(low, -np.inf), np.fmin(high, np.inf))
    return form(middle, np.zeros((0, len(low))), half, low, high)


def with_symbol(x: Form, symbol: int) -> Form:
    """Gives the error a new symbol, so that all uses of the value agree on it."""
    noise = _padded(x.noise, symbol + 1)
    is_finite = np.isfinite(x.error)
    noise[symbol] = np.where(is_finite, x.error, 0.0)
    return Form(x.centre, noise, np.where(is_finite, 0.0, x.error), x.radius, x.low, x.high)


def _padded(noise: Reals, rows: int) -> Reals:
    return np.concatenate([noise, np.zeros((rows - len(noise), noise.shape[1]))])


def _linear(a: Reals | float, x: Form, b: Reals | float, y: Form) -> tuple[Reals, Reals]:
    """The noise and the error of `a x + b y`."""
    if len(x.noise) < len(y.noise):
        a, x, b, y = b, y, a, x
    noise = a * x.noise
    noise[: len(y.noise)] += b * y.noise
    x_error, y_error = x.error + x.magnitude * ROUNDING, y.error + y.magnitude * ROUNDING
    return noise, np.abs(a) * x_error + np.abs(b) * y_error + UNDERFLOW


def negate(x: Form) -> Form:
    return Form(-x.centre, -x.noise, x.error, x.radius, -x.high, -x.low)


def add(x: Form, y: Form) -> Form:
    return form(x.centre + y.centre, *_linear(1.0, x, 1.0, y), x.low + y.low, x.high + y.high)


def subtract(x: Form, y: Form) -> Form:
    return form(x.centre - y.centre, *_linear(1.0, x, -1.0, y), x.low - y.high, x.high - y.low)


def _extremes(operation: np.ufunc, x: Form, y: Form) -> tuple[Reals, Reals]:
    corners = np.array([operation(u, v) for u in (x.low, x.high) for v in (y.low, y.high)])
    return corners.min(axis=0), corners.max(axis=0)


def multiply(x: Form, y: Form) -> Form:
    noise, error = _linear(y.centre, x, x.centre, y)
    rest = x.radius * y.radius
    low, high = _extremes(np.multiply, x, y)
    if x is y:  # the rest of a square is not negative
        return form(x.centre**2 + rest / 2, noise, error + rest * (0.5 + ROUNDING), np.maximum(low, 0.0), high)
    return form(x.centre * y.centre, noise, error + rest * (1 + ROUNDING), low, high)


def divide(x: Form, y: Form) -> Form:
    has_pole = (y.low <= 0) & (y.high >= 0)
    slopes = (-1 / y.low**2, -1 / y.high**2)
    product = multiply(x, smooth(y, np.reciprocal, slopes, 1 / y.high, 1 / y.low))
    low, high = _extremes(np.divide, x, y)
    error = np.where(has_pole, np.inf, product.error + product.magnitude * ROUNDING)
    low, high = np.where(has_pole, -np.inf, low), np.where(has_pole, np.inf, high)
    return form(product.centre, product.noise, error, low, high)


def smooth(x: Form, function: Callable[[Reals], Reals], slopes: tuple[Reals, Reals], low: Reals, high: Reals) -> Form:
    """By the mean value theorem, given the two extremes of the slope, and the range, over `x`'s interval."""
    middle, half = _middle(x.low, x.high)
    value, slope = function(middle), slopes[0] / 2 + slopes[1] / 2
    steepest = np.maximum(np.abs(slopes[0]), np.abs(slopes[1]))
    error = np.abs(slopes[0] - slopes[1]) / 2 * half + np.abs(slope) * x.error
    error += np.abs(value) * ROUNDING + (steepest * ROUNDING + UNDERFLOW) * (x.magnitude + half) + UNDERFLOW
    slack = np.maximum(np.abs(low), np.abs(high)) * ROUNDING + UNDERFLOW
    return form(value + slope * (x.centre - middle), slope * x.noise, error, low - slack, high + slack)


def narrowed(x: Form, low: Reals | float, high: Reals | float) -> Form:
    return Form(x.centre, x.noise, x.error, x.radius, np.clip(x.low, low, high), np.clip(x.high, low, high))


def maximum(x: Form, y: Form) -> Form:
    """`y + max(x - y, 0)`, where the last lies between its chord and the parallel through zero."""
    gap = subtract(x, y)
    low, high = gap.low - np.abs(gap.low) * ROUNDING, gap.high + np.abs(gap.high) * ROUNDING
    share = np.where(low >= 0, 1.0, np.where(high <= 0, 0.0, high / (high - low)))
    lift = np.maximum(np.maximum(-share * low, (1 - share) * high), 0.0) / 2
    noise, error = _linear(share, x, 1 - share, y)
    centre = share * x.centre + (1 - share) * y.centre + lift
    error += lift + (lift + x.magnitude + y.magnitude) * ROUNDING
    return form(centre, noise, error, np.maximum(x.low, y.low), np.maximum(x.high, y.high))


def minimum(x: Form, y: Form) -> Form:
    return negate(maximum(negate(x), negate(y)))


def choose(may_be_true: Flags, may_be_false: Flags, gap: Form | None, x: Form, y: Form) -> Form:
    """Where the condition is undecided, the mean of the two, give or take half their difference.

    The `gap`, if there is one, is above zero just where the condition holds. A step from -1/2 to 1/2 is within
    1/2 of each rising line through the origin that stays within 1. So with no more error the mean can rise
    with the gap, and the bounds then see that a switching controller pushes back.
    """
    if not may_be_false.any() or not may_be_true.any():
        return x if may_be_true.any() else y
    is_undecided = may_be_true & may_be_false
    rows = max(len(each.noise) for each in (x, y, gap) if each)
    x_noise, y_noise = _padded(x.noise, rows), _padded(y.noise, rows)
    centre, noise = x.centre / 2 + y.centre / 2, x_noise / 2 + y_noise / 2
    spread = (np.abs(x.centre - y.centre) + np.abs(x_noise - y_noise).sum(axis=0)) / 2 * _SUMMING
    error = spread + np.maximum(x.error, y.error) + (x.magnitude + y.magnitude) * ROUNDING + UNDERFLOW
    if gap:
        slope = (x.centre - y.centre) / np.maximum(gap.high, -gap.low)
        is_tilted = np.isfinite(slope * gap.magnitude)
        centre += np.where(is_tilted, slope * gap.centre, 0.0)
        noise[: len(gap.noise)] += np.where(is_tilted, slope * gap.noise, 0.0)
        error += np.where(is_tilted, np.abs(slope) * (gap.error + gap.magnitude * ROUNDING), 0.0)

    def pick(of_x: Reals, of_y: Reals, of_both: Reals) -> Reals:
        return np.where(is_undecided, of_both, np.where(may_be_true, of_x, of_y))

    low, high = pick(x.low, y.low, np.minimum(x.low, y.low)), pick(x.high, y.high, np.maximum(x.high, y.high))
    centre, noise = pick(x.centre, y.centre, centre), pick(x_noise, y_noise, noise)
    return form(centre, noise, pick(x.error, y.error, error), low, high)
