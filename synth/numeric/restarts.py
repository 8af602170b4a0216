"""Runs CMA-ES again and again, and ends each run when it has converged or has no hope of beating the best so far."""

import math
from collections.abc import Iterator
from functools import partial

from ...backends.native.kernel import Reals
from ...ir.records import dataclass
from ..core.pool import Priced
from ..core.search import Search, Step
from .gaussian import Gaussian
from .landscape import Landscape
from .newton import polish
from .penalties import PenaltyWeights

# A run over the whole space starts with this spread. A wider one sees more basins, and takes longer to settle in one.
_GLOBAL_SPREAD = 0.15
_NARROWEST_LOCAL, _WIDEST_LOCAL = 0.003, 0.2  # A run round the best candidate starts with a spread between these.
_SIZES = (1, 1, 2, 1, 1, 2, 1, 4)  # Larger populations see through more roughness, and take longer.
_SAMPLES = 64  # A global run starts from the best of so many points.
_POLISH_STEPS = 30

# A run is reviewed after so many generations, and one more for each few holes. Fewer end it sooner, more often wrongly.
_GENERATIONS_PER_REVIEW, _HOLES_PER_GENERATION = 8, 4
_IDLE_REVIEWS = 2
# A run that is behind goes on only if it would catch up within so many reviews, at the pace of its last two.
_REVIEWS_TO_CATCH_UP = 6
# A generation estimates a mean from so many draws, which change each time. They double whenever the run is idle.
_FIRST_BATCH, _LAST_BATCH = 16, 256
_NODES_PER_STEP = 200_000_000  # The engine yields after so much work, which lets the others have their turn.


@dataclass
class _Run:
    gaussian: Gaussian
    is_global: bool
    batch: int = _FIRST_BATCH
    drawn: int = 0


class Restarts:
    """It lasts from round to round, so that a new scenario does not undo what the run under way has learnt."""

    def __init__(self, _: Search, size: int) -> None:
        self._size = size
        self._started = 0
        self._run: _Run | None = None

    def run(self, search: Search) -> Iterator[Step]:
        landscape = search.shared(Landscape)
        penalties = PenaltyWeights(landscape)
        while True:
            self._run = self._run or self._start(search, landscape)
            yield from self._finish(search, landscape, self._run, penalties)

    def _start(self, search: Search, landscape: Landscape) -> _Run:
        number, is_local = divmod(self._started, 2)
        self._started += 1
        if is_local and search.starts():
            spread = _WIDEST_LOCAL * (_NARROWEST_LOCAL / _WIDEST_LOCAL) ** landscape.random.random()
            return _Run(Gaussian(landscape, landscape.points(search.starts()[:1])[0], spread, self._size), False)
        samples = landscape.sample(_SAMPLES, small_share=0.25)
        samples[0] = landscape.low + landscape.width / 2
        start = samples[landscape.scores(samples, batch=_batch(landscape, 0, _FIRST_BATCH)).argmin()]
        return _Run(Gaussian(landscape, start, _GLOBAL_SPREAD, self._size * _SIZES[number % len(_SIZES)]), True)

    def _finish(self, search: Search, landscape: Landscape, run: _Run, penalties: PenaltyWeights) -> Iterator[Step]:
        """Advances the run from one review to the next, until it has ended."""
        weights, best, least = penalties.of_checks, run.gaussian.centre, math.inf
        reviews, idle = [math.inf, math.inf], 0
        while self._run is run:
            for _ in range(_GENERATIONS_PER_REVIEW + len(best) // _HOLES_PER_GENERATION):
                batch = _batch(landscape, run.drawn, run.batch)
                run.drawn += run.batch
                point, score = run.gaussian.advance(partial(landscape.scores, weights=weights, batch=batch))
                landscape.charge(run.gaussian.effort)
                if batch is None and score < least:
                    best, least = point, score
                if landscape.kernel.work > _NODES_PER_STEP:
                    yield Step(landscape.spent(), landscape.priced(best, least) if landscape.passes(least) else None)
            centre = _reviewed(landscape, run.gaussian.centre if landscape.has_objective else best, weights)
            best, least = min((best, least), centre, key=lambda each: each[1])

            idle = 0 if landscape.is_progress(least, reviews[-1]) else idle + 1
            has_noise = batch is not None and run.batch < _LAST_BATCH
            run.batch *= 2 if idle and has_noise else 1
            has_converged = (idle >= _IDLE_REVIEWS and not has_noise) or (not least and not landscape.has_objective)
            is_hopeless = least - _REVIEWS_TO_CATCH_UP * (reviews[-2] - least) / 2 > _record(search)
            reviews.append(least)
            if has_converged or is_hopeless:
                self._run = None
                if not landscape.passes(least):
                    penalties.shift_to_failures(best)
            if landscape.passes(least):
                yield Step(landscape.spent(), landscape.priced(best, least, run.is_global and has_converged))
            else:
                yield Step(landscape.spent(), landscape.candidate(best))


def _batch(landscape: Landscape, first: int, count: int) -> range | None:
    """Returns the draws on which a generation estimates a mean, or None if it is to be scored exactly."""
    return range(first, first + count) if landscape.kernel.is_mean and count < landscape.kernel.draw_count else None


def _reviewed(landscape: Landscape, point: Reals, weights: Reals) -> tuple[Reals, float]:
    """Scores a point on all scenarios. If it fails, as one beside an optimum often does, it is polished first."""
    score = landscape.scores(point[None], weights)[0]
    if not landscape.passes(score) and not landscape.kernel.is_mean:
        point, _ = polish(landscape, point, weights, _POLISH_STEPS)
        score = landscape.scores(point[None], weights)[0]
    return point, float(score)


def _record(search: Search) -> float:
    """Returns the least cost that any engine has reached, which is infinite until there is one."""
    return search.pool.best.cost if isinstance(search.pool.best, Priced) else math.inf
