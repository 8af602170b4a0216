"""Reads from an assumption the ranges to which it confines single inputs. Provers and samplers need such a box."""

import math
import struct
import sys
from collections.abc import Callable, Iterator

from ...ir.graph import Node, Term, conjuncts, sort_of
from ...ir.ops import MEANING, Op, Sort

# An input is found behind at most this many operations with constants, as in `abs(2.0 * x - 1.0) <= 0.5`. Looking
# further helps few sketches, and slows each assumption on a value that a long simulation has computed.
_MOST_OPERATIONS = 4


def ranges_in(condition: Term) -> Iterator[tuple[Node, float, float]]:
    """Yields the closed range to which the condition confines each node that it compares with a constant."""
    for conjunct in conjuncts(condition):
        match conjunct:
            case Node(op=Op.LT, operands=(a, b)):
                yield from _ranges_from_order(a, b, is_strict=True)
            case Node(op=Op.NOT, operands=(Node(op=Op.LT, operands=(a, b)),)):
                yield from _ranges_from_order(b, a, is_strict=False)
            case Node(op=Op.EQ, operands=(a, b)):
                yield from _ranges_from_order(a, b, is_strict=False)
                yield from _ranges_from_order(b, a, is_strict=False)


def _ranges_from_order(small: Term, large: Term, is_strict: bool) -> Iterator[tuple[Node, float, float]]:
    gap = is_strict and sort_of(small) is Sort.INT  # The range of a real stays closed.
    if isinstance(small, Node) and not isinstance(large, Node):
        yield from _ranges_behind(small, -math.inf, large - gap, _MOST_OPERATIONS)
    elif isinstance(large, Node) and not isinstance(small, Node):
        yield from _ranges_behind(large, small + gap, math.inf, _MOST_OPERATIONS)


def _ranges_behind(node: Node, low: float, high: float, depth: int) -> Iterator[tuple[Node, float, float]]:
    """Yields the node with its range, and then what that implies for the one unknown from which it is computed."""
    yield node, low, high
    unknowns = [operand for operand in node.operands if isinstance(operand, Node)]
    if not depth or node.sort is not Sort.REAL or len(unknowns) != 1:
        return
    (inner,) = unknowns
    if node.op is Op.ABS:
        yield from _ranges_behind(inner, -high, high, depth - 1)
    elif _is_monotonic(node, inner):
        yield from _ranges_behind(inner, *_preimage(node, inner, low, high), depth - 1)


def _is_monotonic(node: Node, inner: Node) -> bool:
    """Tells whether the node only grows or only falls with its one unknown operand. Rounding never changes that."""
    if node.op is Op.DIV:
        return node.operands[0] is inner and node.operands[1] != 0.0
    return node.op in (Op.NEG, Op.ADD, Op.SUB) or (node.op is Op.MUL and 0.0 not in node.operands)


def _preimage(node: Node, inner: Node, low: float, high: float) -> tuple[float, float]:
    """Returns exactly the doubles that a monotonic operation maps into a range, so rounding needs no allowance."""

    def image(x: float) -> float:
        value: float = MEANING[node.op](*[x if operand is inner else operand for operand in node.operands])
        return value

    # This is the direction of `x` in which the image grows.
    sign = 1.0 if image(-sys.float_info.max) < image(sys.float_info.max) else -1.0
    ends = sign * _least(lambda x: image(sign * x) >= low), -sign * _least(lambda x: image(-sign * x) <= high)
    least, most = ends if sign > 0 else ends[::-1]
    return least + 0.0, most + 0.0  # The sums turn -0.0 into 0.0.


def _least(holds: Callable[[float], bool]) -> float:
    """Returns the least double, or infinity, of which a test holds. It must hold of all greater ones too."""
    fails, passes = -_INFINITY - 1, _INFINITY
    while passes - fails > 1:
        middle = (fails + passes) // 2
        fails, passes = (fails, middle) if holds(_double(middle)) else (middle, passes)
    return _double(passes)


_INFINITY = 0x7FF << 52  # These are its bits. Doubles of one sign are ordered as their bits are.


def _double(rank: int) -> float:
    (magnitude,) = struct.unpack("d", struct.pack("q", abs(rank)))
    return math.copysign(magnitude, rank)
