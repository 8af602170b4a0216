"""Updates a population of differential evolution in native code, through the routines of `breeding.ll`."""

import numpy as np

from .jit import routines
from .kernel import Indices, Reals, address

_DRAWS_PER_MEMBER = 6  # This is the number of fields of %Draws.
_FIRST_RATES = (0.6, 0.9)  # These are the first means of %Rates. Higher ones explore more, and settle later.


class Breeder:
    """Breeds trials from the points, and replaces each point and its cost in place when its trial is no worse."""

    def __init__(self, points: Reals, costs: Reals, low: Reals, high: Reals, elite: int) -> None:
        size, width = points.shape
        self._breed, self._survive = routines("breeding.ll", ("breed", "survive"))
        self._trials = np.empty_like(points)
        self._draws = np.empty((size, _DRAWS_PER_MEMBER + width))
        rates, means = np.empty((size, len(_FIRST_RATES))), np.array(_FIRST_RATES)
        self._kept_alive = points, costs, low, high, rates, means
        members = address(points), address(self._trials), size, width, address(rates), address(means)
        self._to_breed = (*members, address(low), address(high), address(self._draws))
        self._to_survive = (*members, address(costs))
        self._elite = elite

    def trials(self, ranking: Indices, random: np.random.Generator) -> Reals:
        """Returns a trial for each member, given their `ranking` from best to worst. The next call overwrites it."""
        random.random(out=self._draws)
        if self._trials.size:
            self._breed(*self._to_breed, address(ranking), self._elite)
        return self._trials

    def keep_the_better(self, results: Reals) -> None:
        """Takes the cost of each trial, and keeps the better of each member and its trial."""
        results = np.ascontiguousarray(results, float)
        self._survive(*self._to_survive, address(results))
