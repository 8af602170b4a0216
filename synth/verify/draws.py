"""Draws the inputs on which a cost is fitted and measured."""

import numpy as np

from ...backends.native.kernel import Reals
from ...frontend.problem import Cost
from ...ir.costs import observes
from ...ir.evaluate import passes
from ...ir.program import Assignment
from ...trusted.guarantee import searched_range
from ..core.context import Context
from ..core.effort import OPERATION, Effort, kernel_run
from ..core.search import Search
from ..core.task import Scenario, Task
from ..numeric.landscape import Landscape
from .inputs import count_inputs, every_input
from .lessons import Lessons
from .scenarios import Scenarios

_FEWEST = 64
_MAKING_THE_DRAWS: Effort = 0.15  # This limits their number where there are hundreds of inputs.
_ATTEMPTS = 200  # Under narrow assumptions, up to so many times the draws are tried.
_EVEN_INPUTS = 6  # Only so many inputs are spread evenly. For more, such a sequence is no better than chance.


def draw(
    lessons: Lessons, cost: Cost, values: Assignment, most: int, effort: Effort, context: Context, is_even: bool
) -> tuple[Scenario, ...]:
    """Returns uniform admitted inputs for each harness that has the cost, as many as the kernel runs in that effort.

    A harness with no more inputs than that gets each of them once. Even draws are not independent: each stretch of
    them covers the ranges evenly, so that a mean over a few is more accurate.
    """
    draws: list[Scenario] = []
    for scenarios in lessons.harnesses:
        program, inputs = scenarios.harness.program, scenarios.harness.inputs
        if observes(program, cost.name):
            affordable = min(effort / kernel_run(program.size), _MAKING_THE_DRAWS / (OPERATION * (len(inputs) + 10)))
            count = min(max(int(affordable), _FEWEST), most)
            found: list[Assignment]
            if count_inputs(inputs) <= count:
                found = [each for each in every_input(inputs) if passes(scenarios.admission, {**values, **each})]
            else:
                found = _admitted(scenarios, values, count, context, is_even)
            draws += [Scenario(program, each) for each in found or scenarios.inputs]
    return tuple(draws)


def _admitted(
    scenarios: Scenarios, values: Assignment, count: int, context: Context, is_even: bool
) -> list[Assignment]:
    ranges = [searched_range(each) for each in scenarios.harness.inputs]
    space = Landscape(Search(Task.of(scenarios.admission.fix(values).within(ranges)), context))
    even = min(len(ranges), _EVEN_INPUTS) if is_even else 0
    start, found = space.random.random(even), list[Reals]()
    for attempt in range(_ATTEMPTS):
        shares = space.random.random((count, len(ranges)))
        shares[:, :even] = (start + np.arange(attempt * count, (attempt + 1) * count)[:, None] * _strides(even)) % 1
        points = space.clip(space.low + shares * space.width)
        found += list(points[space.violations(points) == 0])
        if len(found) >= count:
            break
    return [space.assignment(point) for point in found[:count]]


def _strides(dimensions: int) -> Reals:
    """Returns the steps of Roberts' sequence, which are powers of the golden ratio's like for so many dimensions."""
    ratio = 2.0
    for _ in range(40 if dimensions else 0):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    strides: Reals = ratio ** -np.arange(1.0, dimensions + 1)
    return strides
