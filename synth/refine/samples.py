"""The thousands of inputs of one harness that a certificate is fitted to."""

import numpy as np
from numpy.typing import NDArray

from ...backends.native.kernel import Reals, exact_kernel
from ...ir.ops import Sort
from ...ir.program import Program
from ..core.search import Search
from ..numeric.landscape import Landscape
from .softening import Softening

# More samples give a smoother sum, and more scouts miss fewer weak spots. Both slow each step of the fit.
_SAMPLES, _SCOUTS = 1_500, 12_000
_WEAKEST_ADDED = 120
_NEIGHBOURS, _SPREADS = 10, (0.3, 0.1, 0.03, 0.01)  # A weak scout moves to its weakest neighbour at each spread.
_WIDER = 1.4  # Some samples are drawn from a box this much wider and then clipped, so that they lie on its walls.
_FEWEST_INPUTS_FOR_EDGES = 4  # A box of fewer dimensions has so few edges that most samples go inside it instead.
_WORST = 1e3  # A shortfall counts as at most this, so that one wild sample cannot outweigh the rest.


class Samples:
    def __init__(self, search: Search, harness: Program, holes: Reals) -> None:
        self._random = search.shared(Landscape).random
        self._inputs = harness.unknowns[len(search.holes) :]
        self._low = np.array([each.low for each in self._inputs], float)
        self._high = np.array([each.high + 0.999 * (each.sort is not Sort.REAL) for each in self._inputs], float)
        known = [[inputs[each.name] for each in self._inputs] for inputs in search.task.inputs_of(harness)]
        self._table = np.concatenate([np.array(known, float), self._draw(_SAMPLES)])

        softening = Softening(harness, len(search.holes), search.deadline)
        soft = softening.soft()
        self._gaps = exact_kernel(softening.gaps(), search.deadline)
        self._whole = exact_kernel(soft.whole, search.deadline)
        self._split = exact_kernel(soft.split, search.deadline)
        self._escapable = soft.escapable
        self.measure(holes)

    def measure(self, holes: Reals) -> None:
        """From now on, measures each comparison in the size that it typically has under these holes."""
        gaps = self._gaps.run(holes[None], rows=np.arange(self._gaps.check_count), scenarios=self._table[:_SAMPLES])[1]
        sizes = np.median(np.abs(gaps), axis=1)
        self._factors = 1 / np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 1.0)

    def shortfalls(self, points: Reals, goal: float, among: NDArray[np.bool_] | slice = slice(None)) -> Reals:
        """Returns a row for each point, with how far each condition on each sample is from the goal.

        A shortfall fades as the sample gets out of its guard. Unlike the lesser of the two, this product has a slope
        along both, and so its sum over many samples is smooth however thin the guard is.
        """
        table = self._table[among]
        margins = self._split.run(self._with_factors(points), rows=np.arange(self._split.check_count), scenarios=table)[
            1
        ]
        conditions, escapes = np.split(np.fmax(margins, -_WORST), [self._whole.check_count])
        shortfalls = np.maximum(goal - conditions, 0.0)
        shortfalls[self._escapable] *= np.clip(1 - escapes / goal, 0.0, 1.0)
        by_point: Reals = shortfalls.reshape(len(shortfalls), len(points), len(table)).transpose(1, 0, 2)
        return by_point.reshape(len(points), by_point.size // len(points))

    def are_short(self, holes: Reals, goal: float) -> NDArray[np.bool_]:
        return self._margins(holes, self._table) < goal

    def least_margins(self, points: Reals) -> Reals:
        least: Reals = (
            self._whole.least_margins(self._with_factors(points), self._table)[0].reshape(len(points), -1).min(axis=1)
        )
        return least

    def add_weakest(self, holes: Reals, goal: float) -> None:
        """Adds those of many fresh inputs that have the least margin, if it falls short of the goal."""
        weak = self._weakest(holes, np.concatenate([self._table, self._draw(_SCOUTS)]), _WEAKEST_ADDED)
        for spread in _SPREADS:
            steps = self._random.standard_normal((_NEIGHBOURS, *weak.shape)) * spread * (self._high - self._low)
            steps *= self._random.random(steps.shape) * len(self._low) < 2  # Moving few inputs keeps it on its edge.
            nearby = np.clip(np.concatenate([weak[None], weak + steps]), self._low, self._high)
            margins = self._margins(holes, np.concatenate(list(nearby))).reshape(len(nearby), -1)
            weak = nearby[margins.argmin(axis=0), np.arange(len(weak))]
        self._table = np.concatenate([self._table, weak[self._margins(holes, weak) < goal]])

    def add_fresh(self) -> None:
        self._table = np.concatenate([self._table, self._draw(_SCOUTS // 2)])

    def _with_factors(self, points: Reals) -> Reals:
        return np.hstack([np.tile(self._factors, (len(points), 1)), points])

    def _margins(self, holes: Reals, table: Reals) -> Reals:
        return self._whole.least_margins(self._with_factors(holes[None]), table)[0]

    def _weakest(self, holes: Reals, table: Reals, count: int) -> Reals:
        weakest: Reals = table[np.argsort(self._margins(holes, table), kind="stable")[:count]]
        return weakest

    def _draw(self, count: int) -> Reals:
        """Of every four inputs, one is uniform, one lies on some walls of the box, and two lie on its edges."""
        shares = self._random.random((count if self._inputs else 0, len(self._low)))
        shares[1::4] = np.clip(0.5 + _WIDER * (shares[1::4] - 0.5), 0.0, 1.0)
        edges = shares[::2]
        is_free = np.arange(len(self._low)) == self._random.integers(max(len(self._low), 1), size=(len(edges), 1))
        is_free |= len(self._low) < _FEWEST_INPUTS_FOR_EDGES and self._random.random((len(edges), 1)) < 0.8
        edges[:] = np.where(is_free, edges, edges.round())
        drawn: Reals = np.clip(self._low + shares * (self._high - self._low), self._low, self._high)
        return drawn
