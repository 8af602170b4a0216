"""Lowers an objective by solving the sketch under ever lower ceilings. Only this way can prove an optimum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from ...frontend.problem import Cost
from ...ir.deadline import Stopped
from ...ir.program import Unknown
from ...ir.records import dataclass
from ...trusted.verdicts import Refutation
from ..cegis import Cegis
from ..core.convergence import Ending
from ..core.results import Answer, GaveUp, Verdict
from ..core.task import Ceiling, Objective
from ..explain.impossibility import is_proof

Holes = tuple[Unknown, ...]

# An attempt under a ceiling gets so many runs of the kernel. More would prove more optima, and delay the others.
_DISCRETE_EVALUATIONS, _EVALUATIONS_PER_HOLE = 3_000_000, 1_200


class _Goal(Protocol):
    """Something to be made small."""

    @property
    def name(self) -> str: ...

    def seen(self, answer: Answer) -> float | None:
        """Returns its greatest value on the scenarios, or None if none of them reaches it."""

    def is_exact(self) -> bool:
        """Returns whether what is seen is the value for all inputs and steps. If not, an attempt must confirm it."""

    def attempt(self, ceiling: float) -> Verdict:
        """Solves the sketch under this ceiling, which may be infinite."""


@dataclass(frozen=True)
class _Repeats:
    cegis: Cegis
    holes: Holes
    count: Unknown

    @property
    def name(self) -> str:
        return self.count.name

    def seen(self, answer: Answer) -> float:
        return answer.values[self.name]

    def is_exact(self) -> bool:
        return True

    def attempt(self, ceiling: float) -> Verdict:
        if ceiling < self.count.low:
            return Refutation("the range of the count", ())
        return _attempt(self.cegis, _at_most(self.holes, [self.count], ceiling))


@dataclass(frozen=True)
class _WorstCost:
    cegis: Cegis
    holes: Holes
    cost: Cost
    settled: tuple[Ceiling, ...]

    @property
    def name(self) -> str:
        return self.cost.name

    def seen(self, answer: Answer) -> float | None:
        return self.cegis.lessons.task(self.holes).worst_cost(self.cost, answer.values)

    def is_exact(self) -> bool:
        return not any(harness.inputs or harness.loop for harness in self.cegis.problem.harnesses)

    def attempt(self, ceiling: float) -> Verdict:
        own = [Ceiling(Objective(self.cost), ceiling, is_claimed=True)] if ceiling < math.inf else []
        self.cegis.lessons.ceilings = (*self.settled, *own)
        return _attempt(self.cegis, self.holes)


def with_fewest_repeats(cegis: Cegis, holes: Holes) -> tuple[Verdict, Holes]:
    """Finds a first answer, and fixes the count of each `minrepeat`. Few copies are also the easier problem."""
    counts = cegis.problem.objectives
    for most in range(int(max((each.high for each in counts), default=0))):
        verdict = _attempt(cegis, _at_most(holes, counts, most))
        if isinstance(verdict, Answer) or verdict is GaveUp.OUR_BUG:
            break
    else:
        verdict = cegis.solve(holes)
    for count in counts:
        if isinstance(verdict, Answer):
            verdict, fewest = _bisect(cegis, _Repeats(cegis, holes, count), verdict)
            holes = tuple(replace(hole, low=fewest, high=fewest) if hole == count else hole for hole in holes)
    return verdict, holes


def lowest_ceilings(cegis: Cegis, holes: Holes, verdict: Verdict) -> Verdict:
    """Lowers the ceiling on each cost in turn. It leaves a sketch with a mean alone, as no attempt could keep that."""
    costs, settled = cegis.problem.costs, tuple[Ceiling, ...]()
    for cost in () if any(cost.is_mean for cost in costs) else costs:
        if isinstance(verdict, Answer):
            verdict, least = _bisect(cegis, _WorstCost(cegis, holes, cost, settled), verdict)
            settled += (Ceiling(Objective(cost), least, is_claimed=True),) if least < math.inf else ()
    return verdict


def _bisect(cegis: Cegis, goal: _Goal, answer: Answer) -> tuple[Verdict, float]:
    """Returns the best answer, and the least ceiling that it is known to meet."""
    journal, judge = cegis.context.journal, cegis.judge
    record = journal.costs[goal.name]
    failure: Verdict = GaveUp.BUDGET
    failed, holds, leap = -math.inf, math.inf, 1
    while (seen := goal.seen(answer)) is not None and abs(seen) < math.inf:
        journal.note_cost(goal.name, seen)
        holds = seen if goal.is_exact() else holds
        if not failed < (ceiling := _next_ceiling(seen, failed, holds, leap)) < holds:
            break
        try:
            verdict = goal.attempt(ceiling)
            if not isinstance(verdict, Answer) and verdict is not GaveUp.OUR_BUG:
                failure, failed = verdict, ceiling
                if judge.incumbent.answer:
                    continue
                # A counterexample to that attempt has broken the answer in hand too.
                verdict = goal.attempt(ceiling := holds)
                if not isinstance(verdict, Answer) and verdict is not GaveUp.OUR_BUG:
                    verdict = goal.attempt(ceiling := math.inf)
        except Stopped:
            # A candidate whose worst case is not confirmed may be worse than the answer in hand.
            judge.incumbent.unchecked, record.ending = None, Ending.STOPPED
            raise
        if not isinstance(verdict, Answer):
            # Earlier objectives narrow the task, so a refutation of it says nothing about the sketch.
            return GaveUp.EXHAUSTED if isinstance(verdict, Refutation) else verdict, math.inf
        answer, holds, leap = verdict, ceiling, 2 * leap
    if isinstance(failure, Refutation) and is_proof(failure, cegis.lessons) and holds < math.inf:
        # Nothing lower exists. But an answer that is only tested may itself cost more than it seems to.
        if goal.is_exact() or answer.guarantee.level != "tested":
            record.ending, record.refutation = Ending.OPTIMAL, failure
        else:
            record.ending = Ending.CONVERGED
    elif record.ending is Ending.STOPPED:
        record.ending = Ending.BUDGET
    return answer, holds


def _next_ceiling(seen: float, failed: float, holds: float, leap: int) -> float:
    """Confirms what was seen, then leaps down ever further until a ceiling fails, and then halves the gap.

    A real cost has been lowered directly already, so it falls only by the least step.
    """
    if failed < seen < holds:
        return seen
    if isinstance(seen, float):
        return math.nextafter(holds, -math.inf)
    return holds - leap if failed == -math.inf else max(holds - leap, (failed + holds) // 2)


def _attempt(cegis: Cegis, holes: Holes) -> Verdict:
    cegis.context.report("minimising")
    is_discrete = cegis.lessons.task(holes).is_discrete
    return cegis.solve(holes, _DISCRETE_EVALUATIONS if is_discrete else _EVALUATIONS_PER_HOLE * (len(holes) + 1))


def _at_most(holes: Holes, counts: Sequence[Unknown], most: float) -> Holes:
    return tuple(replace(hole, high=min(most, hole.high)) if hole in counts else hole for hole in holes)
