"""Turns a witness, which is a counterexample written as terms over the holes, into a scenario. This is trusted code.

How the terms were found does not matter. Wherever they lie within the ranges of the inputs they are an input like any
other, which holes must pass, and elsewhere the scenario demands nothing. So it can never rule out a solution.
"""

import math
from collections.abc import Iterator, Sequence

from ..frontend.problem import Harness
from ..ir.deadline import Deadline
from ..ir.evaluate import evaluate_block
from ..ir.flatten import flatten
from ..ir.graph import Term
from ..ir.ops import Op, Sort
from ..ir.program import Assignment, Block, Instance, Kind, Probe, Program, Unknown
from ..ir.records import dataclass
from .intervals import RangedBuilder


@dataclass(frozen=True)
class Witness:
    """The block takes the holes of the harness, and its results are the inputs."""

    harness: Harness
    block: Block
    text: str  # This says what the inputs are, as in "x = a + b".

    @property
    def holes(self) -> tuple[Unknown, ...]:
        return self.harness.program.unknowns[: self.block.arity]

    def inputs_for(self, holes: Assignment) -> Assignment | None:
        """Returns the input that the terms make of these hole values, or None if it is out of range."""
        nodes = evaluate_block(self.block, [holes[each.name] for each in self.holes])
        pairs = [(each, nodes[result]) for each, result in zip(self.harness.inputs, self.block.results, strict=True)]
        is_input = all(each.admits(value) and math.isfinite(value) for each, value in pairs)
        return {each.name: value for each, value in pairs} if is_input else None

    def scenario(self, deadline: Deadline) -> Program:
        """Returns the program over the holes that passes unless the harness fails on this witness."""
        builder = RangedBuilder(self.holes)
        arguments = list(builder.unknowns.values())
        terms = self.block.rebuild(builder, arguments)
        inputs = {each: terms[result] for each, result in zip(self.harness.inputs, self.block.results, strict=True)}
        is_input = builder.all(part for each, term in inputs.items() for part in _within_range(builder, each, term))
        unknowns = {**builder.unknowns, **{each.name: term for each, term in inputs.items()}}
        flat = flatten(self.harness.program, builder, unknowns, deadline)

        def guarded(probes: Sequence[Probe[Term]]) -> list[Probe[Term]]:
            return [each._replace(guard=builder.and_(is_input, each.guard)) for each in probes]

        # A check that always fails is restated as the demand not to reach it, which gives a search a slope to follow.
        checks = [
            each._replace(guard=True, value=builder.not_(each.guard)) if each.value is False else each
            for each in guarded(flat.checks)
        ]
        costs = guarded([each for each in flat.observations if each.site.kind is Kind.OBJECTIVE])
        block = Block.of(arguments, [], checks, costs)
        return Program(self.holes, self.holes, (Instance(block, tuple(range(len(arguments)))),))


def _within_range(builder: RangedBuilder, unknown: Unknown, term: Term) -> Iterator[Term]:
    if unknown.sort is Sort.REAL:
        yield builder.apply(Op.FINITE, term)
    if unknown.sort is not Sort.BOOL and math.isfinite(unknown.low):
        yield builder.not_(builder.apply(Op.LT, term, unknown.type(unknown.low)))
    if unknown.sort is not Sort.BOOL and math.isfinite(unknown.high):
        yield builder.not_(builder.apply(Op.LT, unknown.type(unknown.high), term))
