"""Bounds on what a term computes in doubles, with no allowance for rounding. This is trusted code.

Rounding never reverses an order. So where an operator is monotone in each operand, applying it to the ends of the
operands, in doubles, bounds its result exactly. That shows what rounding outward cannot, such as that `abs(r) <= r`
for every r in [0.5, 2].
"""

import itertools
import struct
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from ..ir.builder import Builder
from ..ir.graph import Node, Term, cone
from ..ir.ops import MEANING, Op, Scalar, Sort
from ..ir.program import Unknown

# These are the least and the greatest value, with False below True. None stands for any value, even NaN.
Interval = tuple[Scalar, Scalar] | None

_EITHER: Interval = (False, True)
_MONOTONE = (Op.NOT, Op.AND, Op.OR, Op.XOR, Op.LT, Op.NEG, Op.ADD, Op.SUB, Op.MIN, Op.MAX, Op.SQRT)
_MONOTONE_IF_FINITE = (Op.MUL, Op.FLOOR, Op.TO_INT, Op.TO_REAL)
_LARGEST = sys.float_info.max


def interval_of(node: Node, known: Mapping[Node, Interval]) -> Interval:
    """Bounds a node, given the intervals of its operands."""
    operands = [known[each] if isinstance(each, Node) else (each, each) for each in node.operands]
    if node.op is Op.ITE:
        condition, then, otherwise = operands
        return _hull([then if truth else otherwise for truth in condition or (False, True)])
    bounded = [each for each in operands if each]
    if len(bounded) < len(operands):
        return _EITHER if node.sort is Sort.BOOL else None
    return _of_numbers(node, bounded)


def _of_numbers(node: Node, operands: list[tuple[Scalar, Scalar]]) -> Interval:
    op, (low, high), (other_low, other_high) = node.op, operands[0], operands[-1]
    is_finite = all(abs(end) <= _LARGEST for each in operands for end in each)
    is_twice = len(operands) == 2 and node.operands[0] is node.operands[1]
    if op is Op.FINITE:
        return (is_finite, True)
    if op is Op.EQ:
        return (low == high == other_low == other_high, low <= other_high and other_low <= high)
    if op is Op.ABS or (op is Op.MUL and is_twice):
        least, most = max(low, -high, type(low)()), max(-low, high)
        return (least, most) if op is Op.ABS else (least * least, most * most)
    if op is Op.SUB and is_twice and is_finite:
        return (low - low, low - low)
    if op in (Op.SIN, Op.COS) and is_finite:
        return (-1.0, 1.0)
    has_no_pole = op in (Op.DIV, Op.QUOT) and not other_low <= 0 <= other_high
    if op in _MONOTONE or (is_finite and (has_no_pole or op in _MONOTONE_IF_FINITE)):
        corners = [MEANING[op](*corner) for corner in itertools.product(*operands)]
        return None if any(each != each for each in corners) else (min(corners), max(corners))
    return None


def _hull(intervals: Sequence[Interval]) -> Interval:
    ends = [end for each in intervals if each for end in each]
    return (min(ends), max(ends)) if all(intervals) else None


def _range_of(unknown: Unknown) -> Interval:
    return unknown.type(unknown.low), unknown.type(unknown.high)


class Intervals(dict[Node, Interval]):
    """Gives the interval of any node over the ranges of the unknowns, and works it out when it is first asked for."""

    def __init__(self, unknowns: Mapping[Node, Unknown]) -> None:
        super().__init__({node: _range_of(each) for node, each in unknowns.items()})

    def __missing__(self, root: Node) -> Interval:
        pending = [root]
        while pending:
            node = pending.pop()
            if missing := [each for each in node.operands if isinstance(each, Node) and each not in self]:
                pending += [node, *missing]
            elif node not in self:
                self[node] = interval_of(node, self)
        return self[root]

    def of(self, term: Term) -> Interval:
        return self[term] if isinstance(term, Node) else (term, term)


def _ranged(op: Op) -> Callable[..., Term]:
    return lambda builder, *operands: builder.simplified(op, operands)


class RangedBuilder(Builder):
    """Simplifies further than a `Builder`, by what holds for all values of the unknowns within their ranges."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        super().__init__()
        self.unknowns = {each.name: self.argument(each.sort, each.low, each.high) for each in unknowns}
        self._intervals = Intervals({self.unknowns[each.name]: each for each in unknowns})

    def simplified(self, op: Op, operands: tuple[Term, ...]) -> Term:
        if op is Op.ABS and (inner := self._intervals.of(operands[0])) and not inner[0] < 0 < inner[1]:
            return operands[0] if inner[0] >= 0 else self.apply(Op.NEG, operands[0])
        match op, operands:
            case Op.LT, (value, Node(op=Op.ABS, operands=(inside,))) if value is inside:
                operands = value, 0.0  # Only a negative number is below its own magnitude.
        term = Builder._RULES[op](self, *operands)
        interval = self._intervals.of(term)
        return interval[0] if interval and interval[0] == interval[1] else term

    _RULES: ClassVar[dict[Op, Callable[..., Term]]] = {op: _ranged(op) for op in Builder._RULES}


def narrowed(unknowns: Mapping[Node, Unknown], conditions: Sequence[Term]) -> list[Unknown]:
    """Cuts from the range of each real unknown the ends at which some condition is sure to be false."""
    ranges = dict(unknowns)
    cones = [(condition, cone([condition])) for condition in conditions if isinstance(condition, Node)]
    for node, unknown in unknowns.items():
        bearing = [(condition, nodes) for condition, nodes in cones if node in nodes]
        if unknown.sort is Sort.REAL and bearing:
            ranges[node] = _shaved(node, ranges, bearing)
    return list(ranges.values())


def _shaved(subject: Node, ranges: Mapping[Node, Unknown], cones: Sequence[tuple[Node, list[Node]]]) -> Unknown:
    def is_excluded(low: float, high: float) -> bool:
        known: dict[Node, Interval] = {subject: (low, high)}
        for condition, nodes in cones:
            for node in nodes:
                if node not in known:
                    known[node] = interval_of(node, known) if node.operands else _range_of(ranges[node])
            if known[condition] == (False, False):
                return True
        return False

    unknown = ranges[subject]
    low, high = float(max(unknown.low, -_LARGEST)), float(min(unknown.high, _LARGEST))
    high = _last_kept(high, low, lambda cut: is_excluded(cut, high))
    low = _last_kept(low, high, lambda cut: is_excluded(low, cut))
    return replace(
        unknown, low=unknown.low if low == -_LARGEST else low, high=unknown.high if high == _LARGEST else high
    )


def _last_kept(end: float, other_end: float, is_excluded_from: Callable[[float], bool]) -> float:
    """Bisects the doubles between the two ends, and returns the one that is next to the part that is excluded."""
    if not is_excluded_from(end):
        return end
    excluded, kept = _rank(end), _rank(other_end)
    while abs(excluded - kept) > 1:
        middle = (excluded + kept) // 2
        excluded, kept = (middle, kept) if is_excluded_from(_double(middle)) else (excluded, middle)
    return _double(kept)


def _rank(value: float) -> int:
    """Numbers the doubles in their order."""
    magnitude: int = struct.unpack("<q", struct.pack("<d", abs(value)))[0]
    return -magnitude if value < 0 else magnitude


def _double(rank: int) -> float:
    magnitude: float = struct.unpack("<d", struct.pack("<q", abs(rank)))[0]
    return -magnitude if rank < 0 else magnitude
