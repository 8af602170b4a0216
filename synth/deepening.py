"""Raises a default bound on rounds or depth that stands in the way of an answer, and searches again.

A bound that the user has set is never raised, and neither is the width of the holes. For those, a short search with a
higher value only gives advice.
"""

import time
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, replace
from itertools import islice
from random import Random

from ..frontend.options import most_of
from ..frontend.problem import Problem, Side
from ..ir.evaluate import failures
from ..ir.ops import Sort
from ..ir.program import Kind
from ..ir.source import ReascError
from ..trusted.verdicts import Refutation
from .cegis import Cegis
from .core.context import Context
from .core.journal import Journal
from .core.query import Query
from .core.results import Answer, GaveUp, Verdict
from .verify.inputs import uniform_inputs

_UNROLL, _INLINE, _VALUE_DEPTH, _HOLE_BITS = "--bnd-unroll-amnt", "--bnd-inline-amnt", "--bnd-guc-depth", "--bnd-cbits"
_FLAG_OF = {Kind.UNROLL_BOUND: _UNROLL, Kind.INLINE_BOUND: _INLINE}
_FIELD_OF = {_UNROLL: "unroll", _INLINE: "inline", _VALUE_DEPTH: "value_depth"}

# A loop that needs more rounds than this most likely never ends, and wider holes are slow to solve for.
_MOST = {_UNROLL: 2_048, _HOLE_BITS: 15}
_GENTLE_GROWTH = 2.5  # If the last raise made the program at most so many times as large, a depth may double.

# With a proof of impossibility in hand, higher bounds get only so many seconds to yield an answer. They get more, and
# at least a share of the timeout, where that proof needs the very check that enforces a bound.
_SECONDS_ON_SUSPICION, _SECONDS_ON_EVIDENCE, _SHARE_ON_EVIDENCE = 3.0, 5.0, 0.1

# A search for real holes can seldom be refuted. After so many evaluations without an answer, it counts as blocked if
# most of a few random runs go past a bound.
_EVALUATIONS_BEFORE_A_STALL = 500_000
_RUNS_TO_JUDGE_A_STALL = 16


@dataclass(frozen=True)
class Attempt:
    """One search under fixed bounds. It has no `cegis` if it was stopped before the sketch had been unrolled."""

    query: Query
    verdict: Verdict
    cegis: Cegis | None


# This makes an attempt. Until it has an answer, it keeps asking its last argument whether to give up.
Attempter = Callable[[Query, Context, Callable[[Cegis | None], bool]], Attempt]


def deepen(query: Query, context: Context, attempt: Attempter) -> tuple[Attempt, list[str]]:
    """Returns the attempt that counts, and remarks on its bounds for the user."""
    first = latest = attempt(query, context, stall := _Stall(context))
    if first.cegis is None:
        return first, []
    original = first.cegis.problem
    defaults = _FIELD_OF.keys() - original.sketch.bounds.stated
    while stall.flags and latest.cegis:
        raised = _raised(latest.query, latest.cegis.problem, stall.flags, is_gentle=True)
        context.journal.best = None
        try:
            latest = attempt(raised, context, stall := _Stall(context, defaults))
        except ReascError:  # The program has grown past a limit, so the search goes on where it was.
            latest, stall.flags = attempt(latest.query, context, lambda _: False), set()
    latest = _climb(latest, defaults, context, attempt)
    remarks = [
        f"{flag} was raised from its default of {getattr(original.sketch.bounds, _FIELD_OF[flag])} to {value}"
        for flag, value in latest.query.options.flags.items()
        if flag not in query.options.flags
    ]
    return latest, [*remarks, *_advice(latest, defaults, context, attempt)]


def _climb(start: Attempt, flags: Set[str], context: Context, attempt: Attempter) -> Attempt:
    """Raises these bounds for as long as there is no solution within them. Returns the last attempt with a verdict."""
    latest, is_gentle = start, False
    on_suspicion = _after(_SECONDS_ON_SUSPICION)
    on_evidence = _after(max(_SECONDS_ON_EVIDENCE, _SHARE_ON_EVIDENCE * context.deadline.remaining))
    while isinstance(latest.verdict, Refutation) and latest.cegis:
        problem, best = latest.cegis.problem, context.journal.best
        blamed = {_FLAG_OF.get(site.kind, "") for site in latest.verdict.sites} & flags & _raisable(problem)
        # Where a bound has cut the values of a run short, the proof rests on it without needing its check.
        suspects = blamed or (flags & _raisable(problem) if problem.holes else set())
        if not suspects:
            break
        gives_up, context.journal.best = on_evidence if blamed else on_suspicion, None
        try:
            deeper = attempt(_raised(latest.query, problem, suspects, is_gentle), context, gives_up)
        except ReascError:
            deeper = None
        if deeper is None or deeper.cegis is None or isinstance(deeper.verdict, GaveUp):
            context.journal.best = best
            break
        latest, is_gentle = deeper, _size(deeper.cegis.problem) <= _GENTLE_GROWTH * _size(problem)
    return latest


def _advice(latest: Attempt, defaults: Set[str], context: Context, attempt: Attempter) -> Iterator[str]:
    """Tries a higher value for each bound that may not be raised, and says whether that would help."""
    if not isinstance(latest.verdict, Refutation) or latest.cegis is None:
        return
    values = _values(latest.cegis.problem)
    for flag in sorted(_raisable(latest.cegis.problem) - defaults):
        aside = Context(Random(latest.query.seed), context.deadline, Journal())
        plain = replace(latest, query=replace(latest.query, require_proof=False, robust=False))
        trial = _climb(plain, {flag}, aside, attempt)
        if isinstance(trial.verdict, Answer):
            higher = trial.query.options.flags[flag]
            yield f"{flag} {values[flag]} is what blocks a solution: there is one with {flag} {higher}"


def _after(seconds: float) -> Callable[[Cegis | None], bool]:
    """Gives up after so much more processor time, which depends far less on the machine's load than the clock does."""
    end = time.process_time() + seconds
    return lambda _: time.process_time() > end


def _size(problem: Problem) -> int:
    return sum(each.program.size for each in problem.harnesses)


def _values(problem: Problem) -> dict[str, int]:
    """Returns the value of each bound that has ruled out some holes."""
    return {each.flag: each.value for each in problem.truncations if each.side is not Side.INPUTS and each.flag}


def _raisable(problem: Problem) -> set[str]:
    return {flag for flag, value in _values(problem).items() if value < _most(flag)}


def _most(flag: str) -> int:
    return _MOST.get(flag) or most_of(flag)


def _raised(query: Query, problem: Problem, flags: Set[str], is_gentle: bool) -> Query:
    """Returns the query with higher bounds. A depth goes up in small steps, since a program may branch at each."""
    higher = dict(query.options.flags)
    for flag, value in _values(problem).items():
        if flag in flags:
            steps = {_UNROLL: max(3 * value, 8), _HOLE_BITS: 10, _INLINE: max(value * is_gentle, 2)}
            higher[flag] = str(min(value + steps.get(flag, 1), _most(flag)))
    return replace(query, options=replace(query.options, flags=higher))


class _Stall:
    """Gives up a search for real holes that a default bound blocks, and remembers which bounds those are."""

    def __init__(self, context: Context, defaults: Set[str] = frozenset()) -> None:
        self.flags: set[str] = set()
        self._defaults = defaults
        self._journal = context.journal
        self._due: float = context.journal.counts["evaluations"] + _EVALUATIONS_BEFORE_A_STALL

    def __call__(self, cegis: Cegis | None) -> bool:
        if cegis and self._journal.counts["evaluations"] > self._due:
            self._due = float("inf")
            self.flags = self._blocking(cegis.problem)
        return bool(self.flags)

    def _blocking(self, problem: Problem) -> set[str]:
        """Returns the default bounds that most random runs go past.

        The discrete holes keep their best values, so that a count which is merely drawn too high is not blamed.
        """
        fixed = problem.sketch.bounds.stated - self._defaults  # A bound that was raised looks as if it were stated.
        flags = (_raisable(problem) - fixed) & {_UNROLL, _INLINE}
        best = self._journal.best
        if not flags or best is None or all(hole.sort is not Sort.REAL for hole in problem.holes):
            return set()
        kept = {hole.name: best.values[hole.name] for hole in problem.holes if hole.sort is not Sort.REAL}
        hit: list[str] = []
        for harness in problem.harnesses:
            for values in islice(uniform_inputs(harness.program.unknowns, Random(0)), _RUNS_TO_JUDGE_A_STALL):
                hit += {_FLAG_OF.get(each.site.kind, "") for each in failures(harness.program, values | kept)}
        return {flag for flag in flags if hit.count(flag) > _RUNS_TO_JUDGE_A_STALL / 2}
