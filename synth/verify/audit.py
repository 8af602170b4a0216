"""Guards `impossible` against our own faults, by running the printed Python beside the IR that was refuted."""

from collections.abc import Sequence
from itertools import islice

from ...ir.evaluate import passes
from ...ir.program import Assignment
from ...trusted.checker import Disagreement, find_disagreement
from ..core.context import Context
from .inputs import uniform_inputs
from .lessons import Lessons

# Each candidate is printed once, which is the greater part of the cost. More would catch a rarer fault.
_GUESSES, _RANDOM_CANDIDATES, _INPUTS = 1, 2, 4


def audit(lessons: Lessons, guesses: Sequence[Assignment], context: Context) -> Disagreement | None:
    """Runs the printed Python and the IR on the latest guess and on random holes, and returns a disagreement."""
    problem = lessons.problem
    candidates = [*filter(lessons.task(problem.holes).admits, guesses)][-_GUESSES:]
    candidates += islice(uniform_inputs(problem.holes, context.random), _RANDOM_CANDIDATES)
    with context.doing("checking", "check"):
        for values in {tuple(each.items()): each for each in candidates}.values():
            inputs = [
                sorted(each.inputs, key=lambda own: passes(each.harness.program, {**values, **own}))[:_INPUTS]
                for each in lessons.harnesses
            ]
            if disagreement := find_disagreement(problem, values, inputs, context.deadline):
                return disagreement
    return None
