"""One run, from the text of a sketch to its outcome."""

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
from .core.results import Answer, GaveUp, Verdict
from .deepening import Deepening, why_stopped
from .explain.conclusion import Evidence, conclude
from .explain.costs import cost_facts
from .explain.outcome import Outcome
from .optimize import optimize
from .parallel.workers import Executor
from .verify.audit import audit

_SECONDS_TO_SALVAGE = 0.8  # These run past the end of the search, within the time that is kept back to finish.


def solve(query: Query, context: Context, executor: Executor | None = None) -> Outcome:
    """Reads the sketch, searches until there is a verdict or the time ends, and explains the result."""
    deepening = Deepening(lambda query, context: Cegis(load(query, context), query, context, executor), search)
    trial, remarks = deepening.run(query, context)
    verdict, cegis = trial.verdict, trial.cegis
    if cegis is None:
        return conclude(verdict, None, query, context)
    costs = cost_facts(cegis.lessons, verdict.values, context) if isinstance(verdict, Answer) else ()
    evidence = Evidence(cegis.lessons, cegis.guesser.hints, cegis.judge.incumbent.unfinished, costs, remarks)
    return conclude(verdict, evidence, query, context)


def search(cegis: Cegis) -> Verdict:
    """Searches under fixed bounds. A refutation is audited, and an answer in hand is kept when the time ends."""
    context = cegis.context
    try:
        verdict = optimize(cegis)
        if isinstance(verdict, Refutation) and (fault := audit(cegis.lessons, cegis.guesser.hints, context)):
            context.journal.warn(fault.reason)
            verdict = GaveUp.OUR_BUG
    except Stopped:
        verdict = why_stopped(context.deadline)
        if cegis.judge.incumbent.answer is None or cegis.problem.costs:
            cegis.judge.salvage(Deadline(_SECONDS_TO_SALVAGE))
    if isinstance(verdict, GaveUp) and verdict is not GaveUp.OUR_BUG:
        return cegis.judge.incumbent.answer or verdict
    return verdict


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
    if query.is_verifying and (holes := problem.holes):
        raise SketchError("a sketch to be verified must have no holes", holes[0].span, "`reasc synth` fills them")
    for harness in problem.harnesses:
        if not harness.has_assertion and not problem.costs:
            context.journal.warn(
                f"`{harness.name}` asserts nothing, so any program that runs without a fault passes it"
            )
    return problem
