"""All that the loop has learnt: the scenarios of every harness, and the task that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...frontend.problem import Problem
from ...ir.program import Assignment, Unknown
from ...trusted.verdicts import Counterexample
from ..core.context import Context
from ..core.task import Ceiling, Scenario, Task
from .scenarios import Scenarios


class Lessons:
    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem = problem
        self.harnesses = [Scenarios(harness, context) for harness in problem.harnesses]
        self.ceilings: tuple[Ceiling, ...] = ()  # The optimiser sets these while it lowers the costs.
        self._context = context
        self._scenarios: list[Scenario] = []
        self._task: Task | None = None

    def learn(self, holes: Assignment, counterexamples: Mapping[Scenarios, Counterexample]) -> None:
        """Takes a candidate, and the inputs on which it has failed."""
        for scenarios, counterexample in counterexamples.items():
            self._context.journal.counts["counterexamples"] += scenarios.learn(holes, counterexample)
        # A counterexample may have lengthened the horizon of an endless loop.
        self.problem = replace(self.problem, harnesses=tuple(each.harness for each in self.harnesses))

    def completed(self, holes: Assignment) -> Assignment:
        """Turns values of the sketch's holes, such as a stored answer, into values of all the unknowns of a task.

        Where assumptions mention holes, a task also asks for an input that meets them, so one is looked for here.
        """
        values = dict(holes)
        for each in self.harnesses:
            if each.nonvacuity and all(hole.admits(holes.get(hole.name)) for hole in self.problem.holes):
                inputs = next(iter(each.to_replay(holes)), each.inputs[0])
                values |= {own.name: inputs[name] for name, own in each.nonvacuity.unknowns.items()}
        return values

    def task(self, holes: Sequence[Unknown]) -> Task:
        """Returns the task of fitting all scenarios within these ranges. It is a new one only if something changed."""
        # Where assumptions mention holes, an input that meets them is sought along with the holes.
        sought = [own for each in self.harnesses if each.nonvacuity for own in each.nonvacuity.unknowns.values()]
        holes = list(dict.fromkeys([*holes, *sought]))
        new = [scenario for each in self.harnesses for scenario in each.take_new()]
        if new or self._task is None or (self._task.holes, self._task.ceilings) != (tuple(holes), self.ceilings):
            self._scenarios += new
            programs = tuple(each.harness.program for each in self.harnesses)
            self._task = Task(tuple(holes), tuple(self._scenarios), programs, self._encoded(holes), self.ceilings)
        return self._task

    def _encoded(self, holes: Sequence[Unknown]) -> tuple[Unknown, ...]:
        """Gives the count of a `minrepeat` its whole range, so that one encoding serves while it is lowered."""
        whole = {hole.name: hole for hole in self.problem.objectives if hole.type is int}
        return tuple(whole.get(hole.name, hole) for hole in holes)
