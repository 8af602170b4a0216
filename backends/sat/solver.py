"""The one SAT solver that the rest of reasc sees. It is incremental, has three answers and keeps to a deadline."""

import os
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from functools import cache, cached_property
from importlib.util import find_spec
from typing import Protocol

from ...ir.deadline import Deadline
from ...ir.source import ReascError
from .circuits import Circuit, Clause

# The effort of an easy question, in propagations. It is some hundredths of a second.
QUICK = 200_000

# The deadline is checked after this many propagations. Shorter slices stop sooner, but restart the search more often.
_SLICE = 1_000_000

# Building a clause and handing it to a solver takes about as long as this many propagations.
_PROPAGATIONS_PER_CLAUSE = 20

# CaDiCaL is faster on small hard formulas, and slower on large easy ones, where its simplification costs too much.
_MOST_CLAUSES_FOR_CADICAL = 50_000

CHOICE_OF_SOLVER = "REASC_SAT"  # This environment variable may name `pycosat` or `cadical`.


class Model(frozenset[int]):
    """The literals that are true in a solution."""

    def literals(self, variables: Iterable[int]) -> list[int]:
        """Returns each variable with the sign that it has here."""
        return [each if each in self else -each for each in variables]

    def excluded(self, variables: Iterable[int]) -> Clause:
        """Returns the clause that demands another value for at least one of the variables."""
        return [-each for each in self.literals(variables)]


class NoModel(Enum):
    UNSATISFIABLE = auto()
    UNDECIDED = auto()


class Backend(Protocol):
    """What `Solver` needs from a SAT library."""

    @property
    def propagations(self) -> int:
        """The effort spent so far."""

    def add(self, clauses: Iterable[Clause], variables: int) -> None:
        """Adds clauses for good. No variable so far is higher than `variables`."""

    def prefer(self, literals: Sequence[int]) -> None:
        """Makes decisions on these inputs take these signs."""

    def solve(self, assumptions: Sequence[int], propagations: int) -> bool | None:
        """Returns whether there is a model, or None after about that much effort. The next call carries on."""

    def true_literals(self, variables: Iterable[int]) -> list[int]:
        """Reads the model that was just found."""

    def core(self, assumptions: Sequence[int]) -> list[int]:
        """Returns assumptions that suffice for the contradiction that was just found."""


class Solver:
    """Solves the clauses of a circuit, which may go on growing, together with requirements of its own."""

    def __init__(self, circuit: Circuit, deadline: Deadline) -> None:
        self.core: list[int] = []  # After UNSATISFIABLE, these assumptions suffice for the contradiction.
        self._circuit = circuit
        self._deadline = deadline
        self._required: list[Clause] = []
        self._loaded = 0

    @cached_property
    def _backend(self) -> Backend:
        """The library is chosen at the first question, when the size of the circuit is known."""
        is_small = len(self._circuit.clauses) <= _MOST_CLAUSES_FOR_CADICAL
        return _backend_maker(os.environ.get(CHOICE_OF_SOLVER, ""), is_small)(self._deadline)

    @property
    def effort(self) -> int:
        """The work done so far, in propagations."""
        return self._backend.propagations + _PROPAGATIONS_PER_CLAUSE * self._loaded

    def require(self, *clauses: Clause) -> None:
        self._required += clauses

    def prefer(self, literals: Sequence[int]) -> None:
        """Makes the solver try these literals of the circuit's inputs first. It rules out no model."""
        self._load()
        self._backend.prefer(literals)

    def solve(self, assumptions: Sequence[int] = (), propagations: int = QUICK) -> Model | NoModel:
        """Looks for a model in which the assumptions hold. After UNDECIDED, the same call carries on the search.

        The model covers the circuit's inputs and the assumptions, and not its other gates.
        """
        self._load()
        backend = self._backend
        end = backend.propagations + propagations
        answer = None
        while answer is None and (left := end - backend.propagations) > 0:
            self._deadline.check()
            answer = backend.solve(assumptions, min(left, _SLICE))
        if answer is None:
            return NoModel.UNDECIDED
        if answer:
            return Model(backend.true_literals([*self._circuit.watched, *map(abs, assumptions)]))
        self.core = backend.core(assumptions)
        return NoModel.UNSATISFIABLE

    def _load(self) -> None:
        clauses, variables = self._circuit.clauses, self._circuit.variables
        self._backend.add(self._required, variables)
        self._required = []
        while batch := clauses[self._loaded : self._loaded + _SLICE // _PROPAGATIONS_PER_CLAUSE]:
            self._deadline.check()
            self._backend.add(batch, variables)
            self._loaded += len(batch)


@cache
def _backend_maker(name: str, is_small: bool) -> Callable[[Deadline], Backend]:
    """Picks CaDiCaL for a small circuit if it is installed, unless the user has named a solver."""
    if name not in ("", "pycosat", "cadical"):
        raise ReascError(f"{CHOICE_OF_SOLVER} takes `pycosat` or `cadical`, not {name!r}")
    if (name == "cadical" or (not name and is_small)) and find_spec("pysolvers"):
        from .cadical import CaDiCaL

        return lambda _: CaDiCaL()
    if name == "cadical":
        raise ReascError("CaDiCaL is not installed", hint="install the extra: pip install 'reasc[cadical]'")
    from . import picosat

    if functions := picosat.library():
        return lambda _: picosat.PicoSat(functions)
    from .restarting import RestartingPicoSat

    return RestartingPicoSat
