"""Says why a sketch has no solution, with the witness and every bound that the proof rests on."""

from contextlib import suppress
from typing import TYPE_CHECKING

from ...frontend.problem import Side
from ...ir.deadline import Stopped
from ...ir.evaluate import failures, passes
from ...ir.program import Assignment, Kind
from ...trusted.guarantee import describe_ranges, describe_truncation
from ...trusted.verdicts import Refutation
from ..core.context import Context
from ..core.search import Refuted, Search
from ..core.task import Task
from ..engines.strategy import Budget, parse_strategy
from ..verify.lessons import Lessons
from ..verify.scenarios import Scenarios

if TYPE_CHECKING:
    from ...trusted.witnesses import Witness

# So many of the latest witnesses are named, and each gets this effort to refute the sketch on its own.
_MOST_WITNESSES = 3
_EVALUATIONS_FOR_ONE_WITNESS = 300_000


def is_proof(refutation: Refutation, lessons: Lessons) -> bool:
    """A refutation is no proof if it needs an admitted input, and only some inputs were candidates for that."""
    is_complete = all(each.nonvacuity.is_complete for each in lessons.harnesses if each.nonvacuity)
    return is_complete or not _needs_an_input(refutation)


def why_impossible(refutation: Refutation, lessons: Lessons, context: Context) -> str:
    """Returns the reason for a sketch with holes."""
    problem = lessons.problem
    witnesses = [each for scenarios in lessons.harnesses for each in scenarios.witnesses][-_MOST_WITNESSES:]
    reason = "no values of the holes meet all assertions"
    if sole := _sole_witness(witnesses, context):
        witness, refutation = sole
        reason += f": each fails at {witness.text}"
    elif _needs_an_input(refutation):
        reason += " without shutting out every input"
    reason += f"; proved by {refutation.method}" + (f" ({refutation.caveat})" if refutation.caveat else "")
    if witnesses and not sole:
        reason += ", on the inputs tried and at " + " and at ".join(each.text for each in witnesses)
    if ranges := describe_ranges(problem.holes, by_place=True):
        reason += f", for {ranges}"
    if bounds := [describe_truncation(each) for each in problem.truncations if each.side is not Side.INPUTS]:
        reason += f", given that {' and '.join(bounds)}"
    return reason


def why_it_fails(scenarios: Scenarios, inputs: Assignment, lessons: Lessons) -> str:
    """Returns the reason for a sketch without holes. It says that the input meets the assumptions only if it does."""
    failure = next(failures(scenarios.harness.program, inputs))
    if failure.site.kind.is_bound:
        bounds = [describe_truncation(each) for each in lessons.problem.truncations if each.side is Side.RUNS]
        return f"a run goes past a bound on line {failure.site.span.line}: {' and '.join(bounds)}"
    if failure.site.kind is Kind.PRECONDITION:
        return (
            f"the `assume` on line {failure.site.span.line} fails; outside a harness it is an assertion, which the "
            "callers must meet"
        )
    if not inputs:
        return "an assertion fails"
    if not passes(scenarios.admission, inputs):
        return (
            "an assertion fails before the `assume` that excludes this input; an `assume` counts from where it stands"
        )
    return "an assertion fails on an input that meets the assumptions"


def _needs_an_input(refutation: Refutation) -> bool:
    return any(site.kind is Kind.ADMITTED for site in refutation.sites)


def _sole_witness(witnesses: "list[Witness]", context: Context) -> "tuple[Witness, Refutation] | None":
    """Returns a witness at which all values of the holes fail, and the proof of that."""
    with suppress(Stopped):
        for witness in reversed(witnesses):
            search = Search(Task.of(witness.scenario(context.deadline)), context)
            try:
                for step in Budget(parse_strategy("sat(reals = false) ; refute"), _EVALUATIONS_FOR_ONE_WITNESS).run(
                    search
                ):
                    if step.candidate:
                        break
            except Refuted as refuted:
                return witness, refuted.refutation
    return None
