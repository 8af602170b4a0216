"""The search space as coordinates, and the violation over it, on the exact kernel."""

from collections.abc import Callable

import numpy as np

from ...backends.native.kernel import ExactKernel, Indices, Reals
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment
from ..core.pool import Candidate
from ..core.search import Search

Cost = Callable[[Reals, Reals | None], Reals]  # of points; it may stop early on those above their cutoffs

_SMALLEST_SHARE = 1e-7  # of a range, down to which magnitudes are tried


class Landscape:
    """A discrete unknown has a cell of width 1 for each of its values. Made by `search.shared(Landscape)`."""

    def __init__(self, search: Search) -> None:
        self.unknowns = unknowns = search.program.unknowns
        with search.stopwatch.phase("compile"):
            self.kernel = ExactKernel(search.program, search.deadline)
        self.random = np.random.default_rng(search.random.getrandbits(64))
        self.is_real = np.array([unknown.sort is Sort.REAL for unknown in unknowns], bool)
        self.low = np.array([unknown.low for unknown in unknowns], float)
        self.high = np.array([unknown.high for unknown in unknowns], float)
        self.high = np.where(self.is_real, self.high, np.nextafter(self.high + 1, -np.inf))
        self.width = self.high - self.low
        self.all_checks: Indices = np.arange(self.kernel.check_count)
        self._names = [unknown.name for unknown in unknowns]
        self._evaluations = 0

    def spent(self) -> int:
        """The evaluations since this was last asked."""
        count, self._evaluations = self._evaluations, 0
        return count

    def violations(self, points: Reals, weights: Reals | None = None, cutoffs: Reals | None = None) -> Reals:
        self._evaluations += len(points)
        return self.kernel.run(points, weights, cutoffs)[0]

    def weighted(self, weights: Reals) -> Cost:
        return lambda points, cutoffs: self.violations(points, weights, cutoffs)

    def shortfalls(self, points: Reals, weights: Reals, goal: Reals | float) -> Reals:
        """As `violations`, where each margin must reach its goal."""
        if not isinstance(goal, np.ndarray):
            return self.violations(points, weights)
        shortfalls: Reals = np.fmin(weights @ np.maximum(goal[:, None] - self.margins(points), 0.0), np.inf)
        return shortfalls

    def margins(self, points: Reals, rows: Indices | None = None) -> Reals:
        """A row for each check, and a column for each point."""
        self._evaluations += len(points)
        return self.kernel.run(points, rows=self.all_checks if rows is None else rows)[1]

    @np.errstate(all="ignore")
    def sample(self, count: int, small_share: float = 0.0) -> Reals:
        """Uniform, but for a share of points whose reals are shrunk toward zero by orders of magnitude."""
        points = self.low + self.random.random((count, len(self.low))) * self.width
        small = points[: int(count * small_share)]
        origin = np.clip(0.0, self.low, self.high)
        depth = self.random.random((len(small), 1)) ** 2 * self.random.random(small.shape)
        small[:] = np.where(self.is_real, origin + (small - origin) * _SMALLEST_SHARE**depth, small)
        return self.clip(points)

    def clip(self, points: Reals) -> Reals:
        clipped: Reals = np.minimum(np.maximum(points, self.low), self.high)
        return clipped

    def candidate(self, point: Reals) -> Candidate:
        violation = float(self.violations(point[None])[0])
        return Candidate(self.assignment(point), violation)

    def assignment(self, point: Reals) -> dict[str, Scalar]:
        values = np.where(self.is_real, point, np.floor(point)).tolist()
        return {each.name: each.type(value) for each, value in zip(self.unknowns, values, strict=True)}

    def point(self, values: Assignment) -> Reals:
        """NaN for an unknown that has no value."""
        point: Reals = np.array([values.get(name, np.nan) for name in self._names], float) + 0.5 * ~self.is_real
        return point

    def points(self, assignments: list[Assignment]) -> Reals:
        """Unknowns that an assignment lacks get random values."""
        given = np.array(list(map(self.point, assignments))).reshape(len(assignments), len(self.low))
        return self.clip(np.where(np.isnan(given), self.sample(len(assignments)), given))
