"""Spares a long simulation its exact runs in Python, where the kernel leaves no doubt. It imports the kernel late."""

from ...ir.program import Assignment
from ..core.search import Search
from ..core.task import Task

# Below this size an exact run takes a few hundredths of a second, and is the surer way.
LONG_RUN = 1_000_000
_CLEAR_MARGIN = 1e-7
_RUNS_PER_COMPILE = 500  # Compiling a node takes as long as running it so many times in Python.


def seems_to_pass(search: Search, values: Assignment) -> bool:
    """Returns whether the values pass the task. A wrong yes is rare, and only wastes a run of the checker."""
    task = search.task
    if not task.admits(values):
        return False
    if task.size > LONG_RUN and not task.is_discrete and _is_rolled(task):
        from .landscape import Landscape

        landscape = search.shared(Landscape)
        if landscape.kernel.least_margin(landscape.point(values)) > _CLEAR_MARGIN:
            return True
    return task.passes(values)


def _is_rolled(task: Task) -> bool:
    """Returns whether the task repeats its blocks so often that compiling them costs less than one exact run."""
    blocks = {block for each in task.scenarios for block in each.program.blocks}
    return _RUNS_PER_COMPILE * sum(len(block.nodes) for block in blocks) < task.size
