"""One run, from the text of a sketch to its outcome."""

from dataclasses import replace

from ..frontend.load import load_sketch
from ..frontend.problem import Problem
from ..frontend.unroll import unroll
from ..ir.deadline import Stopped
from ..ir.source import SketchError
from ..trusted.verdicts import Refutation
from .cegis import Cegis
from .core.context import Context
from .core.query import Query
from .core.results import GaveUp, Verdict
from .deepening import blocking_bounds
from .explain.conclusion import Evidence, conclude
from .explain.outcome import Outcome
from .optimize import costs_of, optimize
from .parallel.workers import Executor


def solve(query: Query, context: Context, executor: Executor | None = None) -> Outcome:
    """Reads the sketch, searches until there is a verdict or the time ends, and explains the result."""
    cegis = None
    try:
        cegis = Cegis(load(query, context), query, context, executor)
        verdict = optimize(cegis)
    except Stopped:
        verdict = GaveUp.INTERRUPTED if context.deadline.cancelled.is_set() else GaveUp.TIME
    if cegis is None:
        return conclude(verdict, None, query, context)
    if isinstance(verdict, GaveUp):
        verdict = cegis.judge.answer or (None if query.require_proof else cegis.judge.unproved) or verdict
    return conclude(verdict, _evidence(verdict, cegis, query), query, context)


def load(query: Query, context: Context) -> Problem:
    """Parses, type-checks and unrolls the sketch."""
    with context.doing("reading", "parse"):
        sketch = load_sketch(query.source, query.options, context.deadline)
    if not sketch.harnesses:
        message = f"nothing was checked: {query.source.path} has neither a `harness` nor an `implements`"
        raise SketchError(message, hint="mark the function that makes the assertions, as in `harness void main()`")
    with context.doing("unrolling", "unroll"):
        problem = unroll(sketch, context.deadline)
    if query.is_verifying and (holes := problem.written_holes):
        raise SketchError("a sketch to be verified must have no holes", holes[0].span, "`reasc synth` fills them")
    return problem


def _evidence(verdict: Verdict, cegis: Cegis, query: Query) -> Evidence:
    evidence = Evidence(cegis.lessons, cegis.guesser.hints, cegis.judge.unproved)
    if isinstance(verdict, Refutation):
        return replace(evidence, advice=tuple(blocking_bounds(cegis.problem, verdict, query, cegis.context, load)))
    return evidence if isinstance(verdict, GaveUp) else replace(evidence, costs=costs_of(cegis, verdict))
