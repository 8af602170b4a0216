"""Makes an answer better without making it another: more margin if wanted, and short constants."""

from collections.abc import Sequence

from ...ir.evaluate import passes
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment
from ..core.search import Search
from .rounding import round_holes

_WIDENING_NODES = 4e9  # the budget of --robust
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 3_000, 150_000
_NOISE, _ON_THE_BORDER = 1e-9, 1e-200  # scaled margins
_MARGIN_KEPT = 0.98  # by rounding, of what widening has won


def tune(search: Search, values: Assignment, wants_margin: bool) -> Assignment:
    """`values` pass the search's program, and so does the result."""
    program = search.program
    if not any(hole.sort is Sort.REAL and hole.low < hole.high for hole in program.unknowns):
        return values
    with search.stopwatch.phase("import"):
        import numpy as np

        from ..numeric.landscape import Landscape
        from .margins import Margins

    landscape = search.shared(Landscape)
    columns = {hole.name: column for column, hole in enumerate(program.unknowns)}
    margins = Margins(search, values)
    if wants_margin:
        with search.stopwatch.phase("widen"):
            budget = int(min(max(_WIDENING_NODES / (program.size + 1), _FEWEST_EVALUATIONS), _MOST_EVALUATIONS))
            values = next((each for each in reversed(list(margins.widen(budget))) if passes(program, each)), values)
    smallest = max(margins.smallest(values), 0.0)
    has_inputs = search.task.has_inputs
    floor = _MARGIN_KEPT * smallest if wants_margin else smallest / 2 if has_inputs else min(smallest, _NOISE)

    point = landscape.point(values)

    def first_by_kernel(_: Assignment, name: str, options: Sequence[Scalar]) -> int | None:
        points = np.tile(point, (len(options), 1))
        points[:, columns[name]] = options
        for index in np.flatnonzero(landscape.violations(points) == 0).tolist():
            margin = margins.of(points[index : index + 1])[0]
            # To sit exactly on a `<=` is a fair answer; to pass a `<` by a rounding error is not.
            if margin >= floor or (floor <= _NOISE and margin < _ON_THE_BORDER):
                point[:] = points[index]
                return int(index)
        return None

    def first_exactly(present: Assignment, name: str, options: Sequence[Scalar]) -> int | None:
        search.deadline.check()
        return next((index for index, each in enumerate(options) if passes(program, {**present, name: each})), None)

    # The kernel's sines differ from the library's in the last place, which on a border can matter.
    with search.stopwatch.phase("round"):
        rounded = round_holes(program.unknowns, values, first_by_kernel)
        return rounded if passes(program, rounded) else round_holes(program.unknowns, values, first_exactly)
