"""Finds out whether one of the `--bnd-*` bounds is what makes a sketch impossible."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import NamedTuple

from ..frontend.problem import Problem
from ..ir.deadline import Deadline, Stopped
from ..ir.ops import Sort
from ..ir.program import Kind
from ..ir.source import ReascError
from ..trusted.verdicts import Refutation
from .cegis import Cegis
from .core.context import Context
from .core.query import Query
from .optimize import optimize

_SECONDS_PER_TRIAL = 2.0


class _Suspect(NamedTuple):
    flag: str
    present: int
    higher: int
    kind: Kind | None  # of the checks that enforce it


def blocking_bounds(
    problem: Problem, refutation: Refutation, query: Query, context: Context, load: Callable[[Query, Context], Problem]
) -> Iterator[str]:
    """Yields advice, from a short search with each bound raised."""
    for flag, present, higher, kind in _suspects(problem, refutation):
        deadline = Deadline(min(_SECONDS_PER_TRIAL, context.deadline.remaining), context.deadline.cancelled)
        trial = Context(Random(query.seed), deadline)
        options = replace(query.options, flags={**query.options.flags, flag: str(higher)})
        raised = Query(query.source, options, query.strategy, query.seed)
        cegis = None
        with suppress(Stopped, ReascError):
            verdict = optimize(cegis := Cegis(load(raised, trial), raised, trial))
            if isinstance(verdict, Refutation) and not any(site.kind is kind for site in verdict.sites):
                continue
        if cegis and cegis.judge.answer:
            yield f"{flag} {present} is what blocks a solution: there is one with {flag} {higher}"
        else:
            yield f"this holds within {flag} {present}; raising that bound may allow a solution"


def _suspects(problem: Problem, refutation: Refutation) -> Iterator[_Suspect]:
    bounds, kinds = problem.sketch.bounds, {site.kind for site in refutation.sites}
    if Kind.UNROLL_BOUND in kinds:
        largest_input = 2**bounds.input_bits if bounds.input_bits < 8 else 0  # up to which a loop may well count
        yield _Suspect("--bnd-unroll-amnt", bounds.unroll, max(4 * bounds.unroll, largest_input), Kind.UNROLL_BOUND)
    if Kind.INLINE_BOUND in kinds:
        yield _Suspect("--bnd-inline-amnt", bounds.inline, max(2 * bounds.inline, bounds.inline + 2), Kind.INLINE_BOUND)
    integers = [hole for hole in problem.holes if hole.sort is Sort.INT and not hole.is_choice]
    if any(hole.high == 2**bounds.hole_bits - 1 for hole in integers):
        yield _Suspect("--bnd-cbits", bounds.hole_bits, bounds.hole_bits + 10, None)
