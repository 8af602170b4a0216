"""Straight-line code as the prover reads it, and what its checks say in terms of inequalities. This is trusted code."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ...ir.builder import Builder
from ...ir.graph import Node, Term, cone, conjuncts, sort_of
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Block, Kind, Probe, terms_of
from ...ir.records import dataclass

# A guard is searched this far for its facts. Without a limit, long chains of assumptions would take quadratic time.
_MOST_CONJUNCTS = 200


class Inequality(NamedTuple):
    """The statement `sign * lesser <= greater`."""

    lesser: Term
    greater: Term
    sign: float = 1.0


@dataclass(frozen=True, eq=False)
class Body:
    """A graph from arguments to results, with the checks that it makes and the values that it observes."""

    arguments: Sequence[Node]
    results: Sequence[Term]
    checks: Sequence[Probe[Term]] = ()
    observations: Sequence[Probe[Term]] = ()

    @staticmethod
    def of(block: Block, constants: Mapping[int, Scalar], observed: Kind | None = None) -> "Body":
        """Simplifies a block for the arguments that are known. Those are no longer arguments."""
        builder = Builder()
        sorts = enumerate(node.sort for node in block.nodes[: block.arity])
        given = [constants[index] if index in constants else builder.argument(sort) for index, sort in sorts]
        terms = block.rebuild(builder, given)

        def reached(probes: Sequence[Probe[int]]) -> list[Probe[Term]]:
            return [
                Probe(p.site, terms[p.guard], terms[p.value], p.step) for p in probes if terms[p.guard] is not False
            ]

        return Body(
            [term for term in given if isinstance(term, Node)],
            [terms[result] for result in block.results],
            [check for check in reached(block.checks) if check.value is not True],
            reached([probe for probe in block.observations if probe.site.kind is observed]),
        )

    @staticmethod
    def identity(sorts: Sequence[Sort]) -> "Body":
        nodes = list(map(Builder().argument, sorts))
        return Body(nodes, nodes)

    @cached_property
    def used(self) -> list[int]:
        """The places of the arguments that anything depends on."""
        needed = set(cone([*self.results, *terms_of([*self.checks, *self.observations])]))
        return [place for place, argument in enumerate(self.arguments) if argument in needed]

    @cached_property
    def is_logical(self) -> bool:
        """Whether it only yields truths, as the code of an assumption does."""
        return not self.checks and not self.observations and all(sort_of(each) is Sort.BOOL for each in self.results)

    def required_by(self, truth: Term) -> frozenset[int]:
        """Returns the places of the arguments that are true whenever `truth` is."""
        parts = set(conjuncts(truth))
        return frozenset(place for place, argument in enumerate(self.arguments) if argument in parts)


def facts(truth: Term, holds: bool = True) -> list[tuple[Node, bool]]:
    """Returns some truths that must hold, or fail, if the given one does. The latest conjuncts come first."""
    found = {(truth, holds): None} if isinstance(truth, Node) else {}
    pending = list(found)
    for node, value in islice(pending, _MOST_CONJUNCTS):
        if node.op is Op.NOT or node.op is (Op.AND if value else Op.OR):
            for operand in reversed(node.operands):
                if isinstance(operand, Node) and (fact := (operand, value != (node.op is Op.NOT))) not in found:
                    found[fact] = None
                    pending.append(fact)
    return pending


def inequalities(known: Sequence[tuple[Node, bool]]) -> Iterator[Inequality]:
    """Yields what the facts say about numbers, with strict inequalities weakened."""
    for node, holds in known:
        if node.op is Op.LT:
            a, b = node.operands
            yield from _at_most(a, b) if holds else _at_most(b, a)
        elif node.op is Op.EQ and holds:
            a, b = node.operands
            yield from (Inequality(a, b), Inequality(b, a))


def _at_most(lesser: Term, greater: Term) -> list[Inequality]:
    """A limit on `abs(x)` or on a maximum is two limits, each of which is as linear as the operands are."""
    match lesser, greater:
        case Node(op=Op.ABS, operands=(x,)), _:
            return [Inequality(x, greater), Inequality(x, greater, -1.0)]
        case Node(op=Op.MAX, operands=operands), _:
            return [Inequality(each, greater) for each in operands]
        case _, Node(op=Op.MIN, operands=operands):
            return [Inequality(lesser, each) for each in operands]
    return [Inequality(lesser, greater)]


def follows(value: Term, known: Sequence[tuple[Node, bool]]) -> bool:
    """Says whether the facts imply a truth by its form alone.

    That settles the divisor in `if (x > 0.0) y = 1.0 / x`, which no bounds that touch the border could.
    """
    match value:
        case Node(op=Op.NOT, operands=(Node(op=Op.LT | Op.EQ as op, operands=(a, b)),)):
            orders = [(b, a), (a, b)] if op is Op.EQ else [(b, a)]
            if any(holds and node.op is Op.LT and node.operands in orders for node, holds in known):
                return True
    return any(node is value and holds for node, holds in known)
