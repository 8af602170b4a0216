"""The loop of the ReaS paper (Inala, Gao, Kong and Solar-Lezama, arXiv 1802.04408)."""

from collections.abc import Iterator

from ....ir.records import dataclass
from ...core.search import Search, Step

LARGEST_SMOOTHED = 2_000_000  # A task with more nodes than this takes too long to smooth.


@dataclass(frozen=True)
class Reas:
    """The paper's loop: IPOPT leads on the smoothed program, and SAT fixes holes and branch conditions."""

    samples: int = 16_000  # Each initial point is the best of so many.
    polished: int = 128  # So many of the best samples are polished before one is chosen for a restart.
    conflicts: int = 2  # It restarts after so many soft conflicts.

    def run(self, search: Search) -> Iterator[Step]:
        if not search.holes or search.task.size > LARGEST_SMOOTHED:
            return
        with search.stopwatch.phase("import"):
            from ...numeric.relaxation import BETAS, Relaxation
            from .decisions import Decisions

        numerical, sat = search.shared(Relaxation), Decisions(search)
        samples, starts = max(self.samples, 1), search.starts()[:1]
        point = numerical.landscape.points(starts)[0] if starts else numerical.initial_point(samples)
        while True:
            betas = BETAS[search.random.randrange(len(BETAS) - 1) :]  # Too soft a start can lose a good point.
            conflicts = 0
            while conflicts <= self.conflicts:
                optimum = numerical.solve(sat.interface, point, betas[-2:] if sat.made else betas)
                point = optimum.point
                yield Step(numerical.spent(), numerical.exact_candidate(point))

                suggestions = sat.suggestions(optimum)
                if suggestions and (optimum.is_feasible or not sat.made):
                    # Fixing what holds at the point removes smoothing error: holes at once, then ever more conditions.
                    count = len(suggestions) if suggestions[0].is_hole else 1 + 3 * len(sat.interface.atoms)
                    goes_on = sat.decide(suggestions[:count])
                else:
                    conflicts += 1
                    goes_on = bool(sat.made) and sat.learn_soft_conflict(optimum)
                if not goes_on:
                    break
            sat.restart()
            numerical.penalties.shift_to_failures(point)
            point = numerical.initial_point(samples, self.polished)
