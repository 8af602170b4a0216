"""Runs the passes that lead from a sketch and the values of its holes to a listing that can be printed."""

from ...frontend.problem import Problem
from ...ir.deadline import Deadline
from ...ir.program import Assignment
from .listing import Listing
from .passes.branches import simplify_branches
from .passes.copies import merge_copies
from .passes.dead_code import drop_dead_code
from .passes.filling import fill
from .passes.flattening import flatten
from .passes.modes import drop_unreachable_modes
from .passes.tables import hoist_tables, roll_repeats
from .passes.tidying import tidy

# Rolling needs the copies of a `repeat` as filling left them. The passes after `flatten` see only statements, and
# leave temporaries that the second `tidy` can inline, which may in turn call for flattening again.
_PASSES = (
    roll_repeats,
    drop_unreachable_modes,
    tidy,
    flatten,
    simplify_branches,
    drop_dead_code,
    merge_copies,
    hoist_tables,
    tidy,
    flatten,
)


def finish(problem: Problem, values: Assignment, deadline: Deadline, fixes_lengths: bool = False) -> Listing:
    """Returns the listing. With `fixes_lengths`, a function gets a copy for each length of its arrays."""
    listing = fill(problem, values, deadline, fixes_lengths)
    for step in _PASSES:
        deadline.check()
        step(listing)
    return listing
