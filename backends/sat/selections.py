"""Finds `i == 0 ? a : i == 1 ? b : ...`, which is what an index, a shift or a choice unrolls to."""

from collections.abc import Container
from typing import NamedTuple

from ...ir.graph import Node, Term
from ...ir.ops import Op

# Looking up a member of an enum is slow, and this runs for every gate.
_ITE, _AND, _OR, _NOT, _EQ = Op.ITE, Op.AND, Op.OR, Op.NOT, Op.EQ


class Selection(NamedTuple):
    arms: dict[Node, Term]  # They are listed by their guards, of which at most one holds.
    default: Term

    @property
    def operands(self) -> tuple[Term, ...]:
        return (*self.arms, *self.arms.values(), self.default)


class _Link(NamedTuple):
    guard: Node
    arm: Term
    rest: Term


def selection_at(node: Node, ends: Container[Node]) -> Selection | None:
    """Returns the selection that starts at the node, if it has several arms. It stops at any node among `ends`."""
    arms: dict[Node, Term] = {}
    rest: Term = node
    subject = None
    while isinstance(rest, Node) and rest not in ends and (link := _link(rest, subject)):
        arms.setdefault(link.guard, link.arm)
        subject, rest = link.guard.operands[1], link.rest
    return Selection(arms, rest) if len(arms) > 1 else None


def _link(node: Node, subject: Term | None) -> _Link | None:
    """Reads the node as one test of the subject. A Boolean `?:` with a constant arm has become an `and` or an `or`."""
    op = node.op
    if op is _ITE:
        guard = node.operands[0]
        return _Link(guard, *node.operands[1:]) if type(guard) is Node and _tests(guard, subject) else None
    if op is not _AND and op is not _OR:
        return None
    absorbing = op is _OR
    for side, other in (node.operands, node.operands[::-1]):
        is_negated = type(side) is Node and side.op is _NOT
        guard = side.operands[0] if type(side) is Node and is_negated else side
        if type(guard) is Node and guard.op is _EQ and _tests(guard, subject):
            return _Link(guard, other, absorbing) if is_negated == absorbing else _Link(guard, absorbing, other)
    return None


def _tests(guard: Node, subject: Term | None) -> bool:
    """Returns whether the guard compares the subject, or any integer if there is none yet, with a constant."""
    return guard.op is _EQ and type(guard.operands[0]) is int and (subject is None or guard.operands[1] is subject)
