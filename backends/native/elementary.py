"""Computes the elementary functions by polynomials, since LLVM would call the C library once for each lane.

They are accurate to a few units in the last place. That is enough to guide a search and to sample for failures, and
no proof rests on them.
"""

import math
from collections.abc import Sequence

from .vectors import Operand, Vectors

# Adding this number rounds a double to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2**52
# Each period is given in two parts. The first has few bits, so that its multiples are exact.
_PI = (3.1415926218032837, 3.178650954705639e-08)
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)

# These Taylor series are cut where the next term is below the rounding error on the reduced range.
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(11)]
_EXPONENTIAL = [1 / math.factorial(n) for n in range(13)]
_ARCTANGENT = [(-1) ** n / (2 * n + 1) for n in range(20)]
_LOGARITHM = [2 / (2 * n + 1) for n in range(10)]

_ROOT_HALF_BITS, _ONE_BITS, _FRACTION_BITS = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 2**52 - 1
_TWO_TO_THE_52_BITS = 0x4330000000000000


def _polynomial(v: Vectors, coefficients: Sequence[Operand], x: str) -> Operand:
    """Uses Estrin's scheme, since a simulation is one long chain in which latency counts for more than operations."""
    if len(coefficients) == 1:
        return coefficients[0]
    even, odd = coefficients[::2], coefficients[1::2]
    pairs = [v.intrinsic("fmuladd", high, x, low) for low, high in zip(even, odd, strict=False)]
    return _polynomial(v, [*pairs, *coefficients[2 * len(pairs) :]], v.arithmetic("fmul", x, x))


def _reduce(v: Vectors, x: Operand, period: tuple[float, float]) -> tuple[str, str]:
    """Returns `x` less the nearest multiple of the period, and bits that end in the number of that multiple."""
    shifted = v.intrinsic("fmuladd", x, 1 / sum(period), _ROUNDER)
    count = v.arithmetic("fsub", shifted, _ROUNDER)
    return v.intrinsic("fmuladd", count, -period[1], v.intrinsic("fmuladd", count, -period[0], x)), v.bits(shifted)


def _wave(v: Vectors, x: Operand, is_sine: bool) -> str:
    angle, half_turns = _reduce(v, x, _PI)
    value = v.text(_polynomial(v, _SINE if is_sine else _COSINE, v.arithmetic("fmul", angle, angle)))
    value = v.arithmetic("fmul", value, angle) if is_sine else value
    return v.from_bits(v.on_bits("xor", v.bits(value), v.on_bits("shl", half_turns, 63)))


def sine(v: Vectors, x: Operand) -> str:
    return _wave(v, x, is_sine=True)


def cosine(v: Vectors, x: Operand) -> str:
    return _wave(v, x, is_sine=False)


def exponential(v: Vectors, x: Operand) -> str:
    """This exponential overflows a little early, from 709.44, and stays at 1e-304 below -700."""
    rest, doublings = _reduce(v, v.minimum(710.0, v.maximum(-700.0, x)), _LN2)
    power_of_two = v.from_bits(v.on_bits("shl", v.on_bits("add", doublings, 1023), 52))
    return v.arithmetic("fmul", _polynomial(v, _EXPONENTIAL, rest), power_of_two)


def logarithm(v: Vectors, x: Operand) -> str:
    """Splits `x` into a power of two and a factor near 1, whose logarithm is a series in (f - 1) / (f + 1).

    A subnormal number gets about the logarithm of the smallest normal one.
    """
    shifted = v.on_bits("add", v.bits(v.text(x)), _ONE_BITS - _ROOT_HALF_BITS)
    biased = v.from_bits(v.on_bits("or", v.on_bits("lshr", shifted, 52), _TWO_TO_THE_52_BITS))
    factor = v.from_bits(v.on_bits("add", v.on_bits("and", shifted, _FRACTION_BITS), _ROOT_HALF_BITS))
    ratio = v.arithmetic("fdiv", v.arithmetic("fsub", factor, 1.0), v.arithmetic("fadd", factor, 1.0))
    of_power = v.arithmetic("fmul", v.arithmetic("fsub", biased, 2.0**52 + 1023), math.log(2))
    value = v.intrinsic("fmuladd", ratio, _polynomial(v, _LOGARITHM, v.arithmetic("fmul", ratio, ratio)), of_power)
    return v.select(v.compare("ogt", x, 0.0), v.select(v.compare("olt", x, math.inf), value, x), math.nan)


def arctangent(v: Vectors, x: Operand) -> str:
    return v.intrinsic("copysign", _angle(v, v.intrinsic("fabs", x), 1.0), x)


def arcsine(v: Vectors, x: Operand) -> str:
    return v.intrinsic("copysign", _angle(v, v.intrinsic("fabs", x), _other_side(v, x)), x)


def arccosine(v: Vectors, x: Operand) -> str:
    acute = _angle(v, _other_side(v, x), v.intrinsic("fabs", x))
    return v.select(v.compare("olt", x, 0.0), v.arithmetic("fsub", math.pi, acute), acute)


def _other_side(v: Vectors, x: Operand) -> str:
    """Returns the root of 1 - x * x, in a form that stays accurate near 1."""
    return v.intrinsic("sqrt", v.arithmetic("fmul", v.arithmetic("fsub", 1.0, x), v.arithmetic("fadd", 1.0, x)))


def _angle(v: Vectors, rise: Operand, run: Operand) -> str:
    """Returns the direction of a point in the first quadrant, after turning it to within pi / 8 of the x-axis."""
    is_flat = v.compare("olt", rise, v.arithmetic("fmul", run, math.tan(math.pi / 8)))
    is_steep = v.compare("ogt", rise, v.arithmetic("fmul", run, math.tan(3 * math.pi / 8)))

    def by_sector(flat: Operand, diagonal: Operand, steep: Operand) -> str:
        return v.select(is_flat, flat, v.select(is_steep, steep, diagonal))

    turned_rise = by_sector(rise, v.arithmetic("fsub", rise, run), v.arithmetic("fsub", 0.0, run))
    slope = v.arithmetic("fdiv", turned_rise, by_sector(run, v.arithmetic("fadd", rise, run), rise))
    series = _polynomial(v, _ARCTANGENT, v.arithmetic("fmul", slope, slope))
    return v.intrinsic("fmuladd", slope, series, by_sector(0.0, math.pi / 4, math.pi / 2))
