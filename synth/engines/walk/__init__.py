"""The engine that searches locally among the discrete choices that SAT allows."""

from collections.abc import Iterator

from ....backends.sat.abstraction import TooLarge
from ....backends.sat.solver import QUICK, NoModel
from ....ir.graph import Term, cone
from ....ir.ops import Sort
from ....ir.program import Block, terms_of
from ....ir.records import dataclass
from ...core.encoding import Encoding, Unrolled
from ...core.search import Refuted, Search, Step

_LARGEST_PROGRAM = 300_000  # A task with more nodes than this takes too long to flatten.


@dataclass(frozen=True)
class Walk:
    """Anneals through the choices that meet the Boolean assertions, and polishes the real holes for each."""

    temperature: float = 0.1  # A step that raises the violation by this share is still taken fairly often.
    patience: int = 150  # It starts afresh after so many steps without a new best.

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
    """Encodes the checks that no real takes part in, or returns None if there are none."""
    task = search.task
    if task.is_discrete or all(hole.sort is Sort.REAL for hole in task.holes) or task.size > _LARGEST_PROGRAM:
        return None
    if not any(map(_has_discrete_check, {block for each in task.scenarios for block in each.program.blocks})):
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
    """Looks for such a check in one block, which saves flattening a simulation only to find none."""
    is_real: list[bool] = []
    for node in block.nodes:
        is_real.append(node.sort is Sort.REAL or any([is_real[index] for index in node.operands]))
    return any(not is_real[check.guard] and not is_real[check.value] for check in block.checks)
