"""An answer that is being edited. An edit is kept only if the answer still passes, with margin to spare."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...backends.native.kernel import Reals
from ...ir.program import Assignment
from ..core.effort import Effort, kernel_run
from ..core.search import Search
from ..numeric.landscape import Landscape
from ..numeric.newton import polish
from .margins import Margins

if TYPE_CHECKING:
    from .certificates import Fit

# Scaled margins below the first are rounding noise, and those below the second are exactly on a border.
NOISE, _ON_THE_BORDER = 1e-9, 1e-200

_CALL: Effort = 1e-4  # This is Python's share of a call of the kernel.
_POLISHING: Effort = 3e-3

# A repair that tries more succeeds more often, and wastes more on an edit that cannot be repaired.
_POLISH_STEPS = 6
_SHAKES, _SHAKEN = 2, 32
_SPREADS = 10.0 ** -np.linspace(0.5, 2.5, _SHAKEN)[:, None]  # These are shares of a hole's range.


class Draft:
    def __init__(
        self, search: Search, margins: Margins | None, values: Assignment, floor: float, fit: "Fit | None"
    ) -> None:
        """The `floor` is the least scaled margin that an edit must leave. Without margins, passing is enough."""
        self.landscape = search.shared(Landscape)
        self.point = self.landscape.point(values)
        self.is_settled = np.zeros(len(self.point), bool)  # A repair does not move these holes.
        self._margins = margins
        self._floor = floor
        self._fit = fit
        self._per_evaluation = kernel_run(search.task.size)
        self._spent: Effort = 0.0
        self.landscape.spent()

    @property
    def values(self) -> Assignment:
        return self.landscape.assignment(self.point)

    @property
    def spent(self) -> Effort:
        """The effort of all edits so far."""
        self._spent += self.landscape.spent() * self._per_evaluation
        return self._spent

    def charge(self, effort: Effort) -> None:
        self._spent += effort

    def are_good(self, points: Reals) -> NDArray[np.bool_]:
        """Returns, for each point, whether it is within the ranges, passes, and keeps the floor."""
        landscape = self.landscape
        self.charge(_CALL)
        is_good: NDArray[np.bool_] = (landscape.clip(points) == points).all(axis=1)
        is_good &= landscape.violations(points, None, np.zeros(len(points))) == 0
        if self._margins and is_good.any():
            margins = self._margins.of(points[is_good])
            # To sit exactly on a `<=` is a fair answer, but to pass a `<` by a rounding error is not.
            is_good[is_good] = (margins >= self._floor) | (self._floor <= NOISE) & (margins < _ON_THE_BORDER)
        if self._fit and is_good.any():
            is_good[is_good] = self._fit.keeps_margin(points[is_good])
        return is_good

    def take_first(self, points: Reals) -> bool:
        """Moves to the first good one of the points, and returns whether there was any."""
        if not len(points) or not (is_good := self.are_good(points)).any():
            return False
        self.point = points[is_good.argmax()].copy()
        return True

    def take_repaired(self, point: Reals) -> bool:
        """Moves to the point after adjusting the other real holes, and returns whether that made it good."""
        landscape = self.landscape.pinning(point, self.is_settled | (point != self.point) | ~self.landscape.is_real)
        if not len(landscape.free_reals) or not self._margins:
            return False
        weights, goals = self._margins.weights, self._margins.goals(1.05 * self._floor)
        for _ in range(_SHAKES):
            self.charge(_POLISHING)
            point, shortfall = polish(landscape, point, weights, _POLISH_STEPS, goals)
            if shortfall == 0:
                break
            shaken = landscape.clip(
                point + landscape.random.standard_normal((_SHAKEN, len(point))) * _SPREADS * landscape.width
            )
            shortfalls = landscape.shortfalls(shaken, weights, goals)
            if not shortfalls.min() < shortfall:
                break
            point = shaken[shortfalls.argmin()]
        return self.take_first(point[None])
