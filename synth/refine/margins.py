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

_AMPLE = 1e3  # This is the smallest margin of an answer that has none to measure.

# A larger population, or more generations between two polishings, suits rough margins and slows smooth ones.
_POPULATION = 48
_GENERATIONS_PER_ROUND = 10
_POLISH_STEPS = 12
_SPREADS = 10.0 ** -np.linspace(1, 4, _POPULATION - 1)[:, None]  # The first members lie at these shares of a range.

_SAMPLES = 15  # A margin that is the same at so many random points is taken to be one that no hole can move.


class Margins:
    def __init__(self, search: Search, values: Assignment) -> None:
        self._landscape = landscape = search.shared(Landscape)
        self._point = landscape.point(values)
        self._units = self._measure_units(search)
        self._rows = np.flatnonzero(self._units)
        self.weights = 1 / np.where(self._units > 0, self._units, 1.0)

    def goals(self, floor: float) -> Reals:
        """Returns the margin that each check must have, in its own units, for the scaled margins to reach the floor."""
        return floor * self._units

    def smallest(self, values: Assignment) -> float:
        return float(self.of(self._landscape.point(values)[None])[0])

    @np.errstate(all="ignore")
    def of(self, points: Reals) -> Reals:
        """Returns each point's smallest margin. It is negative if any check fails, even one without a margin."""
        margins = self._landscape.margins(points)
        least = (margins[self._rows] / self._units[self._rows, None]).min(axis=0, initial=_AMPLE)
        smallest: Reals = np.where((margins > 0).all(axis=0), least, np.minimum(least, 0.0) - 1e-9)
        return np.where(np.isnan(smallest), -np.inf, smallest)

    def widen(self, evaluations: int) -> Iterator[Assignment]:
        """Yields ever better answers, from a population on the smallest margin and Gauss-Newton steps upward."""
        landscape = self._landscape
        if not len(self._rows) or not len(self._point):
            return
        noise = landscape.random.standard_normal((len(_SPREADS), len(self._point))) * _SPREADS * landscape.width
        pool = landscape.clip(np.concatenate([self._point[None], self._point + noise * landscape.is_real]))
        population = Population(landscape, lambda points, _: -self.of(points), pool, _POPULATION)
        best, ambition = self.of(self._point[None])[0], 0.01
        landscape.spent()
        while evaluations > 0:
            for _ in range(_GENERATIONS_PER_ROUND):
                population.advance()
            leader = population.best
            floor = -population.costs[leader]
            goals = self.goals(floor + ambition)
            point, shortfall = polish(landscape, population.points[leader], self.weights, _POLISH_STEPS, goals)
            ambition = min(ambition * 2, 0.5) if shortfall == 0 else max(ambition / 3, 0.01 * floor)
            if (reached := self.of(point[None])[0]) > floor:
                population.points[leader], population.costs[leader] = point, -reached
            if -population.costs[leader] > best:
                best = -population.costs[leader]
                yield landscape.assignment(population.points[leader])
            evaluations -= landscape.spent()

    def _measure_units(self, search: Search) -> Reals:
        """Returns the unit of each check, or 0 for a Boolean fact, an `==`, or a margin that no hole can move."""
        landscape, kernel = self._landscape, self._landscape.kernel
        margins = landscape.margins(np.concatenate([self._point[None], landscape.sample(_SAMPLES)]))
        own, others = margins[:, 0], margins[:, 1:]
        can_move = ~(others <= TINY).all(axis=1) | (own > TINY)
        can_move &= (others != own[:, None]).any(axis=1) | (own >= DISCRETE / 4)  # It may yet be reached.
        programs = dict.fromkeys(each.program for each in search.task.scenarios)
        units = {site: unit for program in programs for site, unit in margin_units(program).items()}
        of_site = [units.get(site, 1.0) * (site.kind is Kind.ASSERTION) for site in kernel.sites]
        sizes: Reals = np.array(of_site)[kernel.site_of_check] * can_move
        return sizes
