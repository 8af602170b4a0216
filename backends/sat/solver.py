"""pycosat, with three answers and a deadline."""

import threading
from collections.abc import Iterator, Sequence
from enum import Enum, auto

import pycosat

from ...ir.deadline import Deadline
from .circuits import Clause

Model = frozenset[int]  # the true literals

QUICK = 200_000  # propagations: some hundredths of a second
_GROWTH = 3


class NoModel(Enum):
    UNSATISFIABLE = auto()
    UNDECIDED = auto()


def solve(clauses: Sequence[Clause], propagations: int, deadline: Deadline) -> Model | NoModel:
    """pycosat cannot be interrupted, so it runs in a thread that is left to reach its limit if need be."""
    answers: list[object] = []

    def run() -> None:
        try:
            answers.append(pycosat.solve(clauses, prop_limit=propagations))
        except MemoryError:
            answers.append("UNKNOWN")

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        deadline.check()
        thread.join(0.05)
    if isinstance(answers[0], list):
        return frozenset(answers[0])
    return NoModel.UNSATISFIABLE if answers[0] == "UNSAT" else NoModel.UNDECIDED


def growing_limits(clauses: Sequence[Clause]) -> Iterator[int]:
    """pycosat starts anew at each call, so limits must grow fast to waste little."""
    limit = 5 * QUICK + 20 * len(clauses)
    while True:
        yield limit
        limit = min(limit * _GROWTH, 2**62)
