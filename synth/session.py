"""One run, from the text of a sketch to its outcome."""

from dataclasses import replace

from ..backends.printing.targets import check_names
from ..frontend.load import load_sketch
from ..frontend.problem import Problem
from ..frontend.unroll import unroll
from ..ir.deadline import Deadline, Stopped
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
from .verify.audit import audit

_SECONDS_TO_SALVAGE = 0.8  # These run past the end of the search, within the time that is kept back to finish.


def solve(query: Query, context: Context, executor: Executor | None = None) -> Outcome:
    """Reads the sketch, searches until there is a verdict or the time ends, and explains the result."""
    cegis = None
    try:
        cegis = Cegis(load(query, context), query, context, executor)
        verdict = optimize(cegis)
        if isinstance(verdict, Refutation) and (fault := audit(cegis.lessons, cegis.guesser.hints, context)):
            context.journal.warn(fault.reason)
            verdict = GaveUp.OUR_BUG
    except Stopped:
        verdict = GaveUp.INTERRUPTED if context.deadline.cancelled.is_set() else GaveUp.TIME
        if cegis and (cegis.judge.answer is None or cegis.problem.costs):
            cegis.judge.salvage(Deadline(_SECONDS_TO_SALVAGE))
    if cegis is None:
        return conclude(verdict, None, query, context)
    if isinstance(verdict, GaveUp) and verdict is not GaveUp.OUR_BUG:
        verdict = cegis.judge.answer or verdict
    return conclude(verdict, _evidence(verdict, cegis, query), query, context)


def load(query: Query, context: Context) -> Problem:
    """Parses, type-checks and unrolls the sketch."""
    with context.doing("reading", "parse"):
        sketch = load_sketch(query.source, query.options, context.deadline)
    if not sketch.harnesses:
        message = f"nothing was checked: {query.source.path} has neither a `harness` nor an `implements`"
        raise SketchError(message, hint="mark the function that makes the assertions, as in `harness void main()`")
    check_names(sketch, query.only)
    with context.doing("unrolling", "unroll"):
        problem = unroll(sketch, context.deadline)
    if query.is_verifying and (holes := problem.written_holes):
        raise SketchError("a sketch to be verified must have no holes", holes[0].span, "`reasc synth` fills them")
    for harness in problem.harnesses:
        if not harness.has_assertion and not problem.costs:
            context.journal.warn(
                f"`{harness.name}` asserts nothing, so any program that runs without a fault passes it"
            )
    return problem


def _evidence(verdict: Verdict, cegis: Cegis, query: Query) -> Evidence:
    evidence = Evidence(cegis.lessons, cegis.guesser.hints, cegis.judge.unfinished)
    if isinstance(verdict, Refutation):
        return replace(evidence, advice=tuple(blocking_bounds(cegis.problem, verdict, query, cegis.context, load)))
    return evidence if isinstance(verdict, GaveUp) else replace(evidence, costs=costs_of(cegis, verdict))
