"""The assumptions of a harness, as a small program of their own."""

from dataclasses import replace
from functools import cache

from ...frontend.problem import Harness
from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Node, Term, conjuncts
from ...ir.ops import Op
from ...ir.program import Block, Instance, Kind, Probe, Program, Unknown, single_block, terms_of


def admission(harness: Harness, deadline: Deadline) -> Program:
    """Returns the program that passes when an input within its range meets the assumptions.

    Its unknowns are those of the harness. Assumptions that only give the inputs their ranges are left out.
    """
    program = harness.program
    builder = Builder()
    unknowns = declare_unknowns(program, builder)
    checks: list[Probe[Term]] = []
    if any(map(_admissions_in, program.blocks)):
        inputs = {unknowns[each.name]: each for each in harness.inputs if each.low <= each.high}
        observations = flatten(_sliced(program), builder, unknowns, deadline).observations
        # Each conjunct has a margin of its own, which guides a search better than their minimum does.
        checks = [
            each._replace(value=part)
            for each in observations
            if each.site.kind is Kind.ADMITTED
            for part in conjuncts(each.value)
            if not _follows_from_ranges(part, inputs)
        ]
    return single_block(program.unknowns, unknowns, checks)


def _admissions_in(block: Block) -> list[Probe[int]]:
    return [each for each in block.observations if each.site.kind is Kind.ADMITTED]


def _sliced(program: Program) -> Program:
    """Replaces by constants each instance that the assumptions do not depend on, which spares flattening the plant."""

    @cache
    def arguments_needed(block: Block, results: tuple[int, ...]) -> list[int]:
        needed = {*results, *terms_of(_admissions_in(block))}
        for index in reversed(range(block.arity, len(block.nodes))):
            needed.update(block.nodes[index].operands if index in needed else ())
        return [index for index in needed if index < block.arity]

    @cache
    def stand_in(block: Block) -> Instance:
        return Instance(Block.of([], [block.nodes[result].sort.python_type() for result in block.results]), ())

    live: set[int] = set()
    schedule = []
    end = len(program.leaves) + program.result_count
    for instance in reversed(program.schedule):
        block = instance.block
        end -= len(block.results)
        results = tuple([result for slot, result in enumerate(block.results, end) if slot in live])
        live.update([instance.operands[index] for index in arguments_needed(block, results)])
        schedule.append(instance if results or _admissions_in(block) else stand_in(block))
    return replace(program, schedule=tuple(reversed(schedule)))


def _follows_from_ranges(condition: Term, inputs: dict[Node, Unknown]) -> bool:
    """Returns whether the condition compares an input, or its magnitude, with a constant that its range respects."""

    def bounds(term: Term) -> tuple[float, float] | None:
        if not isinstance(term, Node):
            return term, term
        if term.op is Op.ABS and (inner := bounds(term.operands[0])):
            return max(inner[0], -inner[1], 0.0), max(-inner[0], inner[1])
        return (inputs[term].low, inputs[term].high) if term in inputs else None

    is_negated = isinstance(condition, Node) and condition.op is Op.NOT
    comparison = condition.operands[0] if isinstance(condition, Node) and is_negated else condition
    if not isinstance(comparison, Node) or comparison.op is not Op.LT:
        return False
    left, right = map(bounds, comparison.operands)
    if left is None or right is None:
        return False
    return left[0] >= right[1] if is_negated else left[1] < right[0]
