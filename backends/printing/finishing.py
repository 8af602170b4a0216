"""Runs the passes that lead from a sketch and the values of its holes to a listing that can be printed."""

from ...frontend.problem import Problem
from ...ir.deadline import Deadline
from ...ir.program import Assignment
from .listing import Listing
from .passes.filling import fill
from .passes.flattening import flatten
from .passes.tidying import tidy


def finish(
    problem: Problem, values: Assignment, deadline: Deadline, fixes_lengths: bool = False, for_c: bool = False
) -> Listing:
    """With `fixes_lengths`, a function gets a copy for each constant length of array that it is called with."""
    if for_c:
        from .c.printer import lowered

        return lowered(problem, values)  # type: ignore
    listing = fill(problem, values, deadline, fixes_lengths)
    for step in (tidy, flatten):
        deadline.check()
        step(listing)
    return listing
