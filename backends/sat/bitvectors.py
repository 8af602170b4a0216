"""Integers as circuits. Each is as wide as its range needs, so nothing ever wraps round."""

from functools import lru_cache
from typing import NamedTuple

from .circuits import FALSE, TRUE, Circuit

Bits = list[int]  # These are in two's complement, with the least significant first and the sign last.


class Number(NamedTuple):
    bits: Bits
    low: int
    high: int


def width_for(low: int, high: int) -> int:
    return max((~low if low < 0 else low).bit_length(), (~high if high < 0 else high).bit_length()) + 1


@lru_cache(maxsize=4_096)
def constant(value: int) -> Number:
    return Number([TRUE if value >> i & 1 else FALSE for i in range(width_for(value, value))], value, value)


def resized(bits: Bits, width: int) -> Bits:
    return bits[:width] + bits[-1:] * (width - len(bits))


def _add(c: Circuit, a: Bits, b: Bits, carry: int = FALSE) -> Bits:
    total = []
    for x, y in zip(a, b, strict=True):
        differ = c.xor(x, y)
        total.append(c.xor(differ, carry))
        carry = c.ite(differ, carry, x) if len(total) < len(a) else carry
    return total


# Each operation returns the low `width` bits of its result.


def add(c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
    return _add(c, resized(a, width), resized(b, width))


def subtract(c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
    return _add(c, resized(a, width), [-bit for bit in resized(b, width)], TRUE)


def negate_if(c: Circuit, width: int, condition: int, a: Bits) -> Bits:
    return _add(c, [c.xor(condition, bit) for bit in resized(a, width)], [FALSE] * width, condition)


def multiply(c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
    """Adds a row for each bit of the operand that has fewer. The row of its sign bit is subtracted."""
    a, b = sorted((a, b), key=lambda bits: sum(bit != FALSE for bit in bits))
    total = [FALSE] * width
    for shift, bit in enumerate(a[:width]):
        if bit != FALSE:
            row = [c.and_(bit, other) for other in resized(b, width - shift)]
            total[shift:] = (subtract if shift == len(a) - 1 else add)(c, width - shift, total[shift:], row)
    return total


def choose(c: Circuit, width: int, condition: int, a: Bits, b: Bits) -> Bits:
    return [c.ite(condition, x, y) for x, y in zip(resized(a, width), resized(b, width), strict=True)]


def _divide(c: Circuit, a: Bits, b: Bits) -> tuple[Bits, Bits]:
    """Returns the quotient and the remainder of the magnitudes, by long division. Both are 0 if `b` is."""
    divisor = [*negate_if(c, len(b), b[-1], b), FALSE]
    is_defined = -c.all(-bit for bit in b)
    quotient, rest = [FALSE], [FALSE] * len(divisor)
    for bit in reversed(negate_if(c, len(a), a[-1], a)):
        rest = [bit, *rest[:-1]]
        difference = subtract(c, len(rest), rest, divisor)
        fits = -difference[-1]
        quotient.insert(0, fits)
        rest = choose(c, len(rest), fits, difference, rest)
    return [c.and_(is_defined, bit) for bit in quotient], [c.and_(is_defined, bit) for bit in rest]


def quotient(c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
    return negate_if(c, width, c.xor(a[-1], b[-1]), _divide(c, a, b)[0])


def remainder(c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
    return negate_if(c, width, a[-1], _divide(c, a, b)[1])


def equal(c: Circuit, a: Bits, b: Bits) -> int:
    width = max(len(a), len(b))
    return c.all([-c.xor(x, y) for x, y in zip(resized(a, width), resized(b, width), strict=True)])


def less(c: Circuit, a: Bits, b: Bits) -> int:
    width = max(len(a), len(b))
    result = FALSE
    for position, (x, y) in enumerate(zip(resized(a, width), resized(b, width), strict=True)):
        result = c.ite(c.xor(x, y), x if position == width - 1 else y, result)
    return result
