"""What the engines solve: find holes that pass a finite set of scenarios, perhaps at the least cost."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ...frontend.problem import Cost, Harness
from ...ir.costs import capped, capped_loop, exact_cost, observes
from ...ir.evaluate import passes
from ...ir.margins import as_double
from ...ir.ops import Sort
from ...ir.program import Assignment, Program, Unknown, conjoin
from ...ir.records import dataclass


@dataclass(frozen=True, eq=False)
class Scenario:
    """One run that the holes must pass: a program, and a value for each of its inputs."""

    program: Program
    inputs: Assignment

    @cached_property
    def fixed(self) -> Program:
        """The program with the inputs put in, so that only holes are unknown."""
        return self.program.fix(self.inputs) if self.inputs else self.program

    @cached_property
    def as_data(self) -> tuple[Program, list[float]]:
        """A program that many scenarios may share, and this one's values for the last of its unknowns."""
        unknowns = self.program.unknowns
        last = unknowns[max(len(unknowns) - len(self.inputs), 0) :]
        if {each.name for each in last} != self.inputs.keys():
            return self.fixed, []
        return self.program, [as_double(self.inputs[each.name]) for each in last]


class Objective(NamedTuple):
    """A cost as the engines see it: its worst case over the scenarios and the draws, or its mean over the draws.

    Draws are scenarios that only the kernels run. They must pass too, but no exact run waits for them.
    """

    cost: Cost
    draws: tuple[Scenario, ...] = ()


class Ceiling(NamedTuple):
    """The demand that a cost be at most a value of its own sort. Only the kernels can hold a mean to one."""

    objective: Objective
    value: float
    is_claimed: bool = False  # Whether it must hold for all inputs, as an assertion must, or just for the scenarios.


@dataclass(frozen=True, eq=False)
class Task:
    """All that an engine needs to know of the problem. It is plain data, so a worker gets it whole.

    The task of a later round starts with the same scenarios, which lets SAT encode only the new ones. For the same
    reason, the programs of the scenarios and of the harnesses leave out the ceilings, which `capped` adds.
    """

    holes: tuple[Unknown, ...]
    scenarios: tuple[Scenario, ...]
    # The programs of the harnesses, with their inputs still unknown, for engines that reason about all inputs.
    harnesses: tuple[Program, ...] = ()
    # The ranges of the holes in the cached SAT encoding, where those are wider than the ranges in `holes`.
    encoded_holes: tuple[Unknown, ...] = ()
    ceilings: tuple[Ceiling, ...] = ()
    objective: Objective | None = None  # With one, engines go on after they have passed, to lower its cost.

    @staticmethod
    def of(program: Program) -> "Task":
        """Returns the task of finding values for all unknowns of one program."""
        return Task(program.unknowns, (Scenario(program, {}),))

    @cached_property
    def program(self) -> Program:
        """The one program that passes when all scenarios do, within the ceilings."""
        programs = [each.fixed for each in self.scenarios]
        is_whole = len(programs) == 1 and programs[0].unknowns == self.holes
        return self.capped(programs[0] if is_whole else conjoin(self.holes, programs))

    @cached_property
    def size(self) -> int:
        """The number of nodes in a run of all scenarios and draws."""
        return sum(each.program.size for each in (*self.scenarios, *(self.objective.draws if self.objective else ())))

    @cached_property
    def is_discrete(self) -> bool:
        """Whether no real value is computed or sought."""
        programs = {each.program for each in self.scenarios}
        return all(hole.sort is not Sort.REAL for hole in self.holes) and all(each.is_discrete for each in programs)

    @property
    def has_inputs(self) -> bool:
        return any(each.inputs for each in self.scenarios)

    @property
    def limits(self) -> dict[str, float]:
        """The ceilings that every single run must keep to, by the name of the cost."""
        return {each.objective.cost.name: each.value for each in self.ceilings if not each.objective.cost.is_mean}

    def capped(self, program: Program) -> Program:
        """Returns the program with a check for each of the limits."""
        for name, ceiling in self.limits.items():
            program = capped(program, name, ceiling)
        return program

    def inputs_of(self, harness: Program) -> list[Assignment]:
        return [each.inputs for each in self.scenarios if each.program is harness]

    def admits(self, values: Assignment) -> bool:
        """Returns whether each hole has a value within its range."""
        return all(hole.admits(values.get(hole.name)) for hole in self.holes)

    def passes(self, values: Assignment) -> bool:
        """Runs every scenario exactly, the latest first since it is the likeliest to fail."""
        programs = {program: self.capped(program) for program in {each.program for each in self.scenarios}}
        return all(passes(programs[each.program], {**values, **each.inputs}) for each in reversed(self.scenarios))

    def worst_cost(self, cost: Cost, values: Assignment) -> float | None:
        """Runs every scenario exactly and returns the greatest cost, or None if no run reaches it."""
        observing = {program for program in {each.program for each in self.scenarios} if observes(program, cost.name)}
        runs = [each for each in self.scenarios if each.program in observing]
        costs = [exact_cost(each.program, {**values, **each.inputs}, cost.name) for each in runs]
        return max((each for each in costs if each is not None), default=None)


def under_ceilings(harness: Harness, ceilings: Iterable[Ceiling]) -> Harness:
    """Returns the harness with a check for each ceiling that is claimed for all inputs."""
    for (cost, _), value, is_claimed in ceilings:
        if is_claimed and observes(harness.program, cost.name):
            loop = harness.loop and capped_loop(harness.loop, cost.name, value)
            harness = replace(harness, program=capped(harness.program, cost.name, value), loop=loop)
    return harness
