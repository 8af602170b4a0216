"""Measures how given hole values fare: each hole, each assertion, and the signals over time."""

from contextlib import suppress
from dataclasses import replace

from ...frontend.problem import Harness
from ...frontend.unroll import unroll
from ...ir.deadline import Deadline, Stopped
from ...ir.ops import Sort
from ...ir.program import Assignment, Program, Unknown
from ..core.context import Context
from ..core.search import Search
from ..verify.lessons import Lessons
from ..verify.scenarios import Scenarios
from .facts import AssertionFact, HoleFact, assertion_facts
from .traces import Envelope, Recording, by_signal_and_time, record, varying_signals

# More of each would make a report slower to write and harder to read.
_MOST_SCENARIOS = 12  # So many runs of each harness are measured and drawn.
_MOST_NODES = 2_000_000  # Those runs have so many nodes together.
_MOST_DIAGNOSED = 3  # So many failing assertions get a state and a search for their rivals.
_MOST_VARIABLES = 12  # So many are shown of the state at a failure.


class Inquest:
    """Each method returns the facts that there is time for, by the deadline of the context."""

    def __init__(self, lessons: Lessons, values: Assignment, context: Context, only: Assignment | None) -> None:
        """If there is one scenario to explain, such as a counterexample, then `only` is that."""
        self._problem = lessons.problem
        self._values = values
        self._deadline = context.deadline
        self._inputs = [_shown(each, only) for each in lessons.harnesses]
        self._search = Search(lessons.task(lessons.problem.holes), context)
        self._has_reals = any(hole.sort is Sort.REAL for hole in self._problem.holes)
        self._recordings: list[Recording] | None = None
        self._harnesses: list[Harness] | None = None

    def holes(self, printed: Assignment) -> list[HoleFact]:
        """Returns a fact for each hole, in the order of the source, with those of included files last."""
        path = self._problem.sketch.span.source.path
        holes = list(self._problem.holes)
        holes.sort(key=lambda hole: (hole.span.source.path != path, hole.span.source.path, *hole.span[1:]))
        mattering = {name for harness in self._problem.harnesses for name in _used_unknowns(harness.program)}
        if self._has_reals and not self._problem.costs:
            with suppress(Stopped):
                from .diagnosis import idle_holes

                mattering -= idle_holes(self._search, self._values)
        return [HoleFact(hole, self._values[hole.name], hole.name in printed, hole.name in mattering) for hole in holes]

    def assertions(self, seeks_rivals: bool) -> list[AssertionFact]:
        """Returns a fact for each assertion. A rival is one that failed whenever a failing one was met."""
        facts: list[AssertionFact] = []
        with suppress(Stopped):
            cases = [(each.program, own) for each, own in zip(self._problem.harnesses, self._inputs, strict=True)]
            facts = assertion_facts(cases, self._values, self._has_reals, self._deadline)
            failing = range(min(sum(not fact.holds for fact in facts), _MOST_DIAGNOSED))
            for index in failing if seeks_rivals and self._has_reals else ():
                from .diagnosis import conflicts_with

                rivals = conflicts_with(self._search, self._values, facts[index].site)
                facts[index] = replace(facts[index], conflicts=rivals)
            for index in failing:
                facts[index] = replace(facts[index], state=self._state_at(facts[index]))
        return facts

    def recordings(self, deadline: Deadline | None = None) -> list[Recording]:
        """Returns the signals of each scenario."""
        if self._recordings is None:
            deadline = deadline or Deadline()
            pairs = zip(self._observed(deadline), self._inputs, strict=True)
            runs = [record(harness, self._values, inputs, deadline) for harness, own in pairs for inputs in own]
            self._recordings = [each for each in runs if each.signals]
        return self._recordings

    def envelopes(self) -> dict[str, Envelope]:
        """Returns the bounds on the signals of each harness that has real inputs, if the prover closes them again."""
        from ..verify.provers.envelope import envelope

        found = {}
        for harness in self._observed(Deadline()):
            if any(each.sort is Sort.REAL for each in harness.inputs):
                bands = envelope(harness.program.fix(self._values), Deadline()) or []
                found[harness.name] = by_signal_and_time(bands)
        return found

    def _observed(self, deadline: Deadline) -> list[Harness]:
        """Unrolls the sketch again, with its variables and branches observed."""
        if self._harnesses is None:
            sketch = self._problem.sketch
            roomier = replace(sketch.bounds, nodes=4 * sketch.bounds.nodes)
            observed = unroll(replace(sketch, bounds=roomier), deadline, observe=True)
            horizons = [each.horizon or 0 for each in self._problem.harnesses]
            self._harnesses = list(map(Harness.with_horizon, observed.harnesses, horizons))
        return self._harnesses

    def _state_at(self, fact: AssertionFact) -> dict[str, float]:
        for recording in self.recordings(self._deadline):
            if recording.inputs == fact.inputs and (time := recording.time_of(fact.step)) is not None:
                names = [name for name in varying_signals([recording]) if time in recording.signals[name]]
                return {name: recording.signals[name][time] for name in names[:_MOST_VARIABLES]}
        return {}


def _shown(scenarios: Scenarios, only: Assignment | None) -> list[Assignment]:
    """Returns the latest scenarios, which are the hardest, and fewer of them if each run is long."""
    if only is not None:
        return [each for each in scenarios.inputs if each is only]
    return scenarios.inputs[-max(min(_MOST_NODES // (scenarios.harness.program.size + 1), _MOST_SCENARIOS), 3) :]


def _used_unknowns(program: Program) -> set[str]:
    leaves = len(program.leaves)
    used = {slot for instance in program.schedule for slot in instance.operands if slot < leaves}
    return {leaf.name for slot, leaf in enumerate(program.leaves) if slot in used and isinstance(leaf, Unknown)}
