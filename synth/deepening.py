"""Raises a default bound on rounds or depth that stands in the way of an answer, and searches again.

A bound that the user has set is never raised, and neither is the width of the holes. For those, a short search with a
higher value only gives advice.
"""

import math
import time
from collections.abc import Callable, Iterator, Set
from dataclasses import replace
from itertools import islice
from random import Random

from ..frontend.options import most_of
from ..frontend.problem import Problem, Side
from ..ir.deadline import Deadline, Stopped
from ..ir.evaluate import failures
from ..ir.ops import Sort
from ..ir.program import Kind
from ..ir.records import dataclass
from ..ir.source import LimitError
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

# With a proof of impossibility in hand, higher bounds get only so many seconds of processor time to yield an answer.
# They get more, and at least a share of the timeout, where that proof needs the very check that enforces a bound.
_SECONDS_ON_SUSPICION, _SECONDS_ON_EVIDENCE, _SHARE_ON_EVIDENCE = 3.0, 5.0, 0.1

# A search for real holes can seldom be refuted. After so many evaluations without an answer, it counts as blocked if
# most of a few random runs go past a bound.
_EVALUATIONS_BEFORE_A_STALL = 500_000
_RUNS_TO_JUDGE_A_STALL = 16


@dataclass(frozen=True)
class Blocked:
    """A search for real holes was given up, since most runs go past these bounds."""

    flags: Set[str]


@dataclass(frozen=True)
class Trial:
    """One search under fixed bounds. It has no `cegis` if it was stopped before the sketch had been unrolled."""

    query: Query
    cegis: Cegis | None
    verdict: Verdict


@dataclass(frozen=True)
class Deepening:
    """It is given the way to read a sketch under some bounds, and the way to search it."""

    prepare: Callable[[Query, Context], Cegis]
    search: Callable[[Cegis], Verdict]

    def run(self, query: Query, context: Context) -> tuple[Trial, list[str]]:
        """Returns the trial that counts, and remarks on its bounds for the user."""
        trial, blocked = self._try(query, context, _Watch(context, stalls_on=_FIELD_OF.keys()))
        if trial.cegis is None:
            return trial, []
        bounds = trial.cegis.problem.sketch.bounds
        defaults = _FIELD_OF.keys() - bounds.stated
        while blocked and trial.cegis:
            raised = _raised(trial.query, trial.cegis.problem, blocked.flags, is_gentle=True)
            try:
                trial, blocked = self._try(raised, context, _Watch(context, stalls_on=defaults, raised=defaults))
            except LimitError:  # The program has grown too large, so the search goes on where it was.
                trial, blocked = self._try(trial.query, context, _Watch(context))
        trial = self._climb(trial, defaults, context)
        remarks = [
            f"{flag} was raised from its default of {getattr(bounds, _FIELD_OF[flag])} to {value}"
            for flag, value in trial.query.options.flags.items()
            if flag not in query.options.flags
        ]
        return trial, [*remarks, *self._advice(trial, defaults, context)]

    def _try(self, query: Query, context: Context, watch: "_Watch") -> tuple[Trial, Blocked | None]:
        context.journal.best = None
        try:
            cegis = self.prepare(query, replace(context, deadline=watch))
        except Stopped:
            return Trial(query, None, why_stopped(watch)), None
        watch.follow(cegis)
        return Trial(query, cegis, self.search(cegis)), watch.blocked

    def _climb(self, start: Trial, flags: Set[str], context: Context) -> Trial:
        """Raises these bounds for as long as there is no solution within them. Returns the last trial that decided."""
        trial, is_gentle = start, False
        on_suspicion = time.process_time() + _SECONDS_ON_SUSPICION
        on_evidence = time.process_time() + max(_SECONDS_ON_EVIDENCE, _SHARE_ON_EVIDENCE * context.deadline.remaining)
        while isinstance(trial.verdict, Refutation) and trial.cegis:
            problem, best = trial.cegis.problem, context.journal.best
            blamed = {_FLAG_OF.get(site.kind, "") for site in trial.verdict.sites} & flags & _raisable(problem)
            # Where a bound has cut the values of a run short, the proof rests on it without needing its check.
            suspects = blamed or (flags & _raisable(problem) if problem.holes else set())
            if not suspects:
                break
            watch = _Watch(context, until=on_evidence if blamed else on_suspicion)
            try:
                deeper, _ = self._try(_raised(trial.query, problem, suspects, is_gentle), context, watch)
            except LimitError:
                deeper = Trial(trial.query, None, GaveUp.BUDGET)
            if deeper.cegis is None or (isinstance(deeper.verdict, GaveUp) and deeper.verdict is not GaveUp.OUR_BUG):
                context.journal.best = best
                break
            trial, is_gentle = deeper, _size(deeper.cegis.problem) <= _GENTLE_GROWTH * _size(problem)
        return trial

    def _advice(self, refuted: Trial, defaults: Set[str], context: Context) -> Iterator[str]:
        """Tries a higher value for each bound that may not be raised, and says whether that would help."""
        if not isinstance(refuted.verdict, Refutation) or refuted.cegis is None:
            return
        values = _values(refuted.cegis.problem)
        plain = replace(refuted, query=replace(refuted.query, require_proof=False, robust=False))
        for flag in sorted(_raisable(refuted.cegis.problem) - defaults):
            trial = self._climb(plain, {flag}, Context(Random(plain.query.seed), context.deadline, Journal()))
            if isinstance(trial.verdict, Answer):
                higher = trial.query.options.flags[flag]
                yield f"{flag} {values[flag]} is what blocks a solution: there is one with {flag} {higher}"


def why_stopped(deadline: Deadline) -> GaveUp:
    return GaveUp.INTERRUPTED if deadline.cancelled.is_set() else GaveUp.TIME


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


class _Watch(Deadline):
    """The deadline of one trial. As long as the trial has no answer, it may end before that of the run."""

    def __init__(
        self,
        context: Context,
        until: float = math.inf,
        stalls_on: Set[str] = frozenset(),
        raised: Set[str] = frozenset(),
    ) -> None:
        """It ends at the processor time `until`, or when a bound among `stalls_on` blocks the search.

        A bound that the sketch states is left alone, unless it only looks so because it was `raised`.
        """
        super().__init__(context.deadline.remaining, context.deadline.cancelled)
        self.blocked: Blocked | None = None
        self._cegis: Cegis | None = None
        self._until = until
        self._stalls_on, self._raised = stalls_on, raised
        self._journal = context.journal
        self._due: float = context.journal.counts["evaluations"] + _EVALUATIONS_BEFORE_A_STALL

    def follow(self, cegis: Cegis) -> None:
        """Starts to watch the search. Where it cannot end early, the plain check is put back, as it runs very often."""
        self._cegis = cegis
        if self._until == math.inf and not _raisable(cegis.problem) & self._stalls_on:
            self.check = super().check  # type: ignore[method-assign]

    def check(self) -> None:
        super().check()
        cegis = self._cegis
        if cegis and (cegis.judge.incumbent.answer or cegis.judge.incumbent.unchecked is not None):
            return
        if cegis and self._journal.counts["evaluations"] > self._due:
            self._due = math.inf
            self.blocked = self._blocking(cegis.problem)
        if self.blocked or (self._until < math.inf and time.process_time() > self._until):
            raise Stopped

    def _blocking(self, problem: Problem) -> Blocked | None:
        """Returns the default bounds that most random runs go past, if there are any.

        The discrete holes keep their best values, so that a count which is merely drawn too high is not blamed.
        """
        flags = (_raisable(problem) & self._stalls_on) - (problem.sketch.bounds.stated - self._raised)
        best = self._journal.best
        if not flags or best is None or all(hole.sort is not Sort.REAL for hole in problem.holes):
            return None
        kept = {hole.name: best.values[hole.name] for hole in problem.holes if hole.sort is not Sort.REAL}
        hit: list[str] = []
        for harness in problem.harnesses:
            for values in islice(uniform_inputs(harness.program.unknowns, Random(0)), _RUNS_TO_JUDGE_A_STALL):
                hit += {_FLAG_OF.get(each.site.kind, "") for each in failures(harness.program, values | kept)}
        flags = {flag for flag in flags if hit.count(flag) > _RUNS_TO_JUDGE_A_STALL / 2}
        return Blocked(flags) if flags else None
