"""Turns the verdict of a run into its outcome: a status, a reason, and the facts that explain it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ...ir.deadline import Deadline, Stopped
from ...ir.evaluate import failures, passes
from ...ir.ops import Sort
from ...ir.program import Assignment, Kind, Unknown
from ...trusted.guarantee import describe_ranges
from ...trusted.verdicts import Refutation
from ..core.context import Context
from ..core.pool import Pool
from ..core.query import Query
from ..core.results import Answer, GaveUp, Unfinished, Verdict
from ..core.search import Search
from ..engines.strategy import Budget, parse_strategy
from ..verify.lessons import Lessons
from .inquest import Inquest
from .outcome import Outcome, Statistics

# Explaining gets what is left of the timeout, within these limits. The least runs past the end of the search.
_LEAST_SECONDS, _MOST_SECONDS = 0.7, 5.0
_EVALUATIONS_FOR_A_NEAR_MISS = 5_000  # More would find a nearer miss, and delay a verdict that is already known.


@dataclass(frozen=True)
class Evidence:
    """What the search leaves behind, beside its verdict."""

    lessons: Lessons
    guesses: Sequence[Assignment]  # These fitted the scenarios of their time. The latest comes last.
    unfinished: Unfinished | None
    costs: Mapping[Unknown, float] = field(default_factory=dict)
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
        inquest = Inquest(lessons, values, replace(context, deadline=deadline))
        assertions = inquest.assertions(seeks_rivals=outcome.status == "unknown")
        holes = inquest.holes(outcome.answer.solution.module.listing.constants if outcome.answer else values)
    return replace(outcome, assertions=assertions, holes=holes, recordings=inquest.recordings)


def _refuted(outcome: Outcome, refutation: Refutation, evidence: Evidence, context: Context) -> Outcome:
    lessons = evidence.lessons
    holes = lessons.problem.written_holes
    outcome = replace(outcome, conflict=tuple(site for site in refutation.sites if site.kind is not Kind.COST))
    if any(each.depends_on_holes for each in lessons.harnesses):
        reason = "no holes fit the inputs tried, but the assumptions depend on holes, so that is no proof"
        return replace(outcome, reason=reason)
    if not holes:
        counterexample = _failing_input(lessons, _closest(evidence, context) or {})
        reason = _how_it_fails(lessons, counterexample) if counterexample else "an assertion fails"
        return replace(outcome, status="impossible", reason=reason, counterexample=counterexample)
    caveat = f" ({refutation.caveat})" if refutation.caveat else ""
    reason = f"no values of the holes meet all assertions; proved by {refutation.method}{caveat}"
    if ranges := describe_ranges(holes, by_place=True):
        reason += f", for {ranges}"
    if not context.journal.best and any(hole.sort is Sort.REAL for hole in holes):
        _find_near_miss(evidence, context)
    return replace(outcome, status="impossible", reason=reason)


def _how_it_fails(lessons: Lessons, inputs: Assignment) -> str:
    """Says that the input meets the assumptions only if it does."""
    scenarios = next(each for each in lessons.harnesses if any(inputs is own for own in each.inputs))
    failure = next(failures(scenarios.harness.program, inputs))
    if failure.site.kind is Kind.PRECONDITION:
        return (
            f"the `assume` on line {failure.site.span.line} fails; outside a harness it is an assertion, which the "
            "callers must meet"
        )
    if not passes(scenarios.admission, inputs):
        return (
            "an assertion fails before the `assume` that excludes this input; an `assume` counts from where it stands"
        )
    return "an assertion fails on an input that meets the assumptions"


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
    if not problem.written_holes:
        return {hole.name: hole.type(hole.high) for hole in problem.holes}
    return next(filter(evidence.lessons.task(problem.holes).admits, reversed(evidence.guesses)), None)


def _failing_input(lessons: Lessons, holes: Assignment) -> Assignment | None:
    """Returns the latest scenario on which these holes fail."""
    for scenarios in lessons.harnesses:
        for inputs in reversed(scenarios.inputs):
            if not passes(scenarios.harness.program, {**holes, **inputs}):
                return inputs
    return None
