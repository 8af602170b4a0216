"""What the engines solve: find holes that pass a finite set of scenarios."""

from dataclasses import dataclass
from functools import cached_property

from ...ir.program import Assignment, Program, Unknown, conjoin


@dataclass(frozen=True, eq=False)
class Scenario:
    """One run that the holes must pass: a program, and a value for each of its inputs."""

    program: Program
    inputs: Assignment

    @cached_property
    def fixed(self) -> Program:
        """The program with the inputs put in, so that only holes are unknown."""
        return self.program.fix(self.inputs) if self.inputs else self.program


@dataclass(frozen=True, eq=False)
class Task:
    """All that an engine needs to know of the problem. It is plain data, so a worker gets it whole.

    The task of a later round starts with the same scenarios, which lets SAT encode only the new ones.
    """

    holes: tuple[Unknown, ...]
    scenarios: tuple[Scenario, ...]
    # The programs of the harnesses, with their inputs still unknown, for engines that reason about all inputs.
    harnesses: tuple[Program, ...] = ()
    # The ranges of the holes in the cached SAT encoding, where those are wider than the ranges in `holes`.
    encoded_holes: tuple[Unknown, ...] = ()

    @staticmethod
    def of(program: Program) -> "Task":
        """Returns the task of finding values for all unknowns of one program."""
        return Task(program.unknowns, (Scenario(program, {}),))

    @cached_property
    def program(self) -> Program:
        """The one program that passes when all scenarios do."""
        programs = [each.fixed for each in self.scenarios]
        is_whole = len(programs) == 1 and programs[0].unknowns == self.holes
        return programs[0] if is_whole else conjoin(self.holes, programs)

    @property
    def has_inputs(self) -> bool:
        return any(each.inputs for each in self.scenarios)

    def inputs_of(self, harness: Program) -> list[Assignment]:
        return [each.inputs for each in self.scenarios if each.program is harness]

    def admits(self, values: Assignment) -> bool:
        """Returns whether each hole has a value within its range."""
        return all(hole.admits(values.get(hole.name)) for hole in self.holes)
