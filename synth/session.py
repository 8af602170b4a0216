"""One run, from a sketch to an outcome."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..frontend.load import load_sketch
from ..frontend.options import Options
from ..frontend.problem import Problem
from ..frontend.unroll import unroll
from ..ir.deadline import Deadline, Stopped
from ..ir.evaluate import passes
from ..ir.ops import Sort
from ..ir.program import Assignment, Kind
from ..ir.source import SketchError, Source
from ..trusted.guarantee import describe_ranges
from .cegis import Cegis
from .core.run import Run
from .core.search import Refutation, Refuted
from .deepening import blocking_bounds
from .engines.strategy import parse_strategy
from .explain.outcome import Outcome
from .optimize import answers, cost_of

_SECONDS_TO_EXPLAIN = 0.7  # after the time is up
_EVALUATIONS_FOR_A_NEAR_MISS = 5_000


def solve(source: Source, options: Options, run: Run, is_verifying: bool = False) -> Outcome:
    outcome = Outcome("unknown", "", run, source.path)
    load, cegis = partial(_load, source, options), None
    try:
        outcome.problem = problem = load({}, run)
        if is_verifying and (holes := problem.written_holes):
            raise SketchError("a sketch to be verified must have no holes", holes[0].span, "`reasc synth` fills them")
        cegis = Cegis(problem, run)
        for outcome.answer in answers(cegis):
            run.report("minimising")
        outcome.reason = "the strategy had nothing more to try"
    except Stopped:
        outcome.reason = "interrupted" if run.deadline.cancelled.is_set() else "the time ran out"
    except Refuted as refuted:
        assert cegis is not None
        _refuted(outcome, cegis, refuted.refutation)
        outcome.advice += blocking_bounds(cegis.problem, refuted.refutation, run, load)
    if cegis:
        _conclude(outcome, cegis)
    return outcome


def _load(source: Source, options: Options, flags: dict[str, str], run: Run) -> Problem:
    run.report("reading")
    with run.stopwatch.phase("parse"):
        sketch = load_sketch(source, replace(options, flags={**options.flags, **flags}), run.deadline)
    if not sketch.harnesses:
        message = f"nothing was checked: {source.path} has neither a `harness` nor an `implements`"
        raise SketchError(message, hint="mark the function that makes the assertions, as in `harness void main()`")
    with run.stopwatch.phase("unroll"):
        return unroll(sketch, run.deadline)


def _conclude(outcome: Outcome, cegis: Cegis) -> None:
    run, problem = cegis.run, cegis.problem
    outcome.answer = outcome.answer or (None if run.require_proof else cegis.unproved)
    if outcome.answer:
        outcome.status, outcome.reason = "solved", outcome.answer.guarantee.detail
        outcome.values = outcome.answer.solution.values
        outcome.costs = {hole: cost_of(cegis, hole, outcome.answer) for hole in problem.objectives}
    elif cegis.unproved and outcome.status == "unknown":
        outcome.values = cegis.unproved.solution.values
        outcome.reason = f"no proof was found, and one is required: {cegis.unproved.guarantee.detail}"
    else:
        outcome.values = cegis.best_values()
    with run.stopwatch.phase("explain"):
        outcome.explain(cegis, Deadline(max(min(run.deadline.remaining, 5.0), _SECONDS_TO_EXPLAIN)))


def _refuted(outcome: Outcome, cegis: Cegis, refutation: Refutation) -> None:
    problem = cegis.problem
    outcome.conflict = tuple(site for site in refutation.sites if site.kind is not Kind.COST)
    holes = problem.written_holes
    if any(each.depends_on_holes for each in cegis.scenarios):
        outcome.reason = "no holes fit the inputs tried, but the assumptions depend on holes, so that is no proof"
        return
    outcome.status = "impossible"
    if not holes:
        outcome.reason, outcome.counterexample = "an assertion fails", _counterexample(cegis)
        if outcome.counterexample:
            outcome.reason += " on an input that meets the assumptions"
        return
    caveat = f" ({refutation.caveat})" if refutation.caveat else ""
    outcome.reason = f"no values of the holes meet all assertions; proved by {refutation.method}{caveat}"
    if ranges := describe_ranges(holes, by_place=True):
        outcome.reason += f", for {ranges}"
    if not cegis.run.best and any(hole.sort is Sort.REAL for hole in holes):
        with suppress(Stopped):
            cegis.find_near_miss(parse_strategy("evolve"), _EVALUATIONS_FOR_A_NEAR_MISS)


def _counterexample(cegis: Cegis) -> Assignment | None:
    """Of a sketch without holes."""
    cost_bounds = cegis.best_values() or {}
    for scenarios in cegis.scenarios:
        for inputs in reversed(scenarios.inputs):
            if not passes(scenarios.harness.program, {**cost_bounds, **inputs}):
                return inputs
    return None
