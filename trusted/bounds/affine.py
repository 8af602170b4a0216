"""Affine arithmetic on forms, with every allowance for rounding. This is trusted code, and it runs natively.

The noise symbols keep track of what depends on what. Without them, the bounds on a feedback loop would grow without
end. Each function writes its result to its first argument `z`.

Rounding to nearest is monotone, so where the program rounds a result of + - * / or sqrt, the ends of its interval may
be rounded in the same way. All other rounding, the program's and our own, is covered by adding to the error.
"""

import math
import sys

from ...backends.native.bounds.records import Form
from ...backends.native.bounds.subset import LANES, Pack, inline, packs, total

ROUNDING = 2.0**-47  # This is 64 roundings, which covers one rule's own arithmetic and one call of the C library.
SUMMING = 2.0**-36  # This is the relative error of a sum of up to 65,536 terms, in any order.
UNDERFLOW = 1e-300  # This covers all the results of one rule that are too small for a relative error to hold.
LARGEST = sys.float_info.max


@inline
def magnitude(x: Form) -> float:
    return abs(x.centre) + x.radius


@inline
def middle_and_half(low: float, high: float) -> tuple[float, float]:
    """Returns a point of an interval, and a distance from it that reaches both ends."""
    middle = low / 2 + high / 2
    if not abs(middle) < math.inf:
        return 0.0, math.inf
    return middle, max(high - middle, middle - low) * (1 + ROUNDING)


def interval(z: Form, low: float, high: float) -> None:
    """Encloses a value of which only an interval is known. An end that is NaN is no bound."""
    z.low, z.high = min(max(-math.inf, low), LARGEST), max(min(math.inf, high), -LARGEST)
    z.centre, z.error = middle_and_half(z.low, z.high)
    z.radius, z.packs = z.error, 0


@inline
def copy(z: Form, x: Form) -> None:
    z.centre, z.error, z.radius, z.low, z.high, z.packs = x.centre, x.error, x.radius, x.low, x.high, x.packs
    for k in range(x.packs):
        packs(z.noise)[k] = packs(x.noise)[k]


def negate(z: Form, x: Form) -> None:
    z.centre, z.error, z.radius, z.low, z.high, z.packs = -x.centre, x.error, x.radius, -x.high, -x.low, x.packs
    for k in range(x.packs):
        packs(z.noise)[k] = packs(x.noise)[k] * -1.0


def combine(z: Form, a: float, x: Form, b: float, y: Form, offset: float, slack: float) -> None:
    """Sets the affine form to `a x + b y + offset`, give or take `slack` and a rounding of the result.

    `z` may be `x` or `y`. Its interval is left for `bound` to set.
    """
    if x.packs < y.packs:
        a, x, b, y = b, y, a, x
    size = abs(a) * magnitude(x) + abs(b) * magnitude(y) + abs(offset) + slack
    error = abs(a) * x.error + abs(b) * y.error + slack + size * ROUNDING + UNDERFLOW
    out, longer, shorter, sums = packs(z.noise), packs(x.noise), packs(y.noise), Pack(0.0)
    common, length = y.packs, x.packs
    for k in range(common):
        out[k] = pack = longer[k] * a + shorter[k] * b
        sums += abs(pack)
    for k in range(common, length):
        out[k] = pack = longer[k] * a
        sums += abs(pack)
    z.centre, z.error, z.packs = a * x.centre + b * y.centre + offset, error, length
    z.radius = (total(sums) + error) * (1 + SUMMING)


def scale(z: Form, a: float, x: Form, offset: float, slack: float) -> None:
    """Sets the affine form to `a x + offset`, as `combine` does."""
    combine(z, a, x, 0.0, x, offset, slack)


def bound(z: Form, low: float, high: float) -> None:
    """Sets the interval to the part of [low, high] that the affine form can reach, which may be empty.

    The interval stands alone if it is one point, or if the affine form has overflowed.
    """
    reach = z.radius + abs(z.centre) * ROUNDING
    if low != high and abs(z.centre) + reach < math.inf:
        z.low, z.high = max(z.centre - reach, low), min(z.centre + reach, high)
    else:
        interval(z, low, high)


def narrow(z: Form, low: float, high: float) -> None:
    """Adds the knowledge that the value lies in [low, high]."""
    bound(z, max(z.low, low), min(z.high, high))


@inline
def is_empty(z: Form) -> bool:
    return z.low > z.high


def exact_sum(z: Form, x: Form, weight: float, y: Form) -> None:
    """Encloses the real number `x + weight * y`, which no program rounds. `z` may be `x`."""
    least, most = weight * y.low, weight * y.high
    if weight < 0.0:
        least, most = most, least
    low = x.low + least - ((abs(x.low) + abs(least)) * ROUNDING + UNDERFLOW)
    high = x.high + most + ((abs(x.high) + abs(most)) * ROUNDING + UNDERFLOW)
    combine(z, 1.0, x, weight, y, 0.0, 0.0)
    bound(z, low, high)


def product(z: Form, x: Form, y: Form) -> None:
    """Sets the affine form to `x y`, by expanding it about the middles of the two intervals."""
    x_middle, x_half = middle_and_half(x.low, x.high)
    y_middle, y_half = middle_and_half(y.low, y.high)
    rest = x_half * y_half
    if x is y:  # The rest of a square is not negative.
        combine(z, y_middle, x, x_middle, y, rest / 2 - x_middle * y_middle, rest / 2)
    else:
        combine(z, y_middle, x, x_middle, y, -x_middle * y_middle, rest)


def give_symbol(z: Form, symbol: int) -> None:
    """Turns the error into the coefficient of an unused symbol, so that all uses of the value agree on it."""
    if 0.0 < z.error < math.inf:
        for k in range(z.packs, symbol // LANES + 1):
            packs(z.noise)[k] = Pack(0.0)
        z.packs = max(z.packs, symbol // LANES + 1)
        z.noise[symbol], z.error = z.error, 0.0
