"""Turns the verdict of a run into its outcome: a status, a reason, and the facts that explain it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...ir.deadline import Deadline, Stopped
from ...ir.evaluate import passes
from ...ir.ops import Sort
from ...ir.program import Assignment, Kind
from ...ir.records import dataclass
from ...trusted.checker import Disagreement, confirm_failure, failing_program
from ...trusted.verdicts import Refutation
from ..core.context import Context
from ..core.pool import Pool
from ..core.query import Query
from ..core.results import Answer, GaveUp, Unfinished, Verdict
from ..core.search import Search
from ..engines.strategy import Budget, parse_strategy
from ..verify.lessons import Lessons
from ..verify.scenarios import Scenarios
from .impossibility import is_proof, why_impossible, why_it_fails
from .inquest import Inquest
from .outcome import CostFact, Outcome, Statistics

# Explaining gets what is left of the timeout, within these limits. The least runs past the end of the search.
_LEAST_SECONDS, _MOST_SECONDS = 0.7, 5.0
_EVALUATIONS_FOR_A_NEAR_MISS = 5_000  # More would find a nearer miss, and delay a verdict that is already known.
_UNWRITTEN = (Kind.COST, Kind.ADMITTED)  # These checks are no assertions of the author's.


@dataclass(frozen=True)
class Evidence:
    """What the search leaves behind, beside its verdict."""

    lessons: Lessons
    guesses: Sequence[Assignment]  # These fitted the scenarios of their time. The latest comes last.
    unfinished: Unfinished | None
    costs: Sequence[CostFact] = ()
    advice: Sequence[str] = ()


def conclude(verdict: Verdict, evidence: Evidence | None, query: Query, context: Context) -> Outcome:
    """There is no evidence if the time ran out before the search began."""
    journal = context.journal
    outcome = Outcome(
        status="unknown",
        reason=_why(verdict, context) if isinstance(verdict, GaveUp) else "",
        path=query.source.path,
        seed=query.seed,
        is_verifying=query.is_verifying,
        is_interrupted=context.deadline.cancelled.is_set(),
        statistics=_statistics(context),
        warnings=journal.warnings,
    )
    if evidence is None:
        return outcome
    outcome = replace(outcome, problem=evidence.lessons.problem, costs=evidence.costs, advice=evidence.advice)
    values: Assignment | None
    match verdict:
        case Answer(solution, guarantee):
            values = solution.values
            outcome = replace(outcome, status="solved", reason=guarantee.detail, answer=verdict)
        case GaveUp() if evidence.unfinished:
            values, reason = evidence.unfinished.values, evidence.unfinished.guarantee.detail
            outcome = replace(outcome, reason=f"{GaveUp.NO_PROOF.value}: {reason}", unfinished=evidence.unfinished)
        case GaveUp():
            values = _closest(evidence, context)
        case Refutation():
            outcome = _refuted(outcome, verdict, evidence, context)
            values = _closest(evidence, context)
    if values is not None:
        outcome = _explained(outcome, values, evidence.lessons, context)
    return replace(outcome, statistics=_statistics(context))


def _why(verdict: GaveUp, context: Context) -> str:
    """Says why the search ended, and what it was doing if the time ran out."""
    activity = context.journal.activity
    doing = f"searching with `{activity}`" if f"search: {activity}" in context.journal.stopwatch.seconds else activity
    return f"{verdict.value} while {doing}" if verdict is GaveUp.TIME else verdict.value


def _statistics(context: Context) -> Statistics:
    journal = context.journal
    return Statistics(journal.seconds, dict(journal.counts), dict(journal.stopwatch.seconds), tuple(journal.violations))


def _explained(outcome: Outcome, values: Assignment, lessons: Lessons, context: Context) -> Outcome:
    deadline = Deadline(min(max(context.deadline.remaining, _LEAST_SECONDS), _MOST_SECONDS))
    with context.journal.stopwatch.phase("explain"):
        inquest = Inquest(lessons, values, replace(context, deadline=deadline), outcome.counterexample)
        assertions = inquest.assertions(seeks_rivals=outcome.status == "unknown")
        holes = inquest.holes(outcome.answer.solution.module.listing.constants if outcome.answer else values)
    if outcome.answer and outcome.answer.guarantee.level == "proved":
        outcome = replace(outcome, envelopes=inquest.envelopes)
    return replace(outcome, assertions=assertions, holes=holes, recordings=inquest.recordings)


def _refuted(outcome: Outcome, refutation: Refutation, evidence: Evidence, context: Context) -> Outcome:
    lessons = evidence.lessons
    holes = lessons.problem.holes
    if not is_proof(refutation, lessons):
        return replace(outcome, reason="no holes were found that both admit an input and meet all assertions")
    outcome = replace(outcome, conflict=tuple(site for site in refutation.sites if site.kind not in _UNWRITTEN))
    if not holes:
        return _failed(outcome, lessons, _closest(evidence, context) or {}, context)
    reason = why_impossible(refutation, lessons, context)
    if not context.journal.best and any(hole.sort is Sort.REAL for hole in holes):
        _find_near_miss(evidence, context)
    # The explanation runs concrete inputs only, so it is given what the witnesses make of the candidate that it shows.
    if values := _closest(evidence, context):
        for scenarios in lessons.harnesses:
            scenarios.add(filter(None, [each.inputs_for(values) for each in scenarios.witnesses]))
    return replace(outcome, status="impossible", reason=reason)


def _failed(outcome: Outcome, lessons: Lessons, values: Assignment, context: Context) -> Outcome:
    """Concludes that a sketch without holes fails, once its counterexample has been run in the printed Python."""
    scenarios, inputs = _failing_input(lessons, values)
    if inputs is None:
        return replace(outcome, status="impossible", reason="an assertion fails")
    case = lessons.problem, values, scenarios.harness, inputs, Deadline()
    if isinstance(fault := confirm_failure(*case), Disagreement):
        context.journal.warn(fault.reason)
        return replace(outcome, reason=GaveUp.OUR_BUG.value, conflict=())
    reason = why_it_fails(scenarios, inputs, lessons)
    return replace(
        outcome, status="impossible", reason=reason, counterexample=inputs, replay=partial(failing_program, *case)
    )


def _find_near_miss(evidence: Evidence, context: Context) -> None:
    """Searches briefly for a candidate to explain, where a proof of impossibility came before any."""
    lessons = evidence.lessons
    search = Search(lessons.task(lessons.problem.holes), context, Pool(list(evidence.guesses)))
    with suppress(Stopped):
        for _ in Budget(parse_strategy("evolve"), _EVALUATIONS_FOR_A_NEAR_MISS).run(search):
            if search.pool.best:
                context.journal.note_best(search.pool.best)


def _closest(evidence: Evidence, context: Context) -> Assignment | None:
    """Returns the values of the candidate that came closest to an answer, if there was any."""
    problem, best = evidence.lessons.problem, context.journal.best
    if best and (best.violation or not evidence.guesses):
        return best.values
    if not problem.holes:
        return {}
    return next(filter(evidence.lessons.task(problem.holes).admits, reversed(evidence.guesses)), None)


def _failing_input(lessons: Lessons, holes: Assignment) -> tuple[Scenarios, Assignment | None]:
    """Returns the latest scenario on which these holes fail, with the harness that it belongs to."""
    for scenarios in lessons.harnesses:
        for inputs in reversed(scenarios.inputs):
            if not passes(scenarios.harness.program, {**holes, **inputs}):
                return scenarios, inputs
    return lessons.harnesses[0], None
