"""The engine that optimises a trajectory by multiple shooting."""

from collections import Counter
from collections.abc import Iterator

from ...ir.ops import Sort
from ...ir.program import Program, Unknown
from ...ir.records import dataclass
from ..core.effort import Effort, kernel_run
from ..core.search import Search, Step
from ..core.task import Task

# IPOPT's matrices grow with the operands of all steps together. Beyond this, one solve takes longer than a search.
_MOST_OPERANDS = 100_000
_FEWEST_STEPS = 8
# A hole belongs to a stretch of time if at most this share of the steps reads it. So many make an open-loop plan.
_SHARE_OF_THE_STEPS, _FEWEST_LOCAL_HOLES = 0.2, 10
_LOADING: Effort = 0.15  # Loading IPOPT and compiling backwards take about this, which other engines get first.
_SAMPLES, _POLISH_STEPS = 64, 30


@dataclass(frozen=True)
class Shoot:
    """Multiple shooting: IPOPT treats the state between the steps of a simulation as variables, from many starts."""

    feedback: bool = True  # This says whether to try a sketch whose holes are read at every step, as gains are.

    def run(self, search: Search) -> Iterator[Step]:
        task = search.task
        if not self._suits(task):
            return
        if not task.objective and not search.counts["numerical_calls"]:
            yield Step(int(_LOADING / kernel_run(task.size)))
        with search.stopwatch.phase("import"):
            from ..numeric.landscape import Landscape
            from ..numeric.newton import polish
            from ..numeric.shooting import Shooting

        landscape = search.shared(Landscape)
        weights, starts = landscape.kernel.unit_weights, list(landscape.points(search.starts()[:1]))
        shooting = None
        while True:
            samples = landscape.sample(_SAMPLES)
            start = starts.pop() if starts else samples[landscape.scores(samples).argmin()]
            start, _ = polish(landscape, start, weights, _POLISH_STEPS)
            if shooting is None or not shooting.fits(start):
                with search.stopwatch.phase("compile"):
                    shooting = Shooting(search, start)
            if not shooting.constraint_count:
                return
            search.counts["numerical_calls"] += 1
            # What counts is the plain simulation, in which the small errors that are left in the states add up.
            point, _ = polish(landscape, shooting.solve(start), weights, _POLISH_STEPS)
            candidate = landscape.candidate(point, is_local_optimum=True)
            yield Step(landscape.spent(), candidate)

    def _suits(self, task: Task) -> bool:
        reals = {hole.name for hole in task.holes if hole.sort is Sort.REAL and hole.low < hole.high}
        if len(reals) < (1 if self.feedback else _FEWEST_LOCAL_HOLES):
            return False
        if task.objective and (task.objective.cost.is_mean or task.objective.cost.sort is not Sort.REAL):
            return False
        runs = Counter(each.program for each in task.scenarios)
        operands = sum(count * len(each.operands) for program, count in runs.items() for each in program.schedule)
        return operands <= _MOST_OPERANDS and any(self._is_a_simulation(program, reals) for program in runs)

    def _is_a_simulation(self, program: Program, reals: set[str]) -> bool:
        steps = [each for each in program.schedule if each.step is not None]
        slots = {slot for slot, leaf in enumerate(program.leaves) if isinstance(leaf, Unknown) and leaf.name in reals}
        readers = Counter(slot for each in steps for slot in slots.intersection(each.operands))
        local = sum(count <= _SHARE_OF_THE_STEPS * len(steps) for count in readers.values())
        return len(steps) >= _FEWEST_STEPS and (self.feedback or local >= _FEWEST_LOCAL_HOLES)
