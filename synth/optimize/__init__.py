"""Finds the answer of least cost. Repeats come first, and then each cost in turn, within what the earlier ones won.

A discrete sketch is solved again under ever lower ceilings, which can prove an optimum. In any other the engines lower
the cost directly, and only the last candidate is rounded, proved and checked.
"""

from ...frontend.problem import Cost
from ...ir.ops import Sort
from ..cegis import Cegis
from ..core.results import Answer, Verdict
from .ceilings import lowest_ceilings, with_fewest_repeats

# Compiling more nodes than these takes seconds, which SAT can put to better use if the holes and the cost are discrete.
_MOST_NODES_TO_COMPILE = 20_000


def optimize(cegis: Cegis) -> Verdict:
    """Solves the problem, and lowers its objectives if it has any."""
    problem = cegis.problem
    if not problem.costs and not problem.objectives:
        return cegis.solve(problem.holes)
    holes = problem.holes
    free = [hole for hole in holes if hole.low < hole.high]
    is_numerical = bool(free) and any(_suits_the_kernels(cost, cegis) for cost in problem.costs)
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


def _suits_the_kernels(cost: Cost, cegis: Cegis) -> bool:
    """Returns whether a cost is to be lowered directly, and not just by ceilings."""
    problem = cegis.problem
    if cost.is_mean or cost.sort is Sort.REAL or any(hole.sort is Sort.REAL for hole in problem.holes):
        return True
    nodes = sum(len(block.nodes) for harness in problem.harnesses for block in harness.program.blocks)
    return nodes <= _MOST_NODES_TO_COMPILE and not cegis.lessons.task(problem.holes).is_discrete
