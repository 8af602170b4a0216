"""Finds `i == 0 ? a : i == 1 ? b : ...`, which is what an index, a shift or a choice unrolls to."""

from collections.abc import Container
from typing import NamedTuple

from ...ir.graph import Node, Term
from ...ir.ops import Op


class Selection(NamedTuple):
    arms: dict[Node, Term]  # by their guards, of which at most one holds
    default: Term

    @property
    def operands(self) -> tuple[Term, ...]:
        return (*self.arms, *self.arms.values(), self.default)


class _Link(NamedTuple):
    guard: Node
    arm: Term
    rest: Term


def selection_at(node: Node, ends: Container[Node]) -> Selection | None:
    """If it has several arms. It does not reach into any of `ends`."""
    arms: dict[Node, Term] = {}
    rest: Term = node
    subject = None
    while isinstance(rest, Node) and rest not in ends and (link := _link(rest, subject)):
        arms.setdefault(link.guard, link.arm)
        subject, rest = link.guard.operands[1], link.rest
    return Selection(arms, rest) if len(arms) > 1 else None


def _link(node: Node, subject: Term | None) -> _Link | None:
    """With a constant for an arm, a Boolean `ite` has become an `and` or an `or`."""
    if node.op is Op.ITE:
        guard = _as_guard(node.operands[0], subject)
        return None if guard is None else _Link(guard, *node.operands[1:])
    if node.op not in (Op.AND, Op.OR):
        return None
    absorbing = node.op is Op.OR
    for side, other in (node.operands, node.operands[::-1]):
        is_negated = isinstance(side, Node) and side.op is Op.NOT
        guard = _as_guard(side.operands[0] if isinstance(side, Node) and is_negated else side, subject)
        if guard is not None:
            return _Link(guard, other, absorbing) if is_negated == absorbing else _Link(guard, absorbing, other)
    return None


def _as_guard(term: Term, subject: Term | None) -> Node | None:
    if not isinstance(term, Node) or term.op is not Op.EQ or type(term.operands[0]) is not int:
        return None
    return term if subject is None or term.operands[1] is subject else None
