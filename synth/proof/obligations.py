"""What it takes to settle a box: all checks hold on it, or one of them fails on all of it. Trusted code."""

from collections.abc import Sequence

import numpy as np

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term
from ...ir.ops import Op
from ...ir.program import Probe, Site, terms_of
from .affine import Flags
from .enclosure import Enclosure
from .rules import Truth
from .subdivision import Boxes


class Obligations:
    def __init__(self, unknowns: Sequence[Node], checks: Sequence[Probe[Term]], deadline: Deadline) -> None:
        self.failing: dict[Site, None] = {}  # those that have ruled out a box
        self._checks = [check for check in checks if not _follows_from_guard(check)]
        self.enclosure = Enclosure(unknowns, list(terms_of(self._checks)), deadline)

    def all_hold(self, boxes: Boxes) -> Flags:
        holds = np.ones(len(boxes.low), bool)
        for _, guard, value in self._truths(boxes):
            holds &= ~(guard.may_hold & value.may_fail)
        return holds

    def one_fails(self, boxes: Boxes) -> Flags:
        fails = np.zeros(len(boxes.low), bool)
        for site, guard, value in self._truths(boxes):
            certainly = ~guard.may_fail & ~value.may_hold
            if (certainly & ~fails).any():
                self.failing[site] = None
                fails |= certainly
        return fails

    def _truths(self, boxes: Boxes) -> list[tuple[Site, Truth, Truth]]:
        truths = [bound for bound in self.enclosure.over(boxes.low, boxes.high) if isinstance(bound, Truth)]
        return list(zip([check.site for check in self._checks], truths[::2], truths[1::2], strict=True))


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
