"""Finds assertions that contradict each other by the order of numbers alone. This is trusted code.

Bounds cannot refute `a < b` and `b < a` on the line where the two meet, nor `y > 3` and `y < 2` where `y` comes
out of a long simulation. Doubles are ordered like any numbers, so no rounding comes into it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from ..ir.deadline import Deadline
from ..ir.graph import Node, Term, conjuncts
from ..ir.ops import Op
from ..ir.program import Probe, Site


class Fact(NamedTuple):
    """`lesser <= greater`, or strictly so."""

    lesser: Term
    greater: Term
    is_strict: bool
    site: Site | None  # None between two constants


def contradiction(checks: Sequence[Probe[Term]], deadline: Deadline) -> tuple[Site, ...] | None:
    """Checks that every run reaches, and that together put a number below itself."""
    facts = [fact for check in checks if check.guard is True for fact in facts_of(check)]
    constants = sorted({end for fact in facts for end in fact[:2] if not isinstance(end, Node)})
    facts = _near_cycles([*facts, *(Fact(a, b, True, None) for a, b in pairwise(constants))])
    above: defaultdict[Term, list[Fact]] = defaultdict(list)
    for fact in facts:
        above[fact.lesser].append(fact)
    for fact in facts:
        deadline.check()
        if fact.is_strict and (way_back := _chain(fact.greater, fact.lesser, above)):
            return tuple(dict.fromkeys(each.site for each in (fact, *way_back) if each.site))
    return None


def facts_of(check: Probe[Term]) -> Iterator[Fact]:
    for part in conjuncts(check.value):
        match part:
            case Node(op=Op.LT, operands=(a, b)):
                yield Fact(a, b, True, check.site)
            case Node(op=Op.NOT, operands=(Node(op=Op.LT, operands=(a, b)),)):
                yield Fact(b, a, False, check.site)
            case Node(op=Op.EQ, operands=(a, b)):
                yield from (Fact(a, b, False, check.site), Fact(b, a, False, check.site))


def _near_cycles(facts: list[Fact]) -> list[Fact]:
    """Less those that no cycle leads to, which are usually all."""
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
    """The fewest facts that lead up from `start` to `end`; none if there is no way."""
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
