"""Finds comparisons that contradict each other by the order of numbers alone. This is trusted code.

Bounds cannot refute `a < b` and `b < a` on the line where the two meet, nor `y > 3` and `y < 2` where `y` comes
out of a long simulation. Doubles are ordered like any numbers, so no rounding comes into it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from ..ir.deadline import Deadline
from ..ir.graph import Node, Term, conjuncts
from ..ir.ops import Op
from ..ir.program import Probe, Site
from .intervals import Interval


class Fact(NamedTuple):
    """Says that `lesser <= greater`, or that `lesser < greater` if it is strict."""

    lesser: Term
    greater: Term
    is_strict: bool
    reason: Site | Node | None  # This is the check or the comparison that says so. A fact with None always holds.


def contradiction(checks: Sequence[Probe[Term]], deadline: Deadline) -> tuple[Site, ...] | None:
    """Returns checks that every run reaches, and that together put a number below itself."""
    cycle = _strict_cycle([fact for check in checks if check.guard is True for fact in facts_of(check)], deadline)
    return tuple(dict.fromkeys(each.reason for each in cycle if isinstance(each.reason, Site))) or None


def clash(truths: Mapping[Node, bool], intervals: Mapping[Node, Interval], deadline: Deadline) -> list[Node] | None:
    """Returns comparisons that cannot all have the given truths, on any run within the intervals of their sides.

    A run need not reach these comparisons, so a side may be NaN. That `a < b` is false then says nothing of the order.
    """
    facts: list[Fact] = []
    for comparison, is_true in truths.items():
        if comparison.op in (Op.LT, Op.EQ):
            a, b = comparison.operands
            bounds = [intervals[side] if isinstance(side, Node) else (side, side) for side in (a, b)]
            for side, ends in zip((a, b), bounds, strict=True):
                if ends and isinstance(side, Node):
                    facts += Fact(ends[0], side, False, None), Fact(side, ends[1], False, None)
            if is_true:
                facts += _stated_by(comparison, comparison)
            elif comparison.op is Op.LT and all(bounds):
                facts.append(Fact(b, a, False, comparison))
    cycle = _strict_cycle(facts, deadline)
    return list(dict.fromkeys(each.reason for each in cycle if isinstance(each.reason, Node))) or None


def facts_of(check: Probe[Term]) -> Iterator[Fact]:
    """Yields what the check says of the order of numbers, on a run that reaches and passes it."""
    for part in conjuncts(check.value):
        yield from _stated_by(part, check.site)


def _stated_by(condition: Term, reason: Site | Node) -> list[Fact]:
    match condition:
        case Node(op=Op.LT, operands=(a, b)):
            return [Fact(a, b, True, reason)]
        case Node(op=Op.NOT, operands=(Node(op=Op.LT, operands=(a, b)),)):
            return [Fact(b, a, False, reason)]
        case Node(op=Op.EQ, operands=(a, b)):
            return [Fact(a, b, False, reason), Fact(b, a, False, reason)]
    return []


def _strict_cycle(facts: list[Fact], deadline: Deadline) -> list[Fact]:
    """Returns facts that lead from a number up to itself, one of them strictly. It is empty if there are none."""
    constants = sorted({end for fact in facts for end in fact[:2] if not isinstance(end, Node)})
    facts = _near_cycles([*facts, *(Fact(a, b, True, None) for a, b in pairwise(constants))])
    above: defaultdict[Term, list[Fact]] = defaultdict(list)
    for fact in facts:
        above[fact.lesser].append(fact)
    for fact in facts:
        deadline.check()
        if fact.is_strict and (way_back := _chain(fact.greater, fact.lesser, above)):
            return [fact, *way_back]
    return []


def _near_cycles(facts: list[Fact]) -> list[Fact]:
    """Drops the facts that no cycle reaches, which are usually all of them."""
    order: TopologicalSorter[Term] = TopologicalSorter()
    for fact in facts:
        order.add(fact.greater, fact.lesser)
    with suppress(CycleError):
        order.prepare()
    sorted_out: set[Term] = set()
    while ready := order.get_ready():
        sorted_out.update(ready)
        order.done(*ready)
    return [fact for fact in facts if fact.lesser not in sorted_out]


def _chain(start: Term, end: Term, above: defaultdict[Term, list[Fact]]) -> list[Fact]:
    """Returns the fewest facts that lead up from `start` to `end`. It is empty if there is no way."""
    reached_by: dict[Term, Fact] = {}
    pending = [start]
    for term in pending:
        for fact in above[term]:
            if fact.greater != start and fact.greater not in reached_by:
                reached_by[fact.greater] = fact
                pending.append(fact.greater)
    chain = []
    while end in reached_by:
        chain.append(reached_by[end])
        end = chain[-1].lesser
    return chain[::-1]
