"""Gates as clauses, by Tseitin's encoding. A literal is a variable's number, negated for its complement."""

from collections.abc import Iterable, Sequence

TRUE, FALSE = 1, -1

Clause = list[int]


class Circuit:
    """Equal gates are one, and gates on constants are none."""

    def __init__(self) -> None:
        self.clauses: list[Clause] = [[TRUE]]
        self.variables = 1
        self._gates: dict[tuple[object, ...], int] = {}

    def variable(self) -> int:
        self.variables += 1
        return self.variables

    def input(self) -> int:
        """A free variable. The one before it is kept for `prefer`."""
        self.variables += 2
        return self.variables

    def prefer(self, inputs: Iterable[int]) -> list[Clause]:
        """Clauses that rule nothing out, but make the solver try these literals of inputs first.

        pycosat takes no phases. But it first decides the lowest variable, to the sign that occurs more often.
        """
        spare = self.variables + 1
        return [
            clause
            for literal in inputs
            for clause in ([1 - abs(literal), literal], [abs(literal) - 1, spare], [abs(literal) - 1, spare + 1])
        ]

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
        result = TRUE
        for literal in literals:
            result = self.and_(result, literal)
        return result

    def xor(self, a: int, b: int) -> int:
        sign = 1 if (a > 0) == (b > 0) else -1
        a, b = sorted((abs(a), abs(b)))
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
        key = (condition, a, b) if condition > 0 else (-condition, b, a)
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self.variable()
            self.clauses += (
                [-condition, -a, gate],
                [-condition, a, -gate],
                [condition, -b, gate],
                [condition, b, -gate],
            )
        return gate

    def select(self, guards: Sequence[int], arms: Sequence[int]) -> int:
        """The arm whose guard holds, given that exactly one does.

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
