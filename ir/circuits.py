"""Gates as clauses, by Tseitin's encoding. A literal is a variable's number, negated for its complement."""

from collections.abc import Iterable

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
