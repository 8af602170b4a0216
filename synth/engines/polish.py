"""The engine that takes gradient steps from good candidates."""

from collections.abc import Iterator

from ...ir.ops import Sort
from ...ir.records import dataclass
from ..core.search import Search, Step


@dataclass(frozen=True)
class Polish:
    """Gauss-Newton steps from the best candidates so far, with every branch fixed to the path they take."""

    steps: int = 40
    starts: int = 3  # It polishes so many points: the best candidates first, and then random ones.

    def run(self, search: Search) -> Iterator[Step]:
        if not any(unknown.sort is Sort.REAL for unknown in search.holes):
            return
        with search.stopwatch.phase("import"):
            from ..numeric.landscape import Landscape
            from ..numeric.newton import polish

        landscape = search.shared(Landscape)
        for start in landscape.points([*search.starts(), *[{}] * self.starts][: self.starts]):
            point, _ = polish(landscape, start, landscape.kernel.unit_weights, self.steps)
            yield Step(landscape.spent(), landscape.candidate(point))
