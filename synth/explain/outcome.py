"""All that is known when a run ends."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from ...frontend.problem import Problem
from ...frontend.unroll import unroll
from ...ir.deadline import Deadline, Stopped
from ...ir.ops import Sort
from ...ir.program import Assignment, Kind, Program, Site, Unknown
from ..cegis import Answer, Cegis
from ..core.run import Run
from .facts import AssertionFact, HoleFact, assertion_facts
from .traces import Recording, record, varying_signals

Status = Literal["solved", "unknown", "impossible"]

_MOST_SCENARIOS = 12  # that are measured and drawn, for each harness
_MOST_DIAGNOSED = 3
_MOST_STATE = 12


@dataclass(eq=False)
class Outcome:
    status: Status
    reason: str
    run: Run
    path: str
    problem: Problem | None = None  # unless time ran out first
    answer: Answer | None = None
    values: Assignment | None = None  # of the answer, or else of the best candidate
    scenarios: Sequence[Sequence[Assignment]] = ()  # for each harness
    conflict: tuple[Site, ...] = ()  # what a proof of impossibility involves
    counterexample: Assignment | None = None  # of a sketch without holes
    costs: dict[Unknown, float] = field(default_factory=dict)
    assertions: list[AssertionFact] = field(default_factory=list)
    holes: list[HoleFact] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    @property
    def tightest(self) -> AssertionFact | None:
        """The written assertion with the smallest scaled margin."""
        written = (each for each in self.assertions if each.site.kind is Kind.ASSERTION)
        return next((each for each in written if each.margin is not None), None)

    @cached_property
    def recordings(self) -> list[Recording]:
        return self._record(Deadline())

    def _record(self, deadline: Deadline) -> list[Recording]:
        if self.problem is None or self.values is None:
            return []
        sketch = self.problem.sketch
        roomier = replace(sketch.bounds, nodes=4 * sketch.bounds.nodes)
        observed = unroll(replace(sketch, bounds=roomier), deadline, observe=True)
        pairs = zip(observed.harnesses, self.scenarios, strict=True)
        recordings = [record(harness, self.values, inputs, deadline) for harness, own in pairs for inputs in own]
        return [each for each in recordings if each.signals]

    def explain(self, cegis: Cegis, deadline: Deadline) -> None:
        """Adds what facts there is time for."""
        problem, values = cegis.problem, self.values
        if values is None:
            return
        self.scenarios = [each.inputs[-_MOST_SCENARIOS:] for each in cegis.scenarios]
        search = replace(cegis.search(problem.holes), deadline=deadline)
        checked = _used_unknowns(search.program)
        printed = self.answer.solution.module.listing.constants if self.answer else values
        holes = problem.written_holes
        holes.sort(key=lambda hole: (hole.span.source.path != self.path, hole.span.source.path, *hole.span[1:]))
        self.holes = [HoleFact(hole, values[hole.name], hole.name in printed, hole.name in checked) for hole in holes]
        has_reals = any(hole.sort is Sort.REAL for hole in holes)
        with suppress(Stopped):
            cases = [(harness.program, own) for harness, own in zip(problem.harnesses, self.scenarios, strict=True)]
            self.assertions = assertion_facts(cases, values, deadline)
            failing = [fact for fact in self.assertions if not fact.holds][:_MOST_DIAGNOSED]
            if has_reals:
                from .diagnosis import conflicts_with, idle_holes

                idle = idle_holes(search, values)
                self.holes = [replace(fact, matters=False) if fact.hole.name in idle else fact for fact in self.holes]
                if self.status == "unknown":
                    for index, fact in enumerate(failing):
                        self.assertions[index] = replace(fact, conflicts=conflicts_with(search, values, fact.site))
            if failing:
                self.recordings = self._record(deadline)
                for index, fact in enumerate(failing):
                    self.assertions[index] = replace(self.assertions[index], state=self._state_at(fact))

    def _state_at(self, fact: AssertionFact) -> dict[str, float]:
        for recording in self.recordings:
            if recording.inputs == fact.inputs and (time := recording.time_of(fact.step)) is not None:
                names = [name for name in varying_signals([recording]) if time in recording.signals[name]]
                return {name: recording.signals[name][time] for name in names[:_MOST_STATE]}
        return {}


def _used_unknowns(program: Program) -> set[str]:
    used = {slot for instance in program.schedule for slot in instance.operands}
    return {leaf.name for slot, leaf in enumerate(program.leaves) if slot in used and isinstance(leaf, Unknown)}
