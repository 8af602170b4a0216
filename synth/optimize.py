"""`minimize`, `hassert` and `minrepeat`: finds an answer, and then asks for better ones while it gets them."""

import math
from dataclasses import replace

from ..ir.evaluate import run as run_program
from ..ir.ops import Scalar, Sort
from ..ir.program import Kind, Unknown
from .cegis import Cegis
from .core.results import Answer, Verdict

_NODES_PER_ATTEMPT = 1.5e9
_FEWEST_EVALUATIONS = 2_000
_EVALUATIONS_PER_HOLE = 1_200
_DISCRETE_EVALUATIONS = 3_000_000
_MOST_ATTEMPTS = 40
_PRECISION = 1e-3  # of a real cost, relative to how far it has come


def optimize(cegis: Cegis) -> Verdict:
    """Finds an answer, and then lowers one objective after the other."""
    problem = cegis.problem
    ranges = {hole.name: hole for hole in problem.holes}
    counts = [hole for hole in problem.objectives if hole.name not in problem.cost_bounds]
    for hole in problem.objectives:
        if hole not in counts:
            ranges[hole.name] = _at(hole, hole.high)
    verdict = _first(cegis, ranges, counts)
    for hole in problem.objectives:
        if isinstance(verdict, Answer):
            cegis.context.report("minimising")
            verdict = (_lower_real if hole.sort is Sort.REAL else _lower_integer)(cegis, ranges, hole, verdict)
    return verdict


def costs_of(cegis: Cegis, answer: Answer) -> dict[Unknown, float]:
    return {hole: cost_of(cegis, hole, answer) for hole in cegis.problem.objectives}


def cost_of(cegis: Cegis, hole: Unknown, answer: Answer) -> Scalar:
    """The greatest over the scenarios."""
    values = answer.solution.values
    costs = (
        nodes[probe.value]
        for scenarios in cegis.lessons.harnesses
        for inputs in scenarios.inputs
        for instance, nodes in run_program(scenarios.harness.program, {**values, **inputs})
        for probe in instance.block.observations
        if probe.site.kind is Kind.OBJECTIVE and probe.site.text == hole.name and nodes[probe.guard]
    )
    return max(costs, default=values[hole.name])


def _at(hole: Unknown, value: float) -> Unknown:
    return replace(hole, low=value, high=value)


def _attempt(cegis: Cegis, ranges: dict[str, Unknown], *changes: Unknown) -> Verdict:
    holes = list((ranges | {hole.name: hole for hole in changes}).values())
    program = cegis.lessons.task(holes).program
    budget = min(max(_NODES_PER_ATTEMPT / (program.size + 1), _FEWEST_EVALUATIONS), _EVALUATIONS_PER_HOLE * len(ranges))
    return cegis.solve(holes, _DISCRETE_EVALUATIONS if program.is_discrete else int(budget))


def _first(cegis: Cegis, ranges: dict[str, Unknown], counts: list[Unknown]) -> Verdict:
    """Few copies of a `minrepeat` are both the better answer and the easier problem."""
    for most in range(int(max((hole.high for hole in counts), default=0))):
        if isinstance(answer := _attempt(cegis, ranges, *(replace(hole, high=most) for hole in counts)), Answer):
            return answer
    return cegis.solve(list(ranges.values()))


def _lower_integer(cegis: Cegis, ranges: dict[str, Unknown], hole: Unknown, answer: Answer) -> Answer:
    """Bisects between a bound that failed and one that holds, trying first what the scenarios suggest."""
    failed, holds = int(hole.low) - 1, int(answer.solution.values[hole.name])
    leap = 1
    while holds - failed > 1:
        seen = int(cost_of(cegis, hole, answer))
        target = seen if failed < seen < holds else max(holds - leap, (failed + holds) // 2)
        better = _attempt(cegis, ranges, _at(hole, target))
        if isinstance(better, Answer):
            holds, answer, leap = target, better, 2 * leap
        else:
            failed = target
    ranges[hole.name] = _at(hole, holds)
    return answer


def _lower_real(cegis: Cegis, ranges: dict[str, Unknown], hole: Unknown, answer: Answer) -> Answer:
    """Steps down, faster after a success and slower after a failure."""
    first = cost = float(cost_of(cegis, hole, answer))
    step = abs(cost) / 2 or 1.0
    for _ in range(_MOST_ATTEMPTS if cost < hole.high else 0):
        better = _attempt(cegis, ranges, _at(hole, cost - step))
        if isinstance(better, Answer):
            ranges[hole.name] = _at(hole, cost - step)
            answer, cost = better, float(cost_of(cegis, hole, better))
            step = min(2 * step, cost / 2) if cost > step / 4 and cost > _PRECISION * first else 2 * step
        else:
            step /= 4
            if step < _PRECISION * max(min(abs(first - cost), abs(cost)), _PRECISION * abs(first)) / 4:
                break
    if ranges[hole.name].high == hole.high:
        ranges[hole.name] = _at(hole, math.nextafter(cost, math.inf))
    return answer
