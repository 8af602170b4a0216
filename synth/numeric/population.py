"""Differential evolution, on any cost. Its update runs in native code."""

import math
from functools import cached_property

import numpy as np

from ...backends.native.breeding import Breeder
from ...backends.native.kernel import Reals
from .landscape import Landscape, Score

_ELITE = 0.2  # the share of the members toward which the others move


class Population:
    def __init__(self, landscape: Landscape, cost: Score, pool: Reals, size: int) -> None:
        """Starts from the best of the `pool`."""
        self._landscape = landscape
        self._cost = cost
        costs = cost(pool, None)
        best = np.argsort(costs, kind="stable")[:size]
        self.points, self.costs = pool[best], costs[best]
        self._elite = math.ceil(_ELITE * len(best))

    @cached_property
    def _breeder(self) -> Breeder:
        """Not before it is needed: an easy problem is solved by the pool alone."""
        return Breeder(self.points, self.costs, self._landscape.low, self._landscape.high, self._elite)

    @property
    def best(self) -> int:
        return int(self.costs.argmin())

    def any_of_the_elite(self) -> int:
        return int(self.costs.argsort()[self._landscape.random.integers(self._elite)])

    def advance(self) -> None:
        trials = self._breeder.trials(self.costs.argsort(), self._landscape.random)
        self._breeder.keep_the_better(self._cost(trials, self.costs))
