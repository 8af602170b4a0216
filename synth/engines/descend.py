"""The engine that follows the gradient of a cost."""

from collections.abc import Iterator

from ...ir.ops import Sort
from ...ir.records import dataclass
from ..core.search import Search, Step

_POLISH_STEPS = 30
# A step solves dense systems in as many unknowns as there are holes, which beyond so many takes seconds.
_MOST_HOLES = 2_500


@dataclass(frozen=True)
class Descend:
    """Lowers a smooth cost by sequential quadratic programming, from the best candidate and from random starts."""

    samples: int = 32  # Each random start is the best of so many.

    def run(self, search: Search) -> Iterator[Step]:
        objective = search.task.objective
        reals = sum(hole.sort is Sort.REAL and hole.low < hole.high for hole in search.holes)
        if not objective or objective.cost.sort is not Sort.REAL or not 0 < reals <= _MOST_HOLES:
            return
        with search.stopwatch.phase("import"):
            from ..numeric.descent import Descent
            from ..numeric.landscape import Landscape
            from ..numeric.newton import polish

        landscape = search.shared(Landscape)
        reached = float("inf")  # This is the best score that any descent has reached.
        while True:
            starts = landscape.points(search.starts()[:1])
            is_rivals = len(starts) > 0 and landscape.is_progress(landscape.scores(starts)[0], reached)
            if not is_rivals:
                starts = landscape.sample(max(self.samples, 1), small_share=0.25)
                starts = starts[[landscape.scores(starts).argmin()]]
            descent = Descent(landscape, polish(landscape, starts[0], landscape.kernel.unit_weights, _POLISH_STEPS)[0])
            for _ in descent.steps():
                is_record = descent.best_score < reached
                yield Step(landscape.spent(), landscape.priced(descent.best, descent.best_score) if is_record else None)
            # To descend from a rival's result again and again says nothing about how many optima there are.
            is_news = descent.has_converged and not (is_rivals and reached < float("inf"))
            reached = min(reached, descent.best_score)
            yield Step(landscape.spent(), landscape.priced(descent.best, descent.best_score, is_news))
