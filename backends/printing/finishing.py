"""Runs the passes that lead from a sketch and the values of its holes to a listing that can be printed."""

from collections.abc import Callable
from typing import NamedTuple

from ...frontend.problem import Problem
from ...ir.deadline import Deadline
from ...ir.program import Assignment
from .listing import Listing
from .passes.filling import fill
from .passes.flattening import flatten
from .passes.tidying import tidy

Pass = Callable[[Listing], None]


class Dialect(NamedTuple):
    """What a language needs of a listing, beyond the passes that all languages share."""

    fixes_lengths: bool = False  # A function gets a copy for each constant length of array that it is called with.
    lowerings: tuple[Pass, ...] = ()  # Each rewrites a construct that the language lacks.


PLAIN = Dialect()


def finish(
    problem: Problem, values: Assignment, deadline: Deadline, dialect: Dialect = PLAIN, for_c: bool = False
) -> Listing:
    if for_c:
        from .c.printer import DIALECT as dialect
    listing = fill(problem, values, deadline, dialect.fixes_lengths)
    clean_up = (tidy, flatten)
    for step in (*clean_up, *(step for lowering in dialect.lowerings for step in (lowering, *clean_up))):
        deadline.check()
        step(listing)
    return listing
