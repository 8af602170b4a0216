"""Short experiments on the exact kernel, which explain a result."""

import numpy as np

from ...ir.program import Assignment, Site
from ..core.effort import Effort, kernel_run
from ..core.search import Search
from ..numeric.landscape import Landscape
from ..numeric.newton import polish
from ..numeric.population import Population

_TRIALS_PER_HOLE = 8
_MOST_MARGINS = 3_000_000  # Past so many margins to compare, the holes that are left are taken to matter.

# The search for a rival runs a population for this long. More would find rivals that are harder to reach.
_EFFORT: Effort = 0.04
_MOST_GENERATIONS = 120
_POPULATION = 32
_PRIORITY = 1e4  # The assertion that must be met weighs so much more than the others.
_CLEARANCE = 1e-9


def idle_holes(search: Search, values: Assignment) -> set[str]:
    """Returns the real holes of which no other value that was tried changed any margin."""
    landscape = search.shared(Landscape)
    point = landscape.point(values)
    if landscape.kernel.check_count * len(point) > _MOST_MARGINS:
        return set()
    before = landscape.margins(point[None])
    moved = np.tile(point, (len(point), 1))
    np.fill_diagonal(moved, landscape.low + landscape.width / 7)
    idle = set()
    for column in landscape.free_reals[(landscape.margins(moved[landscape.free_reals]) == before).all(axis=0)]:
        trials = np.tile(point, (_TRIALS_PER_HOLE, 1))
        trials[:, column] = np.linspace(landscape.low[column], landscape.high[column], _TRIALS_PER_HOLE)
        if (landscape.margins(trials) == before).all():
            idle.add(landscape.unknowns[column].name)
    return idle


def conflicts_with(search: Search, values: Assignment, site: Site) -> tuple[Site, ...] | None:
    """Insists on one assertion. If it can be met, returns the others that then fail, worst first."""
    landscape = search.shared(Landscape)
    kernel = landscape.kernel
    is_wanted = kernel.site_of_check == kernel.sites.index(site)
    weights = np.where(is_wanted, _PRIORITY, 1.0)
    pool = np.concatenate([landscape.points([values]), landscape.sample(4 * _POPULATION)])
    population = Population(landscape, landscape.weighted(weights), pool, _POPULATION)
    for _ in range(min(int(_EFFORT / _POPULATION / kernel_run(search.task.size)), _MOST_GENERATIONS)):
        population.advance()
    goal = is_wanted * _CLEARANCE  # The population ends right on the border, and perhaps on its wrong side.
    point, _ = polish(landscape, population.points[population.best], np.where(is_wanted, 1.0, 1e-300), 10, goal)
    margins = landscape.margins(point[None])[:, 0]
    if not (margins[is_wanted] > 0).all():
        return None
    # What gives way now, and held before, is what stands in the way.
    failed_before = np.bincount(kernel.site_of_check, landscape.margins(pool[:1])[:, 0] <= 0)[kernel.site_of_check] > 0
    failing = [kernel.site_of_check[check] for check in np.lexsort((margins, failed_before)) if margins[check] <= 0]
    return tuple(kernel.sites[number] for number in dict.fromkeys(failing))
