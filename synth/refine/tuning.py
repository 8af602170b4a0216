"""Makes an answer better while it still passes: wider margins if they are wanted, fewer terms, shorter constants."""

from functools import partial
from typing import TYPE_CHECKING

from ...frontend.problem import Problem
from ...ir.ops import Sort
from ...ir.program import Assignment
from ...ir.records import dataclass
from ..core.effort import Effort, kernel_run
from ..core.search import Search
from ..numeric.shortcut import seems_to_pass

if TYPE_CHECKING:
    from .certificates import Fit
    from .draft import Draft

_WIDENING: Effort = 0.33  # More gives `--robust` slightly wider margins.
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 3_000, 150_000

# A sketch with no real hole is simplified only if it is a simulation, as that needs the kernel to be compiled.
_SMALLEST_SIMULATION = 2_000
_MOST_STORED_NODES = 20_000  # Compiling more than these takes seconds, which a few simpler terms are not worth.
_LONGEST_MEASURED = 5_000_000  # Holding every margin of a run of more nodes takes hundreds of megabytes.


@dataclass(frozen=True)
class Wishes:
    widens: bool
    simplifying: Effort  # This much may go into removing terms and branches.
    margin_kept: float  # Simplifying and rounding must leave this share of the smallest margin.
    fewest_digits: int = 0  # At 0, a constant may also be rounded away.
    fit: "Fit | None" = None  # Its samples must keep their margin too.


def tune(search: Search, problem: Problem, values: Assignment, wishes: Wishes) -> Assignment:
    """The values pass the task of the search, and so does the result."""
    task = search.task
    free = [hole for hole in task.holes if hole.low < hole.high]
    is_simulation = not task.is_discrete and any(each.size >= _SMALLEST_SIMULATION for each in task.harnesses)
    is_simulation &= sum(len(block.nodes) for each in task.harnesses for block in each.blocks) <= _MOST_STORED_NODES
    if not any(hole.sort is Sort.REAL for hole in free) and not (free and wishes.simplifying and is_simulation):
        return values
    with search.stopwatch.phase("import"):
        from .draft import NOISE, Draft
        from .margins import Margins

    if task.size > _LONGEST_MEASURED and not task.has_inputs and not wishes.widens:
        tidy = _tidied(search, problem, Draft(search, None, values, 0.0, None), wishes)
        return tidy if seems_to_pass(search, tidy) else values
    margins = Margins(search, values)
    if wishes.widens:
        with search.stopwatch.phase("widen"):
            evaluations = int(min(max(_WIDENING / kernel_run(task.size), _FEWEST_EVALUATIONS), _MOST_EVALUATIONS))
            values = next(filter(partial(seems_to_pass, search), reversed(list(margins.widen(evaluations)))), values)
    smallest = max(margins.smallest(values), 0.0)

    # The kernel's sines differ from the library's in the last place, so an edit on a border may fail the exact run.
    for floor in (max(wishes.margin_kept * smallest, min(smallest, NOISE)), max(smallest, 2 * NOISE)):
        tidy = _tidied(search, problem, Draft(search, margins, values, floor, wishes.fit), wishes)
        if seems_to_pass(search, tidy):
            return tidy
    return values


def _tidied(search: Search, problem: Problem, draft: "Draft", wishes: Wishes) -> Assignment:
    from .rounding import round_holes
    from .simplifying import simplify

    if wishes.simplifying:
        with search.stopwatch.phase("simplify"):
            simplify(draft, problem, wishes.simplifying, search.deadline)
    with search.stopwatch.phase("round"):
        round_holes(draft, wishes.fewest_digits)
    return draft.values
