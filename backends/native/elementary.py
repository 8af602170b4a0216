"""Sine, cosine and the exponential as polynomials, since LLVM would call the C library lane by lane."""

import math
from collections.abc import Sequence

from .vectors import Operand, Vectors

# Adding it rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2**52
# Each in two parts; the first has few bits, so that its multiples are exact.
_PI = (3.1415926218032837, 3.178650954705639e-08)
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)

# Taylor series, cut where the next term is below the rounding error on the reduced range.
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(11)]
_EXPONENTIAL = [1 / math.factorial(n) for n in range(13)]


def _polynomial(v: Vectors, coefficients: Sequence[Operand], x: str) -> Operand:
    """Estrin's scheme: a simulation is one long chain, so latency counts for more than operations do."""
    if len(coefficients) == 1:
        return coefficients[0]
    even, odd = coefficients[::2], coefficients[1::2]
    pairs = [v.intrinsic("fmuladd", high, x, low) for low, high in zip(even, odd, strict=False)]
    return _polynomial(v, [*pairs, *coefficients[2 * len(pairs) :]], v.arithmetic("fmul", x, x))


def _reduce(v: Vectors, x: Operand, period: tuple[float, float]) -> tuple[str, str]:
    """`x` less the nearest multiple of the period, and bits that end in that multiple's number."""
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
    """It overflows a little early, from 709.44, and stays at 1e-304 below -700."""
    rest, doublings = _reduce(v, v.minimum(710.0, v.maximum(-700.0, x)), _LN2)
    power_of_two = v.from_bits(v.on_bits("shl", v.on_bits("add", doublings, 1023), 52))
    return v.arithmetic("fmul", _polynomial(v, _EXPONENTIAL, rest), power_of_two)
