"""Finds out what a candidate really costs, on inputs that it was not fitted to, and keeps the best one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...backends.native.kernel import Reals
from ...frontend.problem import Cost
from ...ir.evaluate import passes
from ...ir.ops import Sort
from ...ir.program import Assignment, Unknown
from ...ir.records import dataclass
from ...trusted.verdicts import Counterexample
from ..cegis import Cegis
from ..core.convergence import PRECISION, Convergence
from ..core.effort import Effort, kernel_run
from ..core.pool import Priced
from ..core.search import Search
from ..core.task import Ceiling, Objective, Scenario, Task
from ..numeric.descent import Descent
from ..numeric.ensemble import Ensemble
from ..numeric.landscape import GREATEST_COST, Landscape
from ..numeric.shortcut import LONG_RUN
from ..verify.draws import draw
from ..verify.incumbent import Rejection

# The sample has up to so many inputs, within this effort. A larger one overfits less, and slows every appraisal.
_SAMPLE = 2_048
_EFFORT_OF_THE_SAMPLE: Effort = 0.015
_FIRST_DRAWS = 12  # A worst case is first fitted to so many of them. More save rounds, and slow the search.
_OFFENDERS = 2  # An appraisal learns from up to so many of the worst inputs of the sample.
_CHALLENGES = 6  # The falsifiers may raise the cost of one candidate so many times, after which it stands.
_NEGLIGIBLE = 1e-11  # Near a cost of zero, an input that costs only so much more teaches nothing.


@dataclass(eq=False)
class _Finalist:
    values: Assignment
    is_exact: bool  # Whether an exact run has passed it. That is trusted where the kernel disagrees.
    score: float = -math.inf  # This is a lower bound until it is appraised, and infinite if it fails an assertion.
    appraised_for: Task | None = None
    challenges: int = 0


class Appraiser:
    """A mean is fitted to the whole sample. A worst case is fitted to those of its inputs that have proved hard."""

    def __init__(self, cost: Cost, holes: Sequence[Unknown], cegis: Cegis) -> None:
        self.cost = cost
        self.holes = cegis.lessons.task(holes).holes
        self._cegis, self._lessons, self._context = cegis, cegis.lessons, cegis.context
        self._is_whole = cost.sort is Sort.INT and not cost.is_mean
        self._finalists: list[_Finalist] = []
        self._considered: Assignment | None = None
        self._sample: tuple[Scenario, ...] = ()
        self._draws: tuple[Scenario, ...] = ()
        self._search: Search | None = None
        self._on_the_sample: Ensemble | None = None

    @cached_property
    def convergence(self) -> Convergence:
        free = sum(hole.low < hole.high for hole in self.holes)
        timeout = self._context.journal.seconds + self._context.deadline.remaining
        return Convergence(self.cost, self.least_cost(), free, kernel_run(self.task().size), timeout)

    def task(self) -> Task:
        """Returns the task of lowering the cost. It is a new one only if something has been learnt."""
        return self._latest_search().task

    # The finalists

    def admit(self, values: Assignment, is_exact: bool = True) -> None:
        """Makes a finalist of values that pass the scenarios."""
        if all(each.values != values for each in self._finalists):
            self._finalists.append(_Finalist(values, is_exact))

    def consider(self, values: Assignment, allowance: float) -> None:
        """Admits an engine's result. With inputs, half of the allowance is first spent on margin for unseen ones."""
        if values != self._considered:
            self._considered = values
            self.admit(self.retreated(values, allowance) if self.has_inputs else values, is_exact=False)

    def back_off(self, share: float) -> None:
        """Drops the finalists within this share of the best one, since they are likely to be as fragile as it was."""
        least = min((each.score for each in self._finalists), default=0.0)
        self._finalists = [each for each in self._finalists if each.score > least + share * abs(least)]

    def best(self) -> Priced | None:
        """Returns the cheapest finalist that passes, once all that is known has been tried on it."""
        while first := min(self._finalists, key=lambda each: each.score, default=None):
            if first.score == math.inf:
                self._finalists.remove(first)
            elif first.appraised_for is not self.task():
                self._appraise(first)
            elif not self._is_challenged(first):
                self._cegis.judge.incumbent.unchecked = first.values
                if abs(first.score) < GREATEST_COST:
                    self._context.journal.note_cost(self.cost.name, self._cost_of(first.score))
                return Priced.of(first.values, first.score)
        return None

    def least_cost(self) -> float:
        best = self.best()
        return best.cost if best else math.inf

    # What the last steps may spend

    def retreated(self, values: Assignment, allowance: float) -> Assignment:
        """Returns values that meet the assertions with more margin, and cost at most `allowance / 2` of the cost more.

        An optimum meets some assertion with no margin at all, so it would fail on nearby inputs or once rounded.
        """
        landscape = self._latest_search().shared(Landscape)
        point = landscape.point(values)
        score = float(landscape.scores(point[None])[0])
        if not (len(landscape.free_reals) and landscape.kernel.check_count and landscape.passes(score)):
            return values
        with self._context.journal.stopwatch.phase("widen"):
            return landscape.assignment(Descent(landscape, point).retreat(score + allowance / 2 * abs(score)))

    def ceiling(self, allowance: float) -> Ceiling:
        """Returns the ceiling that keeps later changes within this share of the least cost, on the whole sample."""
        best = min(self._finalists, key=lambda each: each.score)
        cost = self._cost_of(best.score)
        if not self.cost.is_mean and self.task().size < LONG_RUN:
            # In a chaotic run, the exact cost may differ from the kernel's by far more than a rounding error.
            exact = self.task().worst_cost(self.cost, best.values)
            cost = cost if exact is None else exact if cost >= GREATEST_COST else max(cost, exact)
        objective = Objective(self.cost, self._sample if self.has_inputs or self.cost.is_mean else ())
        left = allowance / 2 if self.has_inputs else allowance
        return Ceiling(objective, cost if self._is_whole else cost + left * abs(cost) + math.ulp(cost))

    # Appraising

    @property
    def has_inputs(self) -> bool:
        return any(each.inputs for each in self._sample)

    def _latest_search(self) -> Search:
        base = self._lessons.task(self.holes)
        if self._on_the_sample is None or any(each.program not in base.harnesses for each in self._sample[:1]):
            self._draw_the_sample()
        task, known = replace(base, objective=Objective(self.cost, self._draws)), self._search
        if known is None or _contents(known.task) != _contents(task):
            self._search = known = Search(task, self._context)
        return known

    def _draw_the_sample(self) -> None:
        """This happens again whenever the horizon of an endless loop has grown."""
        values, context = self._cegis.guesser.hints[-1], self._context
        self._sample = draw(self._lessons, self.cost, values, _SAMPLE, _EFFORT_OF_THE_SAMPLE, context, is_even=True)
        self._draws = self._sample if self.cost.is_mean else self._sample[: _FIRST_DRAWS * self.has_inputs]
        self._on_the_sample = Ensemble(
            Task(self.holes, (), objective=Objective(self.cost, self._sample)), context.deadline
        )

    def _appraise(self, finalist: _Finalist) -> None:
        """Scores it on the scenarios and the draws, and learns from the inputs of the sample where it is worse."""
        with self._context.doing("testing", "verify"):
            search = self._latest_search()
            landscape = search.shared(Landscape)
            point = landscape.point(finalist.values)
            score = float(landscape.scores(point[None])[0])
            finalist.appraised_for, finalist.score = search.task, score
            if not landscape.passes(score):
                is_trusted = finalist.is_exact and search.task.passes(finalist.values)
                finalist.score = GREATEST_COST if is_trusted else math.inf
            if self._on_the_sample and self.has_inputs and finalist.score < math.inf:
                self._learn_from(finalist, *self._on_the_sample.each_run(point))

    def _learn_from(self, finalist: _Finalist, violations: Reals, costs: Reals) -> None:
        """An input that fails an assertion becomes a scenario, and one that only costs more becomes a draw."""
        for each in self._worst(violations):
            if not passes(each.program, {**finalist.values, **each.inputs}):
                owners = [one for one in self._lessons.harnesses if one.harness.program is each.program]
                self._lessons.learn(finalist.values, dict.fromkeys(owners, Counterexample((each.inputs,))))
                finalist.score = math.inf
        if not self.cost.is_mean and not violations.any():
            dearer = self._worst(costs - self._tolerated(finalist.score))
            self._draws += tuple(each for each in dearer if each not in self._draws)

    def _worst(self, excesses: Reals) -> list[Scenario]:
        return [self._sample[n] for n in np.argsort(-excesses, kind="stable")[:_OFFENDERS] if excesses[n] > 0]

    def _is_challenged(self, finalist: _Finalist) -> bool:
        """Has the falsifiers look for an input that fails or costs more, and returns whether they have found one."""
        lessons, settled = self._lessons, self._lessons.ceilings
        if finalist.challenges >= _CHALLENGES or not any(each.harness.inputs for each in lessons.harnesses):
            return False
        if not self.cost.is_mean and finalist.score < GREATEST_COST:
            lessons.ceilings += (Ceiling(Objective(self.cost), self._tolerated(finalist.score), is_claimed=True),)
        try:
            verdict = self._cegis.judge.test(finalist.values)
        finally:
            lessons.ceilings = settled
        if isinstance(verdict, Rejection):
            lessons.learn(verdict.values, verdict.counterexamples)
        finalist.challenges = finalist.challenges + 1 if isinstance(verdict, Rejection) else _CHALLENGES
        return isinstance(verdict, Rejection)

    def _cost_of(self, score: float) -> float:
        """Undoes the fraction by which a score ranks equal integer costs."""
        return math.ceil(score) if self._is_whole else score

    def _tolerated(self, score: float) -> float:
        """Returns the greatest cost that counts as no worse than a score."""
        return math.ceil(score) if self._is_whole else score + PRECISION * abs(score) + _NEGLIGIBLE


def _contents(task: Task) -> object:
    return task.scenarios, task.ceilings, task.objective
