"""Turns gates into clauses, by Tseitin's encoding. A literal is a variable's number, negated for its complement."""

from collections.abc import Iterable, Sequence

TRUE, FALSE = 1, -1

Clause = list[int]


class Circuit:
    """Builds each distinct gate once, and folds the gates that have a constant operand."""

    def __init__(self) -> None:
        self.clauses: list[Clause] = [[TRUE]]
        self.variables = 1
        self.watched = {TRUE}  # A model reports these variables. Reading all of them would be slow.
        self._gates: dict[tuple[object, ...], int] = {}

    def variable(self) -> int:
        self.variables += 1
        return self.variables

    def input(self) -> int:
        """Returns a free variable that models report. The one before it stays unused, for `RestartingPicoSat`."""
        self.variables += 2
        self.watched.add(self.variables)
        return self.variables

    def and_(self, a: int, b: int) -> int:
        if a == FALSE or b == FALSE or a == -b:
            return FALSE
        if b == TRUE or a in (TRUE, b):
            return b if a == TRUE else a
        key = (a, b) if a < b else (b, a)
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self.variable()
            self.clauses += [-gate, a], [-gate, b], [gate, -a, -b]
        return gate

    def or_(self, a: int, b: int) -> int:
        return -self.and_(-a, -b)

    def all(self, literals: Iterable[int]) -> int:
        """Returns the conjunction as one wide gate, which propagates in a single step."""
        parts = set(literals) - {TRUE}
        if FALSE in parts or not parts.isdisjoint([-part for part in parts]):
            return FALSE
        key = tuple(sorted(parts))
        if len(key) < 2:
            return key[0] if key else TRUE
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self.variable()
            self.clauses += [[-gate, part] for part in key]
            self.clauses.append([gate, *[-part for part in key]])
        return gate

    def any(self, literals: Iterable[int]) -> int:
        return -self.all([-literal for literal in literals])

    def xor(self, a: int, b: int) -> int:
        sign = 1 if (a > 0) == (b > 0) else -1
        a, b = abs(a), abs(b)
        a, b = (a, b) if a < b else (b, a)
        if a in (TRUE, b):
            return sign * (FALSE if a == b else -b)
        gate = self._gates.get(("xor", a, b))
        if gate is None:
            gate = self._gates["xor", a, b] = self.variable()
            self.clauses += [-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]
        return sign * gate

    def ite(self, condition: int, a: int, b: int) -> int:
        if abs(condition) == TRUE or a == b:
            return b if condition == FALSE else a
        if abs(a) == TRUE:
            return self.or_(condition, b) if a == TRUE else self.and_(-condition, b)
        if abs(b) == TRUE:
            return self.ite(-condition, b, a)
        if a == -b:
            return self.xor(condition, b)
        key = ("ite", condition, a, b) if condition > 0 else ("ite", -condition, b, a)
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self.variable()
            self.clauses += (
                [-condition, -a, gate],
                [-condition, a, -gate],
                [condition, -b, gate],
                [condition, b, -gate],
                # The last two clauses are redundant, but give the result as soon as both arms agree.
                [-a, -b, gate],
                [a, b, -gate],
            )
        return gate

    def select(self, guards: Sequence[int], arms: Sequence[int]) -> int:
        """Returns the arm whose guard holds, given that exactly one does.

        Unlike a chain of `ite`, it lets a known result rule out at once each guard whose arm differs.
        """
        options = [(guard, arm) for guard, arm in zip(guards, arms, strict=True) if guard != FALSE]
        if len(distinct := {arm for _, arm in options}) < 2:
            return distinct.pop() if distinct else FALSE
        key = ("select", *options)
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self.variable()
            for guard, arm in options:
                if abs(arm) == TRUE:
                    self.clauses.append([-guard, arm * gate])
                else:
                    self.clauses += [-guard, -arm, gate], [-guard, arm, -gate]
        return gate
