"""A builder that knows integer polynomials by their normal form, so that equal ones become one node.

SAT is very slow to see that `a * (b + c)` is `a * b + a * c`. Integers never wrap, so the laws of a ring are exact.
"""

from collections.abc import Callable
from typing import ClassVar

from .builder import Builder
from .graph import Node, Term, sort_of
from .ops import Op, Sort

# A monomial lists its factors in the order of their numbers, and a polynomial maps each to its coefficient.
Monomial = tuple[Node, ...]
Polynomial = dict[Monomial, int]

# A larger polynomial counts as a single unknown. Higher limits find more identities, and slow down all long sums.
_MOST_MONOMIALS = 64
_HIGHEST_DEGREE = 8


def _sum(a: Polynomial, b: Polynomial, sign: int = 1) -> Polynomial:
    total = dict(a)
    for monomial, coefficient in b.items():
        total[monomial] = total.get(monomial, 0) + sign * coefficient
        if not total[monomial]:
            del total[monomial]
    return total


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for left, x in a.items():
        for right, y in b.items():
            monomial = tuple(sorted(left + right, key=lambda node: node.id))
            total[monomial] = total.get(monomial, 0) + x * y
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def _degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


_RING: dict[Op, Callable[..., Polynomial]] = {
    Op.NEG: lambda a: _sum({}, a, -1),
    Op.ADD: _sum,
    Op.SUB: lambda a, b: _sum(a, b, -1),
    Op.MUL: _product,
}


def _arithmetic(op: Op) -> Callable[..., Term]:
    return lambda builder, *operands: builder.normalised(op, operands)


def _comparison(op: Op) -> Callable[..., Term]:
    return lambda builder, a, b: Builder._RULES[op](builder, *builder.cancelled(a, b))


class PolynomialBuilder(Builder):
    """Its rules use the normal form, and so does all that is flattened into it."""

    def __init__(self) -> None:
        super().__init__()
        self._polynomials: dict[Term, Polynomial] = {}
        self._terms: dict[frozenset[tuple[Monomial, int]], Term] = {}

    def normalised(self, op: Op, operands: tuple[Term, ...]) -> Term:
        """Applies an operator, unless a term that was built before is the same polynomial."""
        if sort_of(operands[0]) is not Sort.INT:
            return Builder._RULES[op](self, *operands)
        polynomial = _RING[op](*map(self._polynomial, operands))
        if not _degree(polynomial):
            return polynomial.get((), 0)
        if len(polynomial) > _MOST_MONOMIALS or _degree(polynomial) > _HIGHEST_DEGREE:
            return Builder._RULES[op](self, *operands)
        key = frozenset(polynomial.items())
        if key not in self._terms:
            is_one_part = len(polynomial) == 1 and _degree(polynomial) == 1
            term = self._built(polynomial) if is_one_part else Builder._RULES[op](self, *operands)
            self._terms[key] = term
            if isinstance(term, Node) and term.op in _RING:
                self._polynomials.setdefault(term, polynomial)
        return self._terms[key]

    def cancelled(self, a: Term, b: Term) -> tuple[Term, Term]:
        """Returns two sides that compare as these do, with a lower degree if their highest terms cancel."""
        if a not in self._polynomials or b not in self._polynomials:
            return a, b
        left, right = self._polynomials[a], self._polynomials[b]
        difference = _sum(left, right, -1)
        if _degree(difference) == max(_degree(left), _degree(right)):
            return a, b
        positive = {monomial: coefficient for monomial, coefficient in difference.items() if coefficient > 0}
        return self._built(positive), self._built(_sum(positive, difference, -1))

    def _polynomial(self, term: Term) -> Polynomial:
        if isinstance(term, Node):
            return self._polynomials.get(term) or {(term,): 1}
        return {(): int(term)} if term else {}

    def _built(self, polynomial: Polynomial) -> Term:
        total: Term = 0
        for monomial, coefficient in polynomial.items():
            part: Term = coefficient
            for factor in monomial:
                part = self.mul(part, factor)
            total = self.add(total, part)
        return total

    _RULES: ClassVar[dict[Op, Callable[..., Term]]] = {
        **Builder._RULES,
        **{op: _arithmetic(op) for op in _RING},
        **{op: _comparison(op) for op in (Op.LT, Op.EQ)},
    }
