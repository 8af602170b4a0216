"""One run, from a sketch to an outcome."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..frontend.load import load_sketch
from ..frontend.options import Options
from ..frontend.problem import Problem
from ..frontend.unroll import unroll
from ..ir.deadline import Deadline, Stopped
from ..ir.evaluate import passes
from ..ir.ops import Sort
from ..ir.program import Kind
from ..ir.source import ReascError, SketchError, Source
from .cegis import Cegis
from .encoding import BOUNDS
from .guarantee import describe_ranges
from .objectives import answers, cost_of
from .reporting.outcome import Outcome
from .run import Run
from .search import Refutation, Refuted
from .strategy import parse_strategy

_SECONDS_TO_EXPLAIN = 0.7  # after the time is up
_SECONDS_PER_WIDER_BOUND = 2.0
_EVALUATIONS_FOR_A_NEAR_MISS = 5_000


def solve(source: Source, options: Options, run: Run, is_verifying: bool = False) -> Outcome:
    outcome = Outcome("unknown", "", run, source.path)
    cegis = None
    try:
        outcome.problem = problem = _load(source, options, run)
        if is_verifying and (holes := [hole for hole in problem.holes if hole.name not in problem.cost_bounds]):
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
        outcome.advice += _blocking_bounds(source, options, cegis, refuted.refutation)
    if cegis:
        _conclude(outcome, cegis)
    return outcome


def _load(source: Source, options: Options, run: Run) -> Problem:
    run.report("reading")
    with run.stopwatch.phase("parse"):
        sketch = load_sketch(source, options, run.deadline)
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
    holes = [hole for hole in problem.holes if hole.name not in problem.cost_bounds]
    if any(each.depends_on_holes for each in cegis.scenarios):
        outcome.reason = "no holes fit the inputs tried, but the assumptions depend on holes, so that is no proof"
        return
    outcome.status = "impossible"
    if not holes:
        failing = (
            inputs
            for each in cegis.scenarios
            for inputs in each.inputs[::-1]
            if not passes(each.harness.program.fix(cegis.best_values() or {}), inputs)
        )
        outcome.counterexample = next(failing, None)
        outcome.reason = "an assertion fails" + " on an input that meets the assumptions" * bool(outcome.counterexample)
        return
    ranges = describe_ranges(holes, by_place=True)
    caveat = f" ({refutation.caveat})" if refutation.caveat else ""
    outcome.reason = f"no values of the holes meet all assertions; proved by {refutation.method}{caveat}"
    outcome.reason += f", for {ranges}" * bool(ranges)
    if not cegis.run.best and any(hole.sort is Sort.REAL for hole in holes):
        with suppress(Stopped):
            cegis.find_near_miss(parse_strategy("evolve"), _EVALUATIONS_FOR_A_NEAR_MISS)


def _blocking_bounds(source: Source, options: Options, cegis: Cegis, refutation: Refutation) -> Iterator[str]:
    """Tries each bound that might be in the way at a higher value."""
    run, bounds = cegis.run, cegis.problem.sketch.bounds
    kinds = {site.kind for site in refutation.sites}
    has_plain_integers = any(
        h.sort is Sort.INT and not h.is_choice and h.high == 2**bounds.hole_bits - 1 for h in cegis.problem.holes
    )
    suspects = (
        (
            "--bnd-unroll-amnt",
            bounds.unroll,
            max(4 * bounds.unroll, 2**bounds.input_bits) if bounds.input_bits < 8 else 4 * bounds.unroll,
            Kind.UNROLL_BOUND in kinds,
        ),
        ("--bnd-inline-amnt", bounds.inline, max(2 * bounds.inline, bounds.inline + 2), Kind.INLINE_BOUND in kinds),
        ("--bnd-cbits", bounds.hole_bits, bounds.hole_bits + 10, has_plain_integers),
    )
    for flag, present, higher, is_suspect in suspects:
        if not is_suspect:
            continue
        deadline = Deadline(min(_SECONDS_PER_WIDER_BOUND, run.deadline.remaining), run.deadline.cancelled)
        trial = Run(run.strategy, run.strategy_text, run.seed, deadline)
        answer = None
        try:
            problem = _load(source, replace(options, flags={**options.flags, flag: str(higher)}), trial)
            answer = next(answers(Cegis(problem, trial)), None)
        except Refuted as again:
            if flag == "--bnd-cbits" or not kinds & {site.kind for site in again.refutation.sites} & set(BOUNDS):
                continue
        except (Stopped, ReascError):
            pass
        if answer:
            yield f"{flag} {present} is what blocks a solution: there is one with {flag} {higher}"
        else:
            yield f"this holds within {flag} {present}; raising that bound may allow a solution"
