"""What it takes to settle a box: all checks hold on it, or no point of it passes them all. Trusted code."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term
from ...ir.ops import Op
from ...ir.program import Probe, Site, terms_of
from ..ordering import facts_of
from . import affine
from .affine import Flags, Form
from .enclosure import Enclosure
from .multipliers import multipliers
from .rules import Bound, Truth
from .subdivision import Boxes

_MOST_COMBINED = 100  # inequalities
_MOST_UNKNOWNS_TO_COMBINE = 30
_NODES_PER_INEQUALITY = 8  # that combining one costs as much as


class _Inequality(NamedTuple):
    lesser: Term
    greater: Term
    is_negated: bool  # whether it is `-lesser` that is at most `greater`
    site: Site


class Proof:
    """That all checks hold."""

    def __init__(self, unknowns: Sequence[Node], checks: Sequence[Probe[Term]], deadline: Deadline) -> None:
        self._checks = [check for check in checks if not _follows_from_guard(check)]
        self.enclosure = Enclosure(unknowns, list(terms_of(self._checks)), deadline)

    def settles(self, boxes: Boxes) -> Flags:
        holds = np.ones(len(boxes.low), bool)
        for guard, value in _truths(self.enclosure.over(boxes.low, boxes.high)):
            holds &= ~(guard.may_hold & value.may_fail)
        return holds


class Disproof:
    """That one check fails on all of a box, or else that some inequalities cannot hold together anywhere in it."""

    def __init__(self, unknowns: Sequence[Node], checks: Sequence[Probe[Term]], deadline: Deadline) -> None:
        self.failing: dict[Site, None] = {}  # those that have ruled out a box
        self._checks = checks
        self._unknowns = len(unknowns)
        self._inequalities = [each for check in checks if check.guard is True for each in _inequalities(check)]
        if len(self._inequalities) > _MOST_COMBINED or len(unknowns) > _MOST_UNKNOWNS_TO_COMBINE:
            self._inequalities = []
        sides = [side for each in self._inequalities for side in (each.lesser, each.greater)]
        self.enclosure = Enclosure(unknowns, [*terms_of(checks), *sides], deadline)

    def settles(self, boxes: Boxes) -> Flags:
        bounds = self.enclosure.over(boxes.low, boxes.high)
        fails = np.zeros(len(boxes.low), bool)
        for check, (guard, value) in zip(self._checks, _truths(bounds), strict=True):
            fails = self._blame([check.site], ~guard.may_fail & ~value.may_hold, fails)
        if len(self._inequalities) < 2 or fails.all():
            return fails
        return self._combine([bound for bound in bounds if isinstance(bound, Form)], fails)

    @np.errstate(all="ignore")
    def _combine(self, sides: list[Form], fails: Flags) -> Flags:
        """Gaps that are not negative have no negative sum, under any weights that are not negative."""
        gaps = [
            affine.subtract(greater, affine.negate(lesser) if each.is_negated else lesser)
            for each, lesser, greater in zip(self._inequalities, sides[::2], sides[1::2], strict=True)
        ]
        weights = multipliers(gaps, self._unknowns)
        weights = np.where(np.isfinite(weights) & (weights > 0), weights, 0.0)
        terms = map(affine.multiply, map(affine.interval, weights, weights), gaps)
        is_negative = reduce(affine.add, terms).high < 0
        self.enclosure.count_work(_NODES_PER_INEQUALITY * len(gaps), len(fails))
        involved = compress(self._inequalities, map(np.any, weights[:, is_negative & ~fails]))
        return self._blame([each.site for each in involved], is_negative, fails)

    def _blame(self, sites: list[Site], rules_out: Flags, fails: Flags) -> Flags:
        if (rules_out & ~fails).any():
            self.failing |= dict.fromkeys(sites)
        return fails | rules_out


def _truths(bounds: list[Bound]) -> Iterator[tuple[Truth, Truth]]:
    """The guard and the value of each check."""
    truths = [bound for bound in bounds if isinstance(bound, Truth)]
    return zip(truths[::2], truths[1::2], strict=True)


def _inequalities(check: Probe[Term]) -> Iterator[_Inequality]:
    """`abs(x) < y` is two, each of which is as linear as `x` is."""
    for lesser, greater, _, _ in facts_of(check):
        if isinstance(lesser, Node) and lesser.op is Op.ABS:
            yield from (_Inequality(lesser.operands[0], greater, sign, check.site) for sign in (False, True))
        else:
            yield _Inequality(lesser, greater, False, check.site)


def _follows_from_guard(check: Probe[Term]) -> bool:
    """As in `if (x > 0.0) { 1.0 / x }`, which no box that touches the border could show."""
    facts = [check.guard]
    for fact in facts:
        if isinstance(fact, Node) and fact.op is Op.AND and len(facts) < 200:
            facts += fact.operands
    if any(fact is check.value for fact in facts):
        return True
    denied = check.value.operands[0] if isinstance(check.value, Node) and check.value.op is Op.NOT else None
    if not isinstance(denied, Node) or denied.op not in (Op.LT, Op.EQ):
        return False
    orders = [denied.operands[::-1], denied.operands] if denied.op is Op.EQ else [denied.operands[::-1]]
    return any(isinstance(fact, Node) and fact.op is Op.LT and fact.operands in orders for fact in facts)
