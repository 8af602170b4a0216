"""The engine that hands the whole task to the SAT solver."""

import math
from collections.abc import Iterator

from ...backends.sat.abstraction import TooLarge
from ...backends.sat.solver import QUICK, NoModel
from ...ir.ops import Sort
from ...ir.records import dataclass
from ..core.encoding import Encoding
from ..core.pool import Candidate
from ..core.search import Refuted, Search, Step

# A program with reals and more nodes than this is a simulation, and is not worth flattening to find that out.
_LARGEST_WITH_REALS = 400_000

# Shorter steps share time with other engines more evenly, but restart the solver's search more often.
_PROPAGATIONS_PER_STEP = 5 * QUICK
_OPERATIONS_PER_CALL = 1_000  # Even a trivial call has to pass its question and read its model.


@dataclass(frozen=True)
class Sat:
    """Solves a sketch without real holes with a SAT solver, or proves that it has no solution."""

    bits: int = 7  # Wide integers are slow to solve, so they are tried in this width first, and then in wider ones.
    reals: bool = True  # This says whether to try a sketch that compares reals, by running one model after another.

    def __post_init__(self) -> None:
        if self.bits < 2:
            raise ValueError("`bits` must be at least 2")

    def run(self, search: Search) -> Iterator[Step]:
        if any(unknown.sort is Sort.REAL for unknown in search.holes):
            return
        if not self.reals and not search.task.is_discrete and search.task.size > _LARGEST_WITH_REALS:
            return
        too_narrow = search.kept(_too_narrow, search.holes, tuple(search.task.limits.items()))
        for widest in (self.bits, 2 * self.bits, 4 * self.bits + 4, math.inf):
            if widest in too_narrow:
                continue
            try:
                encoding = Encoding.of(search, widest)
            except TooLarge:
                return
            if encoding.abstraction.atoms and not self.reals:
                return
            yield from _models(search, encoding)
            if not encoding.abstraction.is_narrowed:
                return
            too_narrow.add(widest)


def _too_narrow(*_: object) -> set[float]:
    """Starts the set of the widths that have no solution within some ranges and ceilings, whatever inputs come."""
    return set()


def _models(search: Search, encoding: Encoding) -> Iterator[Step]:
    """Offers each model that passes. If there is none, and no integer was narrowed, that is a proof."""
    abstraction, solver = encoding.abstraction, encoding.solver
    if abstraction.atoms:
        encoding.include_all_holes()
    # While this switch is on, the models that were tried in this round are ruled out.
    switch = abstraction.circuit.variable()
    has_tried = has_offered = False
    while True:
        before = solver.effort
        model = encoding.solve([[switch]] if has_tried else [], _PROPAGATIONS_PER_STEP)
        work = solver.effort - before + _OPERATIONS_PER_CALL
        if model is NoModel.UNSATISFIABLE:
            break
        if isinstance(model, NoModel):
            yield Step(search.evaluations_for(work))
            continue
        # The atoms that stand for comparisons of reals may not be what the holes make them.
        values = encoding.values(model)
        is_answer = not abstraction.atoms or search.task.passes(values)
        work += search.task.size if abstraction.atoms else 0
        has_tried, has_offered = True, has_offered or is_answer
        yield Step(search.evaluations_for(work), Candidate(values, 0.0) if is_answer else None)
        solver.require([-switch, *model.excluded(encoding.variables())])
    if not has_offered and not abstraction.is_narrowed:
        raise Refuted(encoding.refutation("SAT, and running each of its models" if has_tried else "SAT"))
