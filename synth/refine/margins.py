"""Widens the smallest margin of an answer. Margins are scaled, so that all assertions count alike."""

from collections.abc import Iterator

import numpy as np

from ...backends.native.kernel import Reals
from ...ir.margins import DISCRETE, TINY
from ...ir.program import Assignment, Kind
from ..core.scales import margin_units
from ..core.search import Search
from ..numeric.landscape import Landscape
from ..numeric.newton import polish
from ..numeric.population import Population

_AMPLE = 1e3
_POPULATION = 48
_GENERATIONS_PER_ROUND = 10
_POLISH_STEPS = 12
_SPREADS = 10.0 ** -np.linspace(1, 4, _POPULATION - 1)[:, None]  # of the first population, as shares of ranges


class Margins:
    def __init__(self, search: Search, values: Assignment) -> None:
        self._landscape = landscape = search.shared(Landscape)
        self._point = landscape.point(values)
        self._units = self._measure_units(search)
        self._rows = np.flatnonzero(self._units)

    def smallest(self, values: Assignment) -> float:
        return float(self.of(self._landscape.point(values)[None])[0])

    @np.errstate(all="ignore")
    def of(self, points: Reals) -> Reals:
        """Negative if any check fails, also one that has no margin to widen."""
        margins = self._landscape.margins(points)
        least = (margins[self._rows] / self._units[self._rows, None]).min(axis=0, initial=_AMPLE)
        smallest: Reals = np.where((margins > 0).all(axis=0), least, np.minimum(least, 0.0) - 1e-9)
        return np.where(np.isnan(smallest), -np.inf, smallest)

    def widen(self, evaluations: int) -> Iterator[Assignment]:
        """Ever better answers: a population on the smallest margin, and Gauss-Newton toward a higher floor."""
        landscape = self._landscape
        if not len(self._rows) or not len(self._point):
            return
        noise = landscape.random.standard_normal((len(_SPREADS), len(self._point))) * _SPREADS * landscape.width
        pool = landscape.clip(np.concatenate([self._point[None], self._point + noise * landscape.is_real]))
        population = Population(landscape, lambda points, _: -self.of(points), pool, _POPULATION)
        weights = 1 / np.where(self._units > 0, self._units, 1.0)
        best, ambition = self.of(self._point[None])[0], 0.01
        landscape.spent()
        while evaluations > 0:
            for _ in range(_GENERATIONS_PER_ROUND):
                population.advance()
            leader = population.best
            floor = -population.costs[leader]
            goal = (floor + ambition) * self._units
            point, shortfall = polish(landscape, population.points[leader], weights, _POLISH_STEPS, goal)
            ambition = min(ambition * 2, 0.5) if shortfall == 0 else max(ambition / 3, 0.01 * floor)
            if (reached := self.of(point[None])[0]) > floor:
                population.points[leader], population.costs[leader] = point, -reached
            if -population.costs[leader] > best:
                best = -population.costs[leader]
                yield landscape.assignment(population.points[leader])
            evaluations -= landscape.spent()

    def _measure_units(self, search: Search) -> Reals:
        """0 for a check that has no margin to widen: a Boolean fact, an `==`, or what no hole can move."""
        landscape, kernel = self._landscape, self._landscape.kernel
        margins = landscape.margins(np.concatenate([self._point[None], landscape.sample(31)]))
        own, others = margins[:, 0], margins[:, 1:]
        can_move = ~(others <= TINY).all(axis=1) | (own > TINY)
        can_move &= (others != own[:, None]).any(axis=1) | (own >= DISCRETE / 4)  # not reached yet, but it may be
        units = margin_units(search.program)
        of_site = [units.get(site, 1.0) * (site.kind is Kind.ASSERTION) for site in kernel.sites]
        sizes: Reals = np.array(of_site)[kernel.site_of_check] * can_move
        return sizes
