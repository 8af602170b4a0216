"""Runs `pycosat.solve`, which starts anew at each call, for platforms that hide PicoSAT's own functions."""

import marshal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress

import pycosat

from ...ir.deadline import Deadline
from .circuits import Clause

# Each attempt at one question gets this many times the effort of the last. A larger factor repeats less work,
# but may overshoot by more.
_GROWTH = 3

# pycosat cannot be interrupted, so a call with more propagations than this runs in a process that can be ended.
_LONGEST_IN_THIS_PROCESS = 3_000_000
_CHILD = """
import marshal, sys, pycosat
clauses, limit = marshal.loads(sys.stdin.buffer.read())
marshal.dump(pycosat.solve(clauses, prop_limit=limit), sys.stdout.buffer)
"""
_SECONDS_BETWEEN_CHECKS = 0.05


class RestartingPicoSat:
    """A `Backend` that imitates an incremental solver. It saves up the effort that it is given for long attempts."""

    def __init__(self, deadline: Deadline) -> None:
        self.propagations = 0
        self._deadline = deadline
        self._clauses: list[Clause] = []
        self._variables = 0
        self._preferred: Sequence[int] = ()
        self._model: set[int] = set()
        self._question: tuple[int, ...] = ()
        self._saved = self._last_limit = 0

    def add(self, clauses: Iterable[Clause], variables: int) -> None:
        self._clauses += clauses
        self._variables = variables

    def prefer(self, literals: Sequence[int]) -> None:
        self._preferred = literals

    def solve(self, assumptions: Sequence[int], propagations: int) -> bool | None:
        if (question := (len(self._clauses), *assumptions)) != self._question:
            self._question, self._saved, self._last_limit = question, 0, 0
        self._saved += propagations
        if self._saved < _GROWTH * self._last_limit:
            self.propagations += propagations
            return None
        self._last_limit, self._saved = self._saved, 0
        answer = self._run([*self._clauses, *([each] for each in assumptions), *self._phases()], self._last_limit)
        if answer == "UNKNOWN":
            self.propagations += propagations
            return None
        # pycosat does not tell what an answer cost, so the cost of reading the clauses stands in for it.
        self.propagations += min(propagations, 10 * len(self._clauses))
        self._last_limit = 0
        self._model = set(answer) if isinstance(answer, list) else set()
        return answer != "UNSAT"

    def true_literals(self, variables: Iterable[int]) -> list[int]:
        return [each if each in self._model else -each for each in variables]

    def core(self, assumptions: Sequence[int]) -> list[int]:
        return list(assumptions)

    def _phases(self) -> list[Clause]:
        """Returns clauses that rule nothing out, but make the solver try the preferred literals first.

        PicoSAT first decides the lowest variable, and gives it the sign that occurs more often. So the unused
        variable before each input is made to occur positively, and to imply the preferred literal.
        """
        spare = self._variables + 1
        clauses: list[Clause] = []
        for literal in self._preferred:
            lever = abs(literal) - 1
            clauses += [-lever, literal], [lever, spare], [lever, spare + 1]
        return clauses

    def _run(self, clauses: list[Clause], limit: int) -> object:
        if limit <= _LONGEST_IN_THIS_PROCESS:
            return pycosat.solve(clauses, prop_limit=limit)
        question: bytes | None = marshal.dumps((clauses, limit))
        pipe = subprocess.PIPE
        with subprocess.Popen([sys.executable, "-P", "-c", _CHILD], stdin=pipe, stdout=pipe, stderr=pipe) as child:
            try:
                while True:
                    self._deadline.check()
                    with suppress(subprocess.TimeoutExpired):
                        answer, _ = child.communicate(question, _SECONDS_BETWEEN_CHECKS)
                        return "UNKNOWN" if child.returncode else marshal.loads(answer)
                    question = None
            finally:
                child.kill()
