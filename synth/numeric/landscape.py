"""The space of hole values as coordinates, and how good each point of it is, measured on the exact kernel."""

from collections.abc import Callable
from copy import copy

import numpy as np

from ...backends.native.kernel import Indices, Reals
from ...ir.margins import as_double
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment
from ..core.convergence import PRECISION
from ..core.effort import Effort, kernel_run
from ..core.pool import Candidate, Priced
from ..core.search import Search
from ..core.task import Task
from .ensemble import Ensemble, Results

# It scores points, and lower is better. Given cutoffs, it may give only a lower bound for a point above its cutoff.
Score = Callable[[Reals, Reals | None], Reals]

# Under an objective, a point that fails scores its violation times this, which is above the score of any that passes.
FAILING = 1e220
_LEAST_VIOLATION, GREATEST_COST = 1e-20, 1e199
_PROGRESS = 0.03  # A violation must fall by this share to count as progress. Less waits longer for a restart.
_SMALLEST_SHARE = 1e-7  # Samples try magnitudes down to this share of a range. A smaller one spreads them thinner.


class Landscape:
    """A real hole is its own coordinate, and a discrete one has a cell of width 1 for each of its values.

    The engines of a search share one, which they get from `search.shared(Landscape)`.
    """

    def __init__(self, search: Search) -> None:
        task = search.task
        self.unknowns = unknowns = task.holes
        self.deadline = search.deadline
        self.has_objective = task.objective is not None
        with search.stopwatch.phase("compile"):
            self.kernel = Ensemble(task, search.deadline)
            self._limited_draws = [
                (Ensemble(Task(task.holes, (), objective=each.objective), search.deadline), as_double(each.value))
                for each in task.ceilings
                if each.objective.draws
            ]
        self.random = np.random.default_rng(search.random.getrandbits(64))
        self.is_real = np.array([unknown.sort is Sort.REAL for unknown in unknowns], bool)
        self.low = np.array([unknown.low for unknown in unknowns], float)
        self.high = np.array([unknown.high for unknown in unknowns], float)
        self.high = np.where(self.is_real, self.high, np.nextafter(self.high + 1, -np.inf))
        self.width = self.high - self.low
        self.free_reals: Indices = np.flatnonzero(self.is_real & (self.width > 0))
        self._names = [unknown.name for unknown in unknowns]

    def pinning(self, point: Reals, is_pinned: np.ndarray) -> "Landscape":
        """Returns the same landscape, in which some holes cannot move from where the point has them."""
        pinned = copy(self)
        pinned.low, pinned.high = np.where(is_pinned, point, self.low), np.where(is_pinned, point, self.high)
        pinned.width = pinned.high - pinned.low
        pinned.free_reals = np.flatnonzero(self.is_real & (pinned.width > 0))
        return pinned

    def spent(self) -> int:
        """Returns the work since this was last asked, in runs of one point on all scenarios."""
        evaluations, self.kernel.work = divmod(self.kernel.work, self.kernel.size)
        return int(evaluations)

    def charge(self, effort: Effort) -> None:
        """Counts work other than the kernel's, such as linear algebra, toward what has been spent."""
        self.kernel.charge(effort)

    # Measuring points

    def violations(self, points: Reals, weights: Reals | None = None, cutoffs: Reals | None = None) -> Reals:
        """Returns the weighted sum of each point's violations. Above its cutoff, it is only a lower bound."""
        return self._with_ceilings(points, self.kernel.violations(points, weights, cutoffs), cutoffs)

    @np.errstate(all="ignore")
    def scores(
        self, points: Reals, weights: Reals | None = None, cutoffs: Reals | None = None, batch: range | None = None
    ) -> Reals:
        """Returns numbers that order the points: by violation, and under an objective those that pass by cost.

        With a `batch`, only the objective's draws with these numbers are run.
        """
        if not self.has_objective:
            return self.violations(points, weights, cutoffs)
        limits = None
        if cutoffs is not None:
            passes = cutoffs <= GREATEST_COST
            limits = Results(np.where(passes, 0.0, cutoffs / FAILING), np.where(passes, cutoffs, np.inf))
        violations, costs = self.kernel.run(points, weights, limits, batch)
        violations = self._with_ceilings(points, violations, limits.violations if limits else None)
        costs = np.clip(costs, -GREATEST_COST, GREATEST_COST)
        return np.where(violations > 0, FAILING * np.maximum(violations, _LEAST_VIOLATION), costs)

    def passes(self, score: float) -> bool:
        """Returns whether a point with this score meets all assertions."""
        return score <= GREATEST_COST if self.has_objective else score == 0

    def is_progress(self, score: float, earlier: float) -> bool:
        """Returns whether a score is clearly below an earlier one. A violation must fall much further than a cost."""
        share = PRECISION if self.passes(earlier) else _PROGRESS
        return score < earlier and (earlier == np.inf or earlier - score > share * abs(earlier))

    def weighted(self, weights: Reals) -> Score:
        return lambda points, cutoffs: self.scores(points, weights, cutoffs)

    def shortfalls(self, points: Reals, weights: Reals, goal: Reals | float) -> Reals:
        """Returns the violations, where each margin must reach its goal if the goals are an array."""
        if not isinstance(goal, np.ndarray):
            return self.violations(points, weights)
        shortfalls: Reals = np.fmin(weights @ np.maximum(goal[:, None] - self.margins(points), 0.0), np.inf)
        return shortfalls

    def margins(self, points: Reals) -> Reals:
        """Returns a row for each check of each scenario, with a column for each point."""
        return self.kernel.margins(points)

    def jacobian(self, point: Reals, rows: Indices) -> Reals:
        """Returns the slopes of the kernel's rows along the free real holes, for a move across a hole's whole range."""
        columns = self.free_reals
        width = self.width[columns]
        spans = np.where(point[columns] > self.low[columns] + width / 2, -width, width)
        jacobian: Reals = self.kernel.jacobian(point, rows, columns, spans) * width
        return jacobian

    def _with_ceilings(self, points: Reals, violations: Reals, cutoffs: Reals | None) -> Reals:
        """Adds what the points fail on the draws of the ceilings, and by how much their costs there are too high."""
        for draws, ceiling in self._limited_draws:
            left = (np.inf if cutoffs is None else cutoffs) - violations
            running = np.flatnonzero(left >= 0)
            failed, costs = draws.run(points[running], None, Results(left[running], ceiling + left[running]))
            violations[running] += failed + np.maximum(costs - ceiling, 0.0)
            self.charge(draws.work / draws.size * kernel_run(draws.size))
            draws.work = 0.0
        return violations

    # Making points

    @np.errstate(all="ignore")
    def sample(self, count: int, small_share: float = 0.0) -> Reals:
        """Draws points uniformly, but for a share whose reals are shrunk toward zero by orders of magnitude."""
        points = self.low + self.random.random((count, len(self.low))) * self.width
        small = points[: int(count * small_share)]
        origin = np.clip(0.0, self.low, self.high)
        depth = self.random.random((len(small), 1)) ** 2 * self.random.random(small.shape)
        small[:] = np.where(self.is_real, origin + (small - origin) * _SMALLEST_SHARE**depth, small)
        return self.clip(points)

    def clip(self, points: Reals) -> Reals:
        clipped: Reals = np.minimum(np.maximum(points, self.low), self.high)
        return clipped

    def candidate(self, point: Reals, is_local_optimum: bool = False) -> Candidate:
        return self.priced(point, float(self.scores(point[None])[0]), is_local_optimum)

    def priced(self, point: Reals, score: float, is_local_optimum: bool = False) -> Candidate:
        """Returns the candidate for a point whose score is known."""
        if self.has_objective and self.passes(score):
            return Priced.of(self.assignment(point), score, is_local_optimum)
        return Candidate(self.assignment(point), score / FAILING if self.has_objective else score)

    def assignment(self, point: Reals) -> dict[str, Scalar]:
        values = np.where(self.is_real, point, np.floor(point)).tolist()
        return {each.name: each.type(value) for each, value in zip(self.unknowns, values, strict=True)}

    def point(self, values: Assignment) -> Reals:
        """Returns the coordinates of the values, with a NaN for a hole that has none."""
        point: Reals = np.array([as_double(values.get(name, np.nan)) for name in self._names]) + 0.5 * ~self.is_real
        return point

    def points(self, assignments: list[Assignment]) -> Reals:
        """Returns a point for each assignment. Holes that an assignment lacks get random values."""
        given = np.array(list(map(self.point, assignments))).reshape(len(assignments), len(self.low))
        return self.clip(np.where(np.isnan(given), self.sample(len(assignments)), given))
