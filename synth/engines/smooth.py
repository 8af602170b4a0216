"""The engine that the ReaS paper compares itself with."""

from collections.abc import Iterator

from ...ir.records import dataclass
from ..core.search import Search, Step
from .reas import LARGEST_SMOOTHED


@dataclass(frozen=True)
class Smooth:
    """The paper's baseline: IPOPT on the smoothed program from one random start after another, without SAT."""

    samples: int = 10  # Each initial point is the best of so many.

    def run(self, search: Search) -> Iterator[Step]:
        if not search.holes or search.task.size > LARGEST_SMOOTHED:
            return
        with search.stopwatch.phase("import"):
            from ..numeric.relaxation import Interface, Relaxation

        numerical = search.shared(Relaxation)
        starts = list(numerical.landscape.points(search.starts()[:1]))
        while True:
            start = starts.pop() if starts else numerical.initial_point(max(self.samples, 1))
            optimum = numerical.solve(Interface(), start)
            yield Step(numerical.spent(), numerical.landscape.candidate(optimum.point))
