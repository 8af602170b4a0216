"""The passes from a sketch and the values of its holes to a listing that can be printed."""

from ...frontend.problem import Problem
from ...ir.deadline import Deadline
from ...ir.program import Assignment
from .listing import Listing
from .passes.array_loops import lower_arrays
from .passes.filling import fill
from .passes.flattening import flatten
from .passes.tidying import tidy


def finish(problem: Problem, values: Assignment, deadline: Deadline, for_c: bool = False) -> Listing:
    listing = fill(problem, values, deadline, fixes_lengths=for_c)
    for step in (tidy, flatten, *((lower_arrays, tidy, flatten) if for_c else ())):
        deadline.check()
        step(listing)
    return listing
