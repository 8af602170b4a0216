"""Local search among the discrete choices that SAT allows."""

from collections.abc import Iterator
from dataclasses import dataclass

from ....backends.sat.abstraction import TooLarge
from ....backends.sat.solver import QUICK, NoModel
from ....ir.graph import Term, cone
from ....ir.ops import Sort
from ....ir.program import Block, terms_of
from ...core.encoding import Encoding, Unrolled
from ...core.search import Refuted, Search, Step

_LARGEST_PROGRAM = 300_000  # nodes


@dataclass(frozen=True)
class Walk:
    """Anneals through the choices that meet the Boolean assertions, and polishes the real holes for each."""

    temperature: float = 0.1  # by what share a step may well raise the violation
    patience: int = 150  # steps without a new best before it starts afresh

    def run(self, search: Search) -> Iterator[Step]:
        encoding = _discrete_part(search)
        if encoding is None:
            return
        model = encoding.solve([], 50 * QUICK)
        if model is NoModel.UNSATISFIABLE:
            raise Refuted(encoding.refutation())
        if isinstance(model, NoModel) or not encoding.variables():
            return
        with search.stopwatch.phase("import"):
            from .annealing import Annealing

        annealing = Annealing(search, encoding, model)
        while True:
            yield from annealing.run(self.temperature, self.patience)


def _discrete_part(search: Search) -> Encoding | None:
    """The checks that no real takes part in, if there are any."""
    program = search.program
    if program.is_discrete or all(hole.sort is Sort.REAL for hole in program.unknowns):
        return None
    if program.size > _LARGEST_PROGRAM or not any(map(_has_discrete_check, program.blocks)):
        return None
    checks = Unrolled.of(search).flat.checks
    real: set[Term] = set()
    for node in cone(terms_of(checks)):
        if node.sort is Sort.REAL or not real.isdisjoint(node.operands):
            real.add(node)
    discrete = [check for check in checks if real.isdisjoint((check.guard, check.value))]
    try:
        return Encoding(search, discrete) if discrete else None
    except TooLarge:
        return None


def _has_discrete_check(block: Block) -> bool:
    """Saves flattening a simulation only to find none."""
    is_real: list[bool] = []
    for node in block.nodes:
        is_real.append(node.sort is Sort.REAL or any([is_real[index] for index in node.operands]))
    return any(not is_real[check.guard] and not is_real[check.value] for check in block.checks)
