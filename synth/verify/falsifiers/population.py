"""Searches the inputs for the worst violation, on the exact kernel: by corners, a population and slopes."""

import numpy as np

from ....backends.native.kernel import Reals
from ....ir.evaluate import passes
from ....ir.margins import DISCRETE
from ....ir.program import Assignment, Program
from ....trusted.guarantee import searched_range
from ....trusted.verdicts import Counterexample
from ...core.search import Search
from ...numeric.landscape import Landscape
from ...numeric.population import Population
from ..claim import Claim

_SAMPLES = 512
_POPULATION = 32
_GENERATIONS = 24
_NODES = 400_000_000  # the work allowed
_MOST_MARGINS = 4_000_000  # held at once
_SHARE_AT_AN_END = 0.85  # of the coordinates of a corner; the others make it a point on an edge
_RETURNED = 3
_NOT_ADMITTED = 1e30


def by_population(claim: Claim) -> Counterexample | None:
    falsifier = Falsifier(claim.search, claim.admission)
    claim.weakest = falsifier.weakest_inputs()
    claim.inputs_tried += falsifier.tried
    failing = tuple(each for each in claim.weakest if not passes(claim.program, each))
    return Counterexample(failing) if failing else None


class Falsifier:
    """The search's program has the inputs as its unknowns, and so has `admission`."""

    def __init__(self, search: Search, admission: Program) -> None:
        inputs = [searched_range(each) for each in search.program.unknowns]
        self.tried = 0
        self._admission = admission
        self._landscape = Landscape(search.about(search.program.within(inputs)))
        self._assumptions = Landscape(search.about(admission.within(inputs)))
        self._scale = min(1.0, _NODES / (search.program.size + 1) / (_SAMPLES + _POPULATION * _GENERATIONS))
        self._units = np.ones(self._landscape.kernel.check_count)

    @np.errstate(all="ignore")
    def weakest_inputs(self) -> tuple[Assignment, ...]:
        """Admitted inputs with the least margin, each at another assertion; the worst first."""
        landscape = self._landscape
        pool = landscape.sample(max(int(_SAMPLES * self._scale), _POPULATION), small_share=0.25)
        corners = pool[-len(pool) // 4 :]
        ends = np.where(landscape.random.random(corners.shape) < 0.5, landscape.high, landscape.low)
        corners[:] = np.where(landscape.random.random(corners.shape) < _SHARE_AT_AN_END, ends, corners)
        self._measure_units(pool[-_POPULATION * 2 :: 2])
        population = Population(landscape, self._cost, pool, _POPULATION)
        first = population.points.copy()
        for _ in range(int(_GENERATIONS * self._scale)):
            population.advance()
        points = np.concatenate([self._descend(population.points[population.best]), first])
        margins = self._margins(points)
        by_site: dict[int, Assignment] = {}
        for index in np.argsort(margins.min(axis=0, initial=np.inf), kind="stable"):
            site = landscape.kernel.site_of_check[margins[:, index].argmin()] if len(margins) else 0
            if site not in by_site and passes(self._admission, inputs := landscape.assignment(points[index])):
                by_site[site] = inputs
        return tuple(by_site.values())[:_RETURNED]

    def _measure_units(self, points: Reals) -> None:
        """Each assertion's margin counts relative to its typical size."""
        sites = self._landscape.kernel.site_of_check
        margins = np.abs(self._landscape.margins(points[: max(1, _MOST_MARGINS // (len(sites) + 1))]))
        is_real = margins < DISCRETE / 4
        totals = np.bincount(sites, np.where(is_real, margins, 0.0).sum(axis=1))
        typical = totals / np.maximum(np.bincount(sites, is_real.sum(axis=1)), 1)
        self._units = np.where(typical > 0, typical, 1.0)[sites]

    def _margins(self, points: Reals) -> Reals:
        margins = self._landscape.margins(points) / self._units[:, None]
        return np.where(np.isnan(margins), -np.inf, np.minimum(margins, _NOT_ADMITTED / 2))

    def _cost(self, points: Reals, _: Reals | None = None) -> Reals:
        outside = self._assumptions.violations(points)
        self.tried += int(np.count_nonzero(outside == 0))
        chunks = np.array_split(points, min(len(points), 1 + len(points) * len(self._units) // _MOST_MARGINS))
        least = np.concatenate([self._margins(chunk).min(axis=0, initial=_NOT_ADMITTED / 2) for chunk in chunks])
        return np.where(outside > 0, _NOT_ADMITTED * (1 + outside), least)

    def _descend(self, point: Reals) -> Reals:
        """Down the slope of the least margin, trying many step lengths at once."""
        landscape = self._landscape
        steps = landscape.width * landscape.is_real
        for _ in range(4 if len(point) <= 64 else 0):
            costs = self._cost(landscape.clip(np.concatenate([point[None], point + np.diag(1e-7 * steps)])))
            rises = costs[1:] - costs[0]
            slope = np.where((costs[1:] < _NOT_ADMITTED) & np.isfinite(rises), rises, 0.0)
            direction = -slope / max(np.abs(slope).max(), 1e-300) * steps
            trials = landscape.clip(point + np.append(0.0, 0.4 ** np.arange(15))[:, None] * direction)
            point = trials[self._cost(trials).argmin()]
        return point[None]
