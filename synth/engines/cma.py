"""The engine for rough costs."""

from collections.abc import Iterator

from ...ir.records import dataclass
from ..core.search import Search, Step

# The covariance takes about the square of the number of holes in samples to learn, which beyond this never ends.
MOST_HOLES = 600


@dataclass(frozen=True)
class Cma:
    """CMA-ES, which needs no gradient. Its restarts alternate between the whole space and the best candidate."""

    size: int = 16  # The first population has so many members, and some of the later ones have more.

    def __post_init__(self) -> None:
        if not 4 <= self.size <= 10_000:
            raise ValueError("`size` must be from 4 to 10k")

    def run(self, search: Search) -> Iterator[Step]:
        if not 0 < sum(hole.low < hole.high for hole in search.holes) <= MOST_HOLES:
            return
        with search.stopwatch.phase("import"):
            from ..numeric.restarts import Restarts

        yield from search.kept(Restarts, self.size).run(search)
