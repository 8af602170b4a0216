"""Runs CaDiCaL, from the extra `reasc[cadical]`."""

import weakref
from collections.abc import Iterable, Sequence

# This is python-sat's extension module. Its Python wrapper would take over Ctrl-C, and leave the solver broken.
import pysolvers

from .circuits import Clause

_LEAVE_SIGNALS_ALONE = 0

# CaDiCaL takes its budget in conflicts. With fewer than this, a call costs more to start than it achieves.
_FEWEST_CONFLICTS = 100


class CaDiCaL:
    """A `Backend` that keeps one CaDiCaL alive."""

    def __init__(self) -> None:
        self._solver = pysolvers.cadical195_new()
        weakref.finalize(self, pysolvers.cadical195_del, self._solver, None).atexit = False
        for option in ("lucky", "ilb"):  # Lucky guesses, and keeping the last assignment, would ignore the phases.
            pysolvers.cadical195_set(self._solver, option, 0)
        self._propagations_per_conflict = 2_000.0

    @property
    def propagations(self) -> int:
        return self._count("propagations")

    def add(self, clauses: Iterable[Clause], variables: int) -> None:
        for clause in clauses:
            pysolvers.cadical195_add_cl(self._solver, clause)

    def prefer(self, literals: Sequence[int]) -> None:
        pysolvers.cadical195_setphases(self._solver, literals)

    def solve(self, assumptions: Sequence[int], propagations: int) -> bool | None:
        propagated, conflicts = self.propagations, self._count("conflicts")
        budget = max(int(propagations / self._propagations_per_conflict), _FEWEST_CONFLICTS)
        pysolvers.cadical195_cbudget(self._solver, budget)
        answer = pysolvers.cadical195_solve_lim(self._solver, assumptions, _LEAVE_SIGNALS_ALONE)
        if answer:
            return bool(answer > 0)
        self._propagations_per_conflict = 1 + (self.propagations - propagated) / (
            1 + self._count("conflicts") - conflicts
        )
        return None

    def true_literals(self, variables: Iterable[int]) -> list[int]:
        model = pysolvers.cadical195_model(self._solver) or []
        return [model[each - 1] if each <= len(model) else -each for each in variables]

    def core(self, assumptions: Sequence[int]) -> list[int]:
        return list(pysolvers.cadical195_core(self._solver, assumptions) or [])

    def _count(self, event: str) -> int:
        return int(pysolvers.cadical195_acc_stats(self._solver)[event])
