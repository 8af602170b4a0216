"""Makes small changes to the discrete holes that keep the purely Boolean assertions true."""

from collections import defaultdict
from collections.abc import Iterable

from ....backends.sat.circuits import Clause


class Propagator:
    """Propagates units under chosen phases. A call of the SAT solver for each neighbour would cost far more."""

    def __init__(self, clauses: Iterable[Clause]) -> None:
        self._implied: defaultdict[int, list[int]] = defaultdict(list)
        self._shortened: defaultdict[int, list[Clause]] = defaultdict(list)
        units = []
        for clause in clauses:
            if len(clause) == 1:
                units += clause
            elif len(clause) == 2:
                self._implied[-clause[0]].append(clause[1])
                self._implied[-clause[1]].append(clause[0])
            else:
                for literal in clause:
                    self._shortened[-literal].append(clause)
        self.work = 0
        self.forced: set[int] = set()
        for unit in units:
            self._assume(unit, self.forced)

    def nearest(self, first: int, preferred: list[int]) -> set[int] | None:
        """Returns an assignment with `first` and each preferred literal that still fits, or None at a dead end."""
        true = self.forced.copy()
        if not self._assume(first, true):
            return None
        for literal in preferred:
            is_open = literal not in true and -literal not in true
            if is_open and not (self._assume(literal, true) or self._assume(-literal, true)):
                return None
        return true

    def _assume(self, literal: int, true: set[int]) -> bool:
        """Adds a literal and all that follows from it. On a conflict it returns False, and leaves `true` as it was."""
        if literal in true or -literal in true:
            return literal in true
        true.add(literal)
        trail = [literal]
        for current in trail:
            self.work += 1
            follows = self._implied[current].copy()
            for clause in self._shortened[current]:
                if true.isdisjoint(clause):
                    free = [each for each in clause if -each not in true]
                    if len(free) < 2:
                        follows.append(free[0] if free else clause[0])  # With none free, this causes a conflict.
            for each in follows:
                if -each in true:
                    true.difference_update(trail)
                    return False
                if each not in true:
                    true.add(each)
                    trail.append(each)
        return True
