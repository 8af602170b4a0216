"""The engine that evolves a population on the exact kernel."""

from collections.abc import Iterator

from ....ir.records import dataclass
from ...core.search import Search, Step


@dataclass(frozen=True)
class Evolve:
    """Differential evolution with polishing and restarts, which reweighs the assertions to leave local optima."""

    size: int = 64
    patience: int = 30  # It restarts after so many generations without progress.
    polish: int = 16  # It runs Gauss-Newton once in so many generations, or never for 0.
    reweigh: bool = True

    def __post_init__(self) -> None:
        if not 4 <= self.size <= 10_000:
            raise ValueError("`size` must be from 4 to 10k")

    def run(self, search: Search) -> Iterator[Step]:
        if not search.holes:
            return
        with search.stopwatch.phase("import"):
            from .evolution import Evolution

        yield from Evolution(search, self.polish).restarts(self.size, self.patience, self.reweigh)
