"""Rewrites a harness so that the margin of an assertion also says how nearly its guard fails.

In `if (abs(b) <= 0.01) assert rate < 0.0`, holes can dodge any one counterexample by moving `b` a little. Once the
guard is part of the margin, they must move it a long way, or else mend the rate.
"""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Node, Term, cone, conjuncts, sort_of
from ...ir.ops import Op, Sort
from ...ir.program import Kind, Probe, Program, Unknown, single_block, terms_of

_CONNECTIVES = (Op.NOT, Op.AND, Op.OR)


class _Choice(NamedTuple):
    """A check that is met if its condition holds, or else if the holes escape its guard."""

    check: Probe[Term]  # Its guard is the part that no hole can change.
    escape: Term


class Soft(NamedTuple):
    """These programs pass where the harness does, apart from rounding. They only guide, and are never trusted."""

    whole: Program  # Each check is `escape or condition`.
    split: Program  # The checks are all conditions, and then the escapes that are possible.
    escapable: list[int]  # These are the numbers of the conditions that those escapes belong to.


class Softening:
    def __init__(self, program: Program, holes: int, deadline: Deadline) -> None:
        """The first so many unknowns of the program are its holes."""
        self._program = program
        self._builder = Builder()
        self._unknowns = declare_unknowns(program, self._builder)
        checks = flatten(program, self._builder, self._unknowns, deadline).checks
        checks = [check for check in checks if check.site.kind is not Kind.OVERFLOW]
        self._movable = set(list(self._unknowns.values())[:holes])
        for node in cone(terms_of(checks)):
            if any(map(self._is_movable, node.operands)):
                self._movable.add(node)
        self._choices = list(map(self._choice, checks))
        self._logic = self._connected([term for each in self._choices for term in (each.escape, each.check.value)])
        self._comparisons = [n for n in self._logic if n.op is Op.LT and sort_of(n.operands[0]) is Sort.REAL]

    def gaps(self) -> Program:
        """Returns a program with a check for each comparison, whose margins show how large its two sides are."""
        return self._checking([self._choices[0].check._replace(guard=True, value=node) for node in self._comparisons])

    def soft(self) -> Soft:
        """Returns the soft programs. Before the harness's own unknowns, they have a factor for each comparison."""
        builder = self._builder
        factors = [
            Unknown(f"factor {node.id}", Sort.REAL, 0.0, math.inf, self._program.unknowns[0].span)
            for node in self._comparisons
        ]
        self._unknowns |= {each.name: builder.argument(Sort.REAL) for each in factors}
        new: dict[Term, Term] = {}
        for node, factor in zip(self._comparisons, factors, strict=True):
            new[node] = builder.lt(0.0, builder.mul(self._unknowns[factor.name], builder.sub(*node.operands[::-1])))
        for node in self._logic:
            if node.op in _CONNECTIVES:
                new[node] = builder.apply(node.op, *[new.get(each, each) for each in node.operands])
        conditions = [check._replace(value=new.get(check.value, check.value)) for check, _ in self._choices]
        escapes = [check._replace(value=new.get(escape, escape)) for check, escape in self._choices]
        whole = [a._replace(value=builder.or_(a.value, b.value)) for a, b in zip(conditions, escapes, strict=True)]
        escapable = [number for number, each in enumerate(escapes) if each.value is not False]
        split = conditions + [escapes[number] for number in escapable]
        return Soft(self._checking(whole, factors), self._checking(split, factors), escapable)

    def _choice(self, check: Probe[Term]) -> _Choice:
        """The first half of `assert !guard || condition` counts as an escape too."""
        parts, builder, value = conjuncts(check.guard), self._builder, check.value
        escape = builder.not_(builder.all(filter(self._is_movable, parts)))
        if escape is False and isinstance(value, Node) and value.op is Op.OR:
            escape, value = value.operands
        fixed = builder.all(each for each in parts if not self._is_movable(each))
        return _Choice(check._replace(guard=fixed, value=value), escape)

    def _is_movable(self, term: Term) -> bool:
        return isinstance(term, Node) and term in self._movable

    def _checking(self, checks: Sequence[Probe[Term]], factors: Sequence[Unknown] = ()) -> Program:
        return single_block([*factors, *self._program.unknowns], self._unknowns, checks)

    @staticmethod
    def _connected(roots: Sequence[Term]) -> list[Node]:
        """Returns the roots and all that connectives lead to from them, operands first."""
        seen = {root for root in roots if isinstance(root, Node)}
        pending = list(seen)
        while pending:
            if (node := pending.pop()).op in _CONNECTIVES:
                new = {each for each in node.operands if isinstance(each, Node)} - seen
                seen |= new
                pending += new
        return sorted(seen, key=attrgetter("id"))
