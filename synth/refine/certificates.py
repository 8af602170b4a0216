"""Fits the real holes of a certificate, such as a Lyapunov or barrier function, to thousands of inputs at once.

One counterexample at a time, such a sketch takes hundreds of rounds, and ends with no margin for a prover to use.
Here every sample asks for the same margin, which is lowered until all can have it. Gauss-Newton steps lower the sum
of the squared shortfalls, and after each descent the weakest of many fresh inputs join the samples.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...backends.native.kernel import Reals
from ...ir.program import Assignment
from ...ir.records import dataclass
from ..core.search import Search
from ..numeric.landscape import Landscape
from .samples import Samples

# The goal is a share of a comparison's typical size. A slower fall ends with a wider margin, and takes longer.
_FIRST_GOAL, _LAST_GOAL, _GOAL_FACTOR = 0.3, 1e-4, 0.4
_DESCENTS_PER_GOAL = 3
_STEPS_PER_DESCENT = 12
_RANDOM_STARTS, _STARTS_ANNEALED = 5, 2  # Every start gets one descent, and only the best go on.

_DIFFERENCE = 1e-7
_DAMPINGS = 10.0 ** np.array([-9, -5.5, -3, -1])[:, None]
_STRIDES = np.array([2.5, 6.0])[:, None]  # Samples that cross a guard act as friction, so longer steps are tried too.

_MARGIN_KEPT = 0.6  # Tidying the constants must leave this share of the margin.


@dataclass(frozen=True)
class Fit:
    values: Assignment
    samples: Sequence[Samples]
    margin: float

    def keeps_margin(self, points: Reals) -> NDArray[np.bool_]:
        """Returns, for each point, whether it has nearly the margin that the fit has won."""
        return _least_margins(self.samples, points) >= _MARGIN_KEPT * self.margin


@np.errstate(all="ignore")
def fit(search: Search, values: Assignment) -> Fit | None:
    """Moves the real holes until every sample has a margin, or returns None if it cannot."""
    landscape = search.shared(Landscape)
    candidate = landscape.point(values)
    samples = [Samples(search, harness, candidate) for harness in search.task.harnesses]
    others = np.where(landscape.is_real, landscape.sample(_RANDOM_STARTS, 0.5), candidate)
    starts = np.array([_descend(landscape, samples, each, _FIRST_GOAL) for each in (candidate, *others)])
    for start in starts[np.argsort(_losses(samples, starts, _FIRST_GOAL), kind="stable")[:_STARTS_ANNEALED]]:
        if (point := _anneal(landscape, samples, start)) is not None:
            for each in samples:
                each.add_fresh()
            return Fit(landscape.assignment(point), samples, float(_least_margins(samples, point[None])[0]))
    return None


def _anneal(landscape: Landscape, samples: Sequence[Samples], point: Reals) -> Reals | None:
    """Returns the first point at which the samples and the fresh inputs all have half of the falling goal."""
    goal = _FIRST_GOAL
    while goal > _LAST_GOAL:
        for each in samples:
            each.measure(point)
        for _ in range(_DESCENTS_PER_GOAL):
            point = _descend(landscape, samples, point, goal)
            has_fitted = _least_margins(samples, point[None])[0] > goal / 2
            for each in samples:
                each.add_weakest(point, goal)
            if not has_fitted:
                break
            if _least_margins(samples, point[None])[0] > goal / 2:
                return point
        goal *= _GOAL_FACTOR
    return None


def _least_margins(samples: Sequence[Samples], points: Reals) -> Reals:
    least: Reals = np.min([each.least_margins(points) for each in samples], axis=0)
    return least


def _losses(samples: Sequence[Samples], points: Reals, goal: float) -> Reals:
    losses: Reals = np.sum([np.square(each.shortfalls(points, goal)).sum(axis=1) for each in samples], axis=0)
    return losses


def _descend(landscape: Landscape, samples: Sequence[Samples], point: Reals, goal: float) -> Reals:
    columns = landscape.free_reals
    for _ in range(_STEPS_PER_DESCENT):
        nearby = np.tile(point, (len(columns) + 1, 1))
        nearby[np.arange(len(columns)), columns] += _DIFFERENCE * landscape.width[columns]
        found = np.hstack([each.shortfalls(nearby, goal, each.are_short(point, goal)) for each in samples])
        trials = _steps(landscape, point, found[-1], (found[:-1] - found[-1]) / _DIFFERENCE)
        before, losses = found[-1] @ found[-1], _losses(samples, trials, goal)
        if losses.min() < before:
            point = trials[losses.argmin()]
        if not losses.min() < 0.99 * before:
            break
    return point


def _steps(landscape: Landscape, point: Reals, residuals: Reals, slopes: Reals) -> Reals:
    """Returns a Gauss-Newton step for each damping. A hole that is pressed against its range stays there."""
    columns = landscape.free_reals
    rise, x = slopes @ residuals, point[columns]
    slopes[np.where(rise > 0, x <= landscape.low[columns], x >= landscape.high[columns])] = 0.0
    values, vectors = np.linalg.eigh(slopes @ slopes.T)
    moves = -(slopes @ residuals) @ vectors / (np.abs(values) + _DAMPINGS * values[-1] + 1e-300) @ vectors.T
    trials = np.tile(point, (len(_DAMPINGS) + len(_STRIDES), 1))
    trials[:, columns] += np.concatenate([moves, _STRIDES * moves[1]]) * landscape.width[columns]
    return landscape.clip(trials)
