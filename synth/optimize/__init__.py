"""Finds the answer of least cost. Repeats come first, and then each cost in turn, within what the earlier ones won.

A discrete sketch is solved again under ever lower ceilings, which can prove an optimum. In any other the engines lower
the cost directly, and only the last candidate is rounded, proved and checked.
"""

from ...ir.ops import Sort
from ..cegis import Cegis
from ..core.results import Answer, Verdict
from .ceilings import lowest_ceilings, with_fewest_repeats


def optimize(cegis: Cegis) -> Verdict:
    """Solves the problem, and lowers its objectives if it has any."""
    problem = cegis.problem
    if not problem.costs and not problem.objectives:
        return cegis.solve(problem.holes)
    holes = problem.holes
    free = [hole for hole in holes if hole.low < hole.high]
    is_numerical = bool(free) and any(
        cost.is_mean or not cegis.lessons.task(holes).is_discrete for cost in problem.costs
    )
    try:
        if problem.objectives or not is_numerical:
            verdict, holes = with_fewest_repeats(cegis, holes)
            if not isinstance(verdict, Answer):
                return verdict
        if is_numerical:
            with cegis.context.journal.stopwatch.phase("import"):
                from .lowering import lowest_costs
            verdict = lowest_costs(cegis, holes)
        if isinstance(verdict, Answer) and free and all(hole.sort is not Sort.REAL for hole in free):
            verdict = lowest_ceilings(cegis, holes, verdict)
        return verdict
    finally:
        cegis.lessons.ceilings = ()
        cegis.guesser.stop()
