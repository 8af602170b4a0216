"""Differential evolution: current-to-pbest/1 with binomial crossover, and JADE's adaptation of its rates."""

import numpy as np

from ...backends.native.kernel import Reals
from .landscape import Cost, Landscape

_ELITE = 0.2
_LEARNING_RATE = 0.1
_SHARE_ON_THE_EDGE = 0.1  # of the trials that leave the range; the others stop half way


class Population:
    def __init__(self, landscape: Landscape, cost: Cost, pool: Reals, size: int) -> None:
        """Starts from the best of the `pool`."""
        self._landscape = landscape
        self._cost = cost
        costs = cost(pool, None)
        best = np.argsort(costs, kind="stable")[:size]
        self.points, self.costs = pool[best], costs[best]
        self._step, self._crossover = 0.6, 0.9

    @property
    def best(self) -> int:
        return int(self.costs.argmin())

    def any_of_the_elite(self) -> int:
        return int(np.argsort(self.costs)[self._landscape.random.integers(1 + int(_ELITE * len(self.costs)))])

    @np.errstate(all="ignore")
    def advance(self) -> None:
        landscape, points, costs = self._landscape, self.points, self.costs
        size = len(points)
        draws = landscape.random.random((6, size))
        steps = np.minimum(np.maximum(self._step + 0.1 * np.tan(np.pi * draws[0]), 0.1), 1.2)
        crossovers = np.maximum(self._crossover + 0.5 * (draws[1] - 0.5), 0.05)
        elite = np.argsort(costs)[(draws[2] * _ELITE * size).astype(int)]
        first, second = (draws[3:5] * size).astype(int)
        moves = points[elite] - points + points[first] - points[second]
        moves *= steps[:, None]
        moves *= landscape.random.random(points.shape) < crossovers[:, None]
        moves += points
        trials = landscape.clip(moves)
        trials = np.where((trials != moves) & (draws[5] > _SHARE_ON_THE_EDGE)[:, None], (trials + points) / 2, trials)

        results = self._cost(trials, costs)
        gains, keeps = results < costs, results <= costs
        if gains.any():
            good = steps[gains]
            self._step += _LEARNING_RATE * (good @ good / good.sum() - self._step)
            self._crossover += _LEARNING_RATE * (np.minimum(crossovers[gains], 1).sum() / len(good) - self._crossover)
        points[keeps], costs[keeps] = trials[keeps], results[keeps]
