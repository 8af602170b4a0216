"""Handles assumptions that mention holes, which admit other inputs for each candidate."""

from collections.abc import Sequence
from dataclasses import replace

from ...frontend.problem import Harness
from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Term, conjuncts
from ...ir.ops import Sort
from ...ir.program import Assignment, Kind, Probe, Program, Unknown, single_block, terms_of
from ...ir.records import dataclass
from ...trusted.guarantee import searched_range
from ...trusted.intervals import narrowed

# The engines search for at most so many real inputs beside the holes. With more, one admitted input is fixed.
_MOST_REALS = 16


@dataclass(frozen=True)
class Nonvacuity:
    """The demand that the holes admit some input, without which they could pass by shutting out every one.

    That input is sought along with the holes, as further unknowns of the task.
    """

    program: Program
    unknowns: dict[str, Unknown]  # They are listed by the name of the input that each stands for.
    is_complete: bool  # Only if every input can be found is the lack of a solution a proof.

    @staticmethod
    def of(harness: Harness, admission: Program, first: Assignment, deadline: Deadline) -> "Nonvacuity":
        """`first` is an input that some holes admit."""
        used = used_unknowns(admission) & first.keys()
        ranges = [each for each in box(admission, deadline) if each.name in used]
        sought = list(map(searched_range, ranges))
        if sum(each.sort is Sort.REAL for each in sought) > _MOST_REALS:
            sought = [replace(each, low=first[each.name], high=first[each.name]) for each in sought]
        unknowns = {each.name: replace(each, name=f"{harness.name}: {each.name}", is_draw=False) for each in sought}
        rest = admission.fix({name: value for name, value in first.items() if name not in unknowns})
        program = replace(
            rest,
            unknowns=tuple([unknowns.get(each.name, each) for each in rest.unknowns]),
            leaves=tuple(
                [unknowns.get(each.name, each) if isinstance(each, Unknown) else each for each in rest.leaves]
            ),
        )
        return Nonvacuity(program, unknowns, sought == ranges)

    def input_in(self, values: Assignment) -> Assignment:
        """Returns the part of the admitted input that was found with these holes."""
        return {name: values[each.name] for name, each in self.unknowns.items() if each.name in values}


def used_unknowns(conditions: Program) -> set[str]:
    """Returns the names of the unknowns that the checks of a program of one block depend on."""
    (block,) = conditions.blocks
    used = {*terms_of(block.checks), *(index for node in block.nodes for index in node.operands)}
    return {each.name for index, each in enumerate(conditions.unknowns) if index in used}


def box(conditions: Program, deadline: Deadline) -> list[Unknown]:
    """Returns the unknowns, with the ranges of the reals cut down to where the program may pass."""
    builder = Builder()
    unknowns = declare_unknowns(conditions, builder)
    checks = flatten(conditions, builder, unknowns, deadline).checks
    ranges = {unknowns[each.name]: each for each in conditions.unknowns}
    return narrowed(ranges, [each.value for each in checks if each.guard is True])


def leading_assumptions(harness: Harness, deadline: Deadline) -> Program:
    """Returns a program that fails only on inputs of which the harness demands nothing.

    An assumption that comes after an assertion does not excuse that one, so it is left out.
    """
    builder = Builder()
    unknowns = declare_unknowns(harness.program, builder)
    flat = flatten(harness.program, builder, unknowns, deadline)
    demands: Sequence[Probe[Term]] = [
        *(each for each in flat.checks if each.site.kind is not Kind.OVERFLOW),
        *(each for each in flat.observations if each.site.kind is Kind.OBJECTIVE),
    ]
    guards = {each.guard for each in demands}
    checks = [
        each._replace(value=part)
        for each in flat.observations
        if each.site.kind is Kind.ADMITTED
        for part in conjuncts(each.value)
        if all(part in conjuncts(guard) for guard in guards)
    ]
    return single_block(harness.program.unknowns, unknowns, checks)
