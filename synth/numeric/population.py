"""A population of differential evolution, which lowers any score. Its update runs in native code."""

import math
from functools import cached_property

import numpy as np

from ...backends.native.breeding import Breeder
from ...backends.native.kernel import Reals
from .landscape import Landscape, Score

_ELITE = 0.2  # The members move toward this best share of them. A smaller one converges sooner, and more often wrongly.


class Population:
    def __init__(self, landscape: Landscape, cost: Score, pool: Reals, size: int) -> None:
        """Takes the best points of the `pool` as its first members."""
        self._landscape = landscape
        self._cost = cost
        costs = cost(pool, None)
        best = np.argsort(costs, kind="stable")[:size]
        self.points, self.costs = pool[best], costs[best]
        self._elite = math.ceil(_ELITE * len(best))

    @cached_property
    def _breeder(self) -> Breeder:
        """The breeder is compiled only when it is needed, since the first members alone solve an easy problem."""
        return Breeder(self.points, self.costs, self._landscape.low, self._landscape.high, self._elite)

    @property
    def best(self) -> int:
        return int(self.costs.argmin())

    def any_of_the_elite(self) -> int:
        return int(self.costs.argsort()[self._landscape.random.integers(self._elite)])

    def advance(self) -> None:
        """Runs one generation. A trial is run only for as long as it may still beat its member."""
        trials = self._breeder.trials(self.costs.argsort(), self._landscape.random)
        self._breeder.keep_the_better(self._cost(trials, self.costs))
