"""The passes from a sketch and the values of its holes to a listing that can be printed."""

from ...frontend.problem import Problem
from ...ir.deadline import Deadline
from ...ir.program import Assignment
from .filling import fill
from .flattening import flatten
from .listing import Listing
from .tidying import tidy


def finish(problem: Problem, values: Assignment, deadline: Deadline) -> Listing:
    listing = fill(problem, values, deadline)
    for step in (tidy, flatten):
        deadline.check()
        step(listing)
    return listing
