"""Traces one round of a loop into a template, from which later rounds are made without the source.

The state that a round changes is spread out as a list of scalars, and each is given the most specific
role that holds in every round. What depends on no unknown, such as the counter or the clock, goes into
a prologue that is run here. A decision that the trace took on such a value becomes a guard there, and
a round whose guards fail needs another template.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, cast

from ...ir.builder import MAX_CASES, Builder, cases_of
from ...ir.evaluate import evaluate_block
from ...ir.graph import Node, Term, cone, same, sort_of
from ...ir.ops import MEANING, Op, Scalar, Sort
from ...ir.program import Block, Probe, terms_of
from .timeline import OBSERVATIONS, Run, block_of

_LARGEST = 1e300  # past it, the interpreter must look at the round itself, for an overflow


class Varies(Enum):
    KNOWN = auto()  # a constant in each round
    UNKNOWN = auto()


class Fixed(NamedTuple):
    term: Term


class OneHot(NamedTuple):
    """An integer with few values, which is carried as a guard for each."""

    values: tuple[int, ...]


Role = Fixed | Varies | OneHot


def widened(role: Role, before: Term, after: Term, is_known: bool) -> Role:
    """The role that also covers a round which turns `before` into `after`."""
    if isinstance(role, Fixed) and same(role.term, after):
        return role
    was_known = role is Varies.KNOWN or (isinstance(role, Fixed) and not isinstance(role.term, Node))
    if was_known and is_known:
        return Varies.KNOWN
    old, new = cases_of(before), cases_of(after)
    if role is Varies.UNKNOWN or old is None or new is None:
        return Varies.UNKNOWN
    values = {*old, *new, *(role.values if isinstance(role, OneHot) else ())}
    return OneHot(tuple(sorted(values))) if len(values) <= MAX_CASES else Varies.UNKNOWN


def encode(roles: Sequence[Role], scalars: Sequence[Term]) -> list[Term]:
    """The terms that are handed from round to round."""
    carried: list[Term] = []
    for role, scalar in zip(roles, scalars, strict=True):
        if isinstance(role, OneHot):
            carried += [(cases_of(scalar) or {}).get(value, False) for value in role.values]
        elif not isinstance(role, Fixed):
            carried.append(scalar)
    return carried


def decode(builder: Builder, roles: Sequence[Role], carried: Sequence[Term]) -> list[Term]:
    terms = iter(carried)
    scalars = []
    for role in roles:
        if isinstance(role, OneHot):
            scalars.append(builder.from_cases({value: next(terms) for value in role.values}))
        else:
            scalars.append(role.term if isinstance(role, Fixed) else next(terms))
    return scalars


@dataclass(frozen=True)
class Template:
    """A round. Its indices point into: the carried terms, the prologue's results, `fixed`, the results."""

    known: list[int]
    prologue: Block  # its first result is whether the guards hold
    fixed: list[Term]
    block: Block
    operands: list[int]
    carried: list[int]

    def apply(self, builder: Builder, carried: list[Term], step: int) -> tuple[Run, list[Term]] | None:
        nodes = evaluate_block(self.prologue, cast("list[Scalar]", [carried[index] for index in self.known]))
        computed = [nodes[index] for index in self.prologue.results]
        if not computed[0] or not all(abs(number) < _LARGEST for number in computed):
            return None
        results = [builder.argument(self.block.nodes[index].sort) for index in self.block.results]
        terms = [*carried, *computed, *self.fixed, *results]
        run = Run(self.block, [terms[index] for index in self.operands], results, step)
        return run, [terms[index] for index in self.carried]


class Trace:
    """The oracle of a traced round."""

    def __init__(self, builder: Builder, roles: Sequence[Role], scalars: Sequence[Term]) -> None:
        self._builder = builder
        self._start = builder.size
        self._guards: list[Term] = []
        # For each node seen: its value in this round, and whether that involves reals. None if unknown.
        self._values: dict[Node, tuple[Scalar, bool] | None] = {}
        self.parameters: list[Node] = []
        for role, scalar in zip(roles, scalars, strict=True):
            for term in encode([role], [scalar]):
                self.parameters.append(parameter := builder.argument(sort_of(term)))
                if role is Varies.KNOWN and not isinstance(term, Node):
                    self._values[parameter] = term, isinstance(term, float)

    def pin(self, term: Node, over_reals: bool) -> Term:
        known = self._value(term)
        if known is None or (known[1] and not over_reals):
            return term
        self._guards.append(self._builder.eq(term, known[0]))
        return known[0]

    def is_known(self, term: Term) -> bool:
        return self._value(term) is not None

    def _value(self, term: Term) -> tuple[Scalar, bool] | None:
        if not isinstance(term, Node):
            return term, False
        if term not in self._values:
            self._values[term] = None
            if term.id >= self._start and term.op is not Op.ARG:
                operands = [known for operand in term.operands if (known := self._value(operand))]
                if len(operands) == len(term.operands):
                    value = MEANING[term.op](*[value for value, _ in operands])
                    self._values[term] = value, term.sort is Sort.REAL or any(real for _, real in operands)
        return self._values[term]

    def template(self, carried: list[Term], probes: list[Probe[Term]]) -> Template:
        builder = self._builder
        kept: list[Probe[Term]] = []
        for probe in probes:
            holds = builder.implies(probe.guard, probe.value) if probe.site.kind not in OBSERVATIONS else None
            if holds is not None and self.is_known(holds):
                self._guards.append(holds)
            else:
                kept.append(probe)

        # What depends on no parameter is the same in every round, and stays outside the block.
        varying: set[Term] = set(self.parameters)
        body = []
        for node in cone([*carried, *terms_of(kept)], since=self._start):
            if not varying.isdisjoint(node.operands):
                varying.add(node)
                if not self.is_known(node):
                    body.append(node)
        inside = set(body)
        results = [term for term in dict.fromkeys(carried) if isinstance(term, Node) and term in inside]
        block, arguments = block_of(body, results, kept)

        needed = [*arguments, *carried]
        nodes = list(dict.fromkeys(term for term in needed if isinstance(term, Node)))
        computed = [builder.all(self._guards), *(node for node in nodes if self.is_known(node))]
        fixed = [term for term in needed if not isinstance(term, Node) or term not in varying]
        known = [index for index, parameter in enumerate(self.parameters) if self.is_known(parameter)]
        prologue = Block.of([self.parameters[index] for index in known], computed)
        table = [*self.parameters, *computed, *fixed, *results]
        position = {id(term): index for index, term in enumerate(table)}
        operands, outputs = ([position[id(term)] for term in terms] for terms in (arguments, carried))
        return Template(known, prologue, fixed, block, operands, outputs)
