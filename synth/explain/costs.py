"""Measures what an answer costs, and records how the search for a lower cost ended."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...frontend.problem import Cost
from ...ir.costs import exact_cost
from ...ir.deadline import Deadline, Stopped
from ...ir.program import Assignment
from ..core.context import Context
from ..core.convergence import Ending
from ..core.effort import Effort
from ..core.task import Objective, Task
from ..verify.lessons import Lessons
from .outcome import CostFact

# A cost is reported on up to so many fresh inputs, within this effort. Four times as many halve the standard error.
_FRESH_DRAWS = 10_000
_EFFORT: Effort = 0.1
_LEAST_SECONDS, _MOST_SECONDS = 0.8, 3.0  # The least are given even after the search has run out of time.
_LARGEST_TO_COMPILE = 20_000  # The worst cost of a program of more nodes is measured on its scenarios alone.


def cost_facts(lessons: Lessons, values: Assignment, context: Context) -> list[CostFact]:
    """Returns a fact for each `minrepeat`, and then for each cost."""
    problem = lessons.problem
    context = replace(context, deadline=Deadline(min(max(context.deadline.remaining, _LEAST_SECONDS), _MOST_SECONDS)))
    facts = [_fact(Cost(each.name, each.span, each.sort), values[each.name], context) for each in problem.objectives]
    facts = [replace(fact, is_count=True) for fact in facts]
    with context.journal.stopwatch.phase("explain"):
        for cost in problem.costs:
            try:
                facts.append(_measured(cost, lessons, values, context))
            except Stopped:
                known = None if cost.is_mean else lessons.task(problem.holes).worst_cost(cost, values)
                facts.append(_fact(cost, known, context))
    return facts


def _measured(cost: Cost, lessons: Lessons, values: Assignment, context: Context) -> CostFact:
    problem = lessons.problem
    was_verified = context.journal.costs[cost.name].ending is Ending.OPTIMAL
    is_discrete = all(each.program.is_discrete for each in problem.harnesses)
    is_large = any(each.program.stored_size > _LARGEST_TO_COMPILE for each in problem.harnesses)
    needs_no_draws = not cost.is_mean and (is_large or (is_discrete and was_verified))
    if needs_no_draws or not any(each.inputs for each in problem.harnesses):
        return _fact(cost, lessons.task(problem.holes).worst_cost(cost, values), context)
    import numpy as np

    from ..numeric.ensemble import Ensemble
    from ..verify.draws import draw
    from ..verify.inputs import count_inputs

    draws = draw(lessons, cost, values, _FRESH_DRAWS, _EFFORT, context, is_even=False)
    ensemble = Ensemble(Task(problem.holes, (), objective=Objective(cost, draws)), context.deadline)
    costs = ensemble.each_run(np.array([values[hole.name] for hole in problem.holes], float)).costs
    if not cost.is_mean:
        worst = draws[costs.argmax()]
        fresh = exact_cost(worst.program, {**values, **worst.inputs}, cost.name)
        return _fact(cost, _greatest([lessons.task(problem.holes).worst_cost(cost, values), fresh]), context)
    costs = costs[costs != -np.inf]
    if not len(costs):
        return _fact(cost, None, context)
    covers_all = all(count_inputs(each.inputs) <= len(draws) for each in problem.harnesses)
    with np.errstate(all="ignore"):
        error = 0.0 if covers_all or len(costs) < 2 else float(costs.std(ddof=1)) / math.sqrt(len(costs))
        return replace(_fact(cost, float(costs.mean()), context), standard_error=error, draws=len(costs))


def _greatest(costs: Sequence[float | None]) -> float | None:
    return max((each for each in costs if each is not None), default=None)


def _fact(cost: Cost, value: float | None, context: Context) -> CostFact:
    """Restores the sign of a cost that is maximised."""
    record, sign = context.journal.costs[cost.name], -1 if cost.is_maximised else 1
    history = tuple((seconds, sign * each) for seconds, each in record.history)
    return CostFact(cost, None if value is None else sign * value + 0, record.ending, record.refutation, history)
