"""Runs PicoSAT incrementally, through the C functions that pycosat's extension module contains.

pycosat's Python interface builds a new solver at each call, and so forgets all that it has learnt. Where the
platform exports the C functions, one solver can instead stay alive and take assumptions and phases.
"""

import ctypes
import struct
import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import pycosat

from .circuits import Clause

_POINTER, _INT, _COUNT = ctypes.c_void_p, ctypes.c_int, ctypes.c_ulonglong

# The result type and the argument types of each function, without its prefix `picosat_`.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "init": (_POINTER,),
    "reset": (None, _POINTER),
    "adjust": (None, _POINTER, _INT),
    "add_lits": (_INT, _POINTER, _POINTER),
    "assume": (None, _POINTER, _INT),
    "set_default_phase_lit": (None, _POINTER, _INT, _INT),
    "set_propagation_limit": (None, _POINTER, _COUNT),
    "propagations": (_COUNT, _POINTER),
    "sat": (_INT, _POINTER, _INT),
    "deref": (_INT, _POINTER, _INT),
    "failed_assumption": (_INT, _POINTER, _INT),
}
_ANSWERS = {10: True, 20: False}
_NO_LIMIT_ON_DECISIONS = -1


@cache
def library() -> ctypes.CDLL | None:
    """Returns pycosat's extension as a C library, or None if it hides PicoSAT's functions, as on Windows."""
    try:
        loaded = ctypes.CDLL(pycosat.__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(loaded, f"picosat_{name}")
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return loaded


@cache
def _packer(length: int) -> Callable[..., bytes]:
    """Returns the function that turns so many literals into a C array with a zero at its end."""
    return struct.Struct(f"{length}i{ctypes.sizeof(_INT)}x").pack


class PicoSat:
    """A `Backend` that keeps one PicoSAT alive."""

    def __init__(self, functions: ctypes.CDLL) -> None:
        self._c = functions
        self._solver = functions.picosat_init()
        weakref.finalize(self, functions.picosat_reset, self._solver).atexit = False
        self._preferred: list[int] = []

    @property
    def propagations(self) -> int:
        return int(self._c.picosat_propagations(self._solver))

    def add(self, clauses: Iterable[Clause], variables: int) -> None:
        self._c.picosat_adjust(self._solver, variables)
        add, solver = self._c.picosat_add_lits, self._solver
        for clause in clauses:
            add(solver, _packer(len(clause))(*clause))

    def prefer(self, literals: Sequence[int]) -> None:
        for phase, group in ((0, self._preferred), (1, literals)):
            for literal in group:
                self._c.picosat_set_default_phase_lit(self._solver, literal, phase)
        self._preferred = list(literals)

    def solve(self, assumptions: Sequence[int], propagations: int) -> bool | None:
        for literal in assumptions:
            self._c.picosat_assume(self._solver, literal)
        self._c.picosat_set_propagation_limit(self._solver, self.propagations + propagations)
        return _ANSWERS.get(self._c.picosat_sat(self._solver, _NO_LIMIT_ON_DECISIONS))

    def true_literals(self, variables: Iterable[int]) -> list[int]:
        return [each if self._c.picosat_deref(self._solver, each) > 0 else -each for each in variables]

    def core(self, assumptions: Sequence[int]) -> list[int]:
        return [each for each in assumptions if self._c.picosat_failed_assumption(self._solver, each)]
