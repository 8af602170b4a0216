"""The SAT engine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...backends.sat.abstraction import TooLarge
from ...backends.sat.circuits import Clause
from ...backends.sat.solver import NoModel, growing_limits
from ...ir.evaluate import passes
from ...ir.ops import Sort
from ..core.encoding import Encoding
from ..core.pool import Candidate
from ..core.search import Refuted, Search, Step

_LARGEST_WITH_REALS = 400_000  # nodes; more is a simulation, and not worth flattening to find that out


@dataclass(frozen=True)
class Sat:
    """Solves a sketch without real holes with pycosat, or proves that it has no solution."""

    bits: int = 7  # integers are first tried in this width, and then in twice that, as wide ones are slow to solve
    reals: bool = True  # whether to try a sketch that compares reals, by running one model after another

    def __post_init__(self) -> None:
        if self.bits < 2:
            raise ValueError("`bits` must be at least 2")

    def run(self, search: Search) -> Iterator[Step]:
        if any(unknown.sort is Sort.REAL for unknown in search.holes):
            return
        if not self.reals and not search.program.is_discrete and search.program.size > _LARGEST_WITH_REALS:
            return
        too_narrow = search.kept(_too_narrow)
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


def _too_narrow(_: Search) -> set[float]:
    """Starts the set of the widths in which there is no solution. More inputs will not change that."""
    return set()


def _models(search: Search, encoding: Encoding) -> Iterator[Step]:
    """Offers each model that passes. If there is none, and no integer was narrowed, that is a proof."""
    if encoding.abstraction.atoms:
        encoding.include_all_holes()
    tried: list[Clause] = []
    has_offered = False
    clauses = encoding.abstraction.circuit.clauses
    limits = growing_limits(clauses)
    limit = next(limits)
    while (model := encoding.solve(tried, limit)) is not NoModel.UNSATISFIABLE:
        if isinstance(model, NoModel):
            yield Step(search.evaluations_for(limit))
            limit = next(limits)
            continue
        # The atoms that stand for comparisons of reals may not be what the holes make them.
        values = encoding.values(model)
        is_answer = not encoding.abstraction.atoms or passes(search.program, values)
        has_offered |= is_answer
        work = search.evaluations_for(10 * (len(clauses) + len(tried)))
        yield Step(work, Candidate(values, 0.0) if is_answer else None)
        tried.append([-variable if variable in model else variable for variable in encoding.variables()])
    if not has_offered and not encoding.abstraction.is_narrowed:
        raise Refuted(encoding.refutation("SAT, and running each of its models" if tried else "SAT"))
