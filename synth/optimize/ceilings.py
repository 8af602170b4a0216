"""Lowers an objective by solving the sketch under ever lower ceilings. Only this way can prove an optimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from ...frontend.problem import Cost
from ...ir.deadline import Stopped
from ...ir.program import Unknown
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
        """Returns whether what is seen is the value for all inputs. Otherwise only an attempt can confirm it."""

    def attempt(self, ceiling: float) -> Verdict: ...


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
        return not any(harness.inputs for harness in self.cegis.problem.harnesses)

    def attempt(self, ceiling: float) -> Verdict:
        self.cegis.lessons.ceilings = (*self.settled, Ceiling(Objective(self.cost), ceiling, is_claimed=True))
        return _attempt(self.cegis, self.holes)


def with_fewest_repeats(cegis: Cegis, holes: Holes) -> tuple[Verdict, Holes]:
    """Finds a first answer, and fixes the count of each `minrepeat`. Few copies are also the easier problem."""
    counts = cegis.problem.objectives
    limited = (_at_most(holes, counts, most) for most in range(int(max((each.high for each in counts), default=0))))
    attempts = (_attempt(cegis, each) for each in limited)
    verdict = next((each for each in attempts if isinstance(each, Answer)), None) or cegis.solve(holes)
    for count in counts:
        if isinstance(verdict, Answer):
            verdict, fewest = _bisect(cegis, _Repeats(cegis, holes, count), verdict)
            holes = tuple(replace(hole, low=fewest, high=fewest) if hole == count else hole for hole in holes)
    return verdict, holes


def lowest_ceilings(cegis: Cegis, holes: Holes, answer: Answer) -> Answer:
    """Lowers the ceiling on each cost in turn. No ceiling can be proved for a mean, so this ends at the first one."""
    costs, settled = cegis.problem.costs, tuple[Ceiling, ...]()
    if any(cost.is_mean for cost in costs):
        return answer
    for cost in costs:
        answer, least = _bisect(cegis, _WorstCost(cegis, holes, cost, settled), answer)
        if least < math.inf:
            settled += (Ceiling(Objective(cost), least, is_claimed=True),)
    return answer


def _bisect(cegis: Cegis, goal: _Goal, answer: Answer) -> tuple[Answer, float]:
    """Returns the best answer and the least ceiling that it is known to meet.

    It leaps down ever further until a ceiling fails, and then halves the gap. A real falls by the least step.
    """
    journal, judge = cegis.context.journal, cegis.judge
    record = journal.costs[goal.name]
    failure: Verdict = GaveUp.BUDGET
    failed, holds, leap = -math.inf, math.inf, 1
    while (seen := goal.seen(answer)) is not None and abs(seen) < math.inf:
        journal.note_cost(goal.name, seen)
        holds = seen if goal.is_exact() else holds
        if failed < seen < holds:
            ceiling = seen
        elif isinstance(seen, float):
            ceiling = math.nextafter(holds, -math.inf)
        else:
            ceiling = holds - leap if failed == -math.inf else max(holds - leap, (failed + holds) // 2)
        if not failed < ceiling < holds:
            break
        try:
            verdict = goal.attempt(ceiling)
        except Stopped:
            # A candidate whose worst case is not confirmed may be worse than the answer in hand.
            judge.answer, judge.unchecked, record.ending = judge.answer and answer, None, Ending.STOPPED
            raise
        if isinstance(verdict, Answer):
            answer, holds, leap = verdict, ceiling, 2 * leap
        else:
            failure, failed = verdict, ceiling
    if isinstance(failure, Refutation) and is_proof(failure, cegis.lessons) and holds < math.inf:
        record.ending, record.refutation = Ending.OPTIMAL, failure
    elif record.ending is Ending.STOPPED:
        record.ending = Ending.BUDGET
    return answer, holds


def _attempt(cegis: Cegis, holes: Holes) -> Verdict:
    cegis.context.report("minimising")
    is_discrete = cegis.lessons.task(holes).is_discrete
    return cegis.solve(holes, _DISCRETE_EVALUATIONS if is_discrete else _EVALUATIONS_PER_HOLE * (len(holes) + 1))


def _at_most(holes: Holes, counts: Sequence[Unknown], most: float) -> Holes:
    return tuple(replace(hole, high=min(most, hole.high)) if hole in counts else hole for hole in holes)
