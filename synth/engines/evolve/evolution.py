"""Runs populations one after the other, each under weights that the failures of the earlier ones have set."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from ....backends.native.kernel import Reals
from ...core.search import Search, Step
from ...numeric.landscape import Landscape
from ...numeric.newton import polish, snap
from ...numeric.penalties import PenaltyWeights
from ...numeric.population import Population

_POLISH_STEPS = 30
_NEARLY_MET = 1e-7  # Below this violation, what is left may be an `==` that only a neighbouring double meets.
# A population starts as the best of so many samples for each member. More start it better, and delay each restart.
_SAMPLES_PER_MEMBER = 4
_SHARE_OF_SMALL_SAMPLES = 0.25  # These find the holes whose useful values are far smaller than their range.
_NODES_PER_STEP = 30_000_000  # The engine yields after so much work, which lets the others have their turn.
# A contest for the lowest cost compares engines by their whole effort, so breeding is counted there.
_EFFORT_OF_A_GENERATION, _EFFORT_OF_A_COORDINATE = 100e-6, 8e-9

# Most runs are short. Now and then a larger and more patient one takes on what those cannot.
_EFFORTS = (1, 1, 1, 1, 1, 1, 1, 2, 1, 1, 1, 1, 1, 1, 1, 4)

# After the first few runs, only one in so many starts afresh, and the others grow from the best result of late. That
# base is given up after so many runs without progress. More of either digs deeper, and visits fewer basins.
_FRESH_EVERY, _RUNS_ON_ONE_BASE = 3, 8
_STRETCH = (1 / 6, 1 / 2)  # Growing redraws a share of the holes between these. Less mostly finds the base again.
_JITTER = 0.03  # The other real holes are spread by this share of their range, so that the population can move them.


class Evolution:
    def __init__(self, search: Search, polish_every: int) -> None:
        self._search = search
        self._landscape = search.shared(Landscape)
        self._polish_every = polish_every
        self._hints_seen = len(search.pool.hints)

    def restarts(self, size: int, patience: int, reweighs: bool) -> Iterator[Step]:
        search, landscape = self._search, self._landscape
        penalties = PenaltyWeights(landscape)
        starts = search.starts()
        base, base_score, based_at = landscape.low, math.inf, 0
        for number, effort in enumerate(itertools.cycle(_EFFORTS)):
            samples = landscape.sample(_SAMPLES_PER_MEMBER * size * effort, _SHARE_OF_SMALL_SAMPLES)
            if grows := number >= _FRESH_EVERY and number % _FRESH_EVERY > 0 and base_score < math.inf:
                samples = self._grown_from(base, base_score, samples)
            pool = np.concatenate([landscape.points(starts), samples])
            best = yield from self._run(pool, penalties.of_checks, size * effort, patience * effort)
            score = float(landscape.scores(best[None])[0])
            yield Step(landscape.spent(), landscape.priced(best, score))

            if landscape.is_progress(score, base_score) or (not grows and number - based_at > _RUNS_ON_ONE_BASE):
                base, base_score, based_at = best, score, number
            if reweighs:
                penalties.shift_to_failures(best)
            starts, self._hints_seen = search.pool.hints[self._hints_seen :], len(search.pool.hints)

    def _grown_from(self, base: Reals, score: float, samples: Reals) -> Reals:
        """Keeps most of a good point, and takes from the samples its idle holes and one stretch of the others.

        Holes that stand together in the source belong together, as those of one mode do. So this tries a new mode,
        or a new part of a plan, beside the parts that already work.
        """
        landscape, random, count = self._landscape, self._landscape.random, len(base)
        is_redrawn = (np.arange(count) - random.integers(count)) % count < random.uniform(*_STRETCH) * count
        if count <= len(samples):
            is_redrawn |= landscape.scores(np.where(np.eye(count, dtype=bool), samples[-count:], base)) == score
        noise = _JITTER * landscape.width * landscape.is_real * random.standard_normal(samples.shape)
        return np.where(is_redrawn, samples, landscape.clip(base + noise))

    def _run(self, pool: Reals, weights: Reals, size: int, patience: int) -> Generator[Step, None, Reals]:
        """Runs one population until it stalls, and returns the best point that it led to.

        Polished points stay out of the population, which would otherwise crowd round them too early.
        """
        landscape = self._landscape
        population = Population(landscape, landscape.weighted(weights), pool, size)
        generations_per_step = min(1 + _NODES_PER_STEP // (size * self._search.task.size + 1), 16)
        best: Reals = pool[0]
        least = math.inf
        mark = polished_from = math.inf
        idle = 0
        for generation in itertools.count():
            leader = population.best
            cost = population.costs[leader]
            found = [(population.points[leader].copy(), cost)]
            if not landscape.passes(cost) and self._polish_every and generation % self._polish_every == 0:
                start = leader if cost < polished_from else population.any_of_the_elite()
                found.append(self._polished(population.points[start].copy(), weights))
                polished_from = cost
            best, least = min([(best, least), *found], key=lambda each: each[1])
            mark, idle = (cost, 0) if landscape.is_progress(cost, mark) else (mark, idle + 1)
            if (least == 0 and not landscape.has_objective) or idle >= patience:
                break
            if generation % generations_per_step == 0:
                yield Step(landscape.spent(), landscape.candidate(best))
            population.advance()
            if landscape.has_objective:
                landscape.charge(_EFFORT_OF_A_GENERATION + _EFFORT_OF_A_COORDINATE * population.points.size)
        return best

    def _polished(self, point: Reals, weights: Reals) -> tuple[Reals, float]:
        point, violation = polish(self._landscape, point, weights, _POLISH_STEPS)
        if 0 < violation < _NEARLY_MET:
            point = snap(self._landscape, point)
        return point, self._landscape.scores(point[None], weights)[0]
