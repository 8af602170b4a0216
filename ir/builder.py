"""Builds terms, simplifying as it goes.

Each rule is exact in IEEE arithmetic on every run that has not already failed: such a run holds no
NaN or infinity, and no operator can tell -0.0 from 0.0.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import ClassVar

from .graph import Graph, Node, Term, bounds_of, same, sort_of
from .ops import MEANING, Op, Sort
from .ranges import range_of

# An integer with at most this many values (a mode, an index) also keeps a guard for each of them,
# so that comparing it is Boolean logic and is never smoothed as a number.
MAX_CASES = 8


def cases_of(term: Term) -> Mapping[int, Term] | None:
    if isinstance(term, Node):
        return term.cases
    return {term: True} if type(term) is int else None


def _is(term: Term, op: Op) -> bool:
    return isinstance(term, Node) and term.op is op


def _operands(term: Term, op: Op) -> tuple[Term, ...]:
    return term.operands if isinstance(term, Node) and term.op is op else ()


def _ordered(a: Term, b: Term) -> tuple[Term, Term]:
    """Commutative operands in one order: constants first, then nodes by age."""
    if isinstance(a, Node) and (not isinstance(b, Node) or b.id < a.id):
        return b, a
    return a, b


def _opposite(a: Term, b: Term) -> bool:
    return (isinstance(a, Node) and a.op is Op.NOT and a.operands[0] is b) or (
        isinstance(b, Node) and b.op is Op.NOT and b.operands[0] is a
    )


def _is_negation(negated: Term, term: Term) -> bool:
    difference = _operands(term, Op.SUB)
    return (
        _operands(negated, Op.NEG) == (term,)
        or _operands(term, Op.NEG) == (negated,)
        or (bool(difference) and _operands(negated, Op.SUB) == difference[::-1])
    )


def _completes_clamp(op: Op, limit: float, inner: Term, value: Term) -> bool:
    """Whether `inner` limits `value` from the other side, as in `high < v ? high : max(low, v)`."""
    other_limit, limited = _operands(inner, Op.MAX if op is Op.MIN else Op.MIN) or (None, None)
    return limited is value and isinstance(other_limit, float) and MEANING[op](other_limit, limit) == other_limit


class Builder(Graph):
    def apply(self, op: Op, *operands: Term) -> Term:
        """Any operator, by name. Operands must already have the sorts that it takes."""
        rule = self._RULES.get(op)
        return rule(self, *operands) if rule else self._make(op, *operands)

    # Logic

    def not_(self, a: Term) -> Term:
        if not isinstance(a, Node):
            return not a
        return a.operands[0] if a.op is Op.NOT else self.intern(Op.NOT, a)

    def and_(self, a: Term, b: Term) -> Term:
        return self._connective(Op.AND, False, a, b)

    def or_(self, a: Term, b: Term) -> Term:
        return self._connective(Op.OR, True, a, b)

    def all(self, terms: Iterable[Term]) -> Term:
        return reduce(self.and_, [True, *terms])

    def any(self, terms: Iterable[Term]) -> Term:
        return reduce(self.or_, [False, *terms])

    def implies(self, a: Term, b: Term) -> Term:
        return True if b is True else self.or_(self.not_(a), b)

    def xor(self, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if not isinstance(a, Node):
            return self.not_(b) if a else b
        if a is b or _opposite(a, b):
            return a is not b
        return self.intern(Op.XOR, a, b)

    def _connective(self, op: Op, absorbing: bool, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if not isinstance(a, Node):
            return absorbing if a is absorbing else b
        if a is b or a in _operands(b, op):
            return b
        return absorbing if _opposite(a, b) else self.intern(op, a, b)

    def ite(self, condition: Term, a: Term, b: Term) -> Term:
        if not isinstance(condition, Node):
            return a if condition else b
        if condition.op is Op.NOT:
            return self.ite(condition.operands[0], b, a)
        if isinstance(a, Node) and a.op is Op.ITE and a.operands[0] is condition:
            a = a.operands[1]
        if isinstance(b, Node) and b.op is Op.ITE and b.operands[0] is condition:
            b = b.operands[2]
        if same(a, b):
            return a
        sort = sort_of(a)
        if sort is Sort.BOOL:
            return self._choose_truth(condition, a, b)
        if sort is Sort.REAL and condition.op is Op.LT and sort_of(condition.operands[0]) is Sort.REAL:
            continuous = self._as_continuous(condition.operands[0], condition.operands[1], a, b)
            if continuous is not None:
                return continuous
        return self._make(Op.ITE, condition, a, b)

    def _choose_truth(self, condition: Node, a: Term, b: Term) -> Term:
        if a is True or a is condition:
            return self.or_(condition, b)
        if b is False or b is condition:
            return self.and_(condition, a)
        if a is False:
            return self.and_(self.not_(condition), b)
        if b is True:
            return self.implies(condition, a)
        return self.intern(Op.ITE, condition, a, b)

    def _as_continuous(self, x: Term, y: Term, a: Term, b: Term) -> Term | None:
        """`x < y ? a : b` as a min, max, abs or clamp, which bound far better than a branch does."""
        if same(a, x) and same(b, y):
            return self.apply(Op.MIN, x, y)
        if same(a, y) and same(b, x):
            return self.apply(Op.MAX, x, y)
        if _is_negation(a, b):
            if (y == 0 and b is x) or (x == 0 and a is y) or _operands(a, Op.SUB) == (y, x):
                return self.apply(Op.ABS, b)
            return None
        for limit, inner, picks in ((a, b, (Op.MIN, Op.MAX)), (b, a, (Op.MAX, Op.MIN))):
            for bound, value, op in zip((x, y), (y, x), picks, strict=True):
                if isinstance(limit, float) and same(limit, bound) and _completes_clamp(op, limit, inner, value):
                    return self.apply(op, limit, inner)
        return None

    # Comparisons

    def lt(self, a: Term, b: Term) -> Term:
        if a is b:
            return False
        if sort_of(a) is Sort.INT:
            (a_low, a_high), (b_low, b_high) = bounds_of(a), bounds_of(b)
            if a_high < b_low or a_low >= b_high:
                return a_high < b_low
        return self._compare(Op.LT, a, b)

    def le(self, a: Term, b: Term) -> Term:
        return self.not_(self.lt(b, a))

    def eq(self, a: Term, b: Term) -> Term:
        sort = sort_of(a)
        if sort is Sort.BOOL:
            return self.not_(self.xor(a, b))
        if same(a, b):
            return True
        if sort is Sort.INT:
            (a_low, a_high), (b_low, b_high) = bounds_of(a), bounds_of(b)
            if a_high < b_low or b_high < a_low:
                return False
        return self._compare(Op.EQ, *_ordered(a, b))

    def _compare(self, op: Op, a: Term, b: Term) -> Term:
        outcomes = self._combine_cases(op, a, b) if isinstance(a, Node) or isinstance(b, Node) else None
        if outcomes is None:
            return self._make(op, a, b)
        return outcomes.get(True, False) if False in outcomes else True

    # Arithmetic

    def neg(self, a: Term) -> Term:
        return _operands(a, Op.NEG)[0] if _is(a, Op.NEG) else self._make(Op.NEG, a)

    def add(self, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if a == 0:
            return b
        if type(a) is int and _is(b, Op.ADD):
            offset, rest = _operands(b, Op.ADD)
            if isinstance(offset, int):
                return self.add(a + offset, rest)
        return self._make(Op.ADD, a, b)

    def sub(self, a: Term, b: Term) -> Term:
        if b == 0:
            return a
        if a == 0:
            return self.neg(b)
        if type(b) is int:
            return self.add(a, -b)
        return 0 if a is b and sort_of(a) is Sort.INT else self._make(Op.SUB, a, b)

    def mul(self, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if a == 1:
            return b
        return self.neg(b) if a == -1 else self._make(Op.MUL, a, b)

    def div(self, a: Term, b: Term) -> Term:
        return a if b == 1 else self._make(Op.DIV, a, b)

    def _magnitude(self, a: Term) -> Term:
        return self._make(Op.ABS, _operands(a, Op.NEG)[0] if _is(a, Op.NEG) else a)

    # Integers with few values

    def from_cases(self, cases: Mapping[int, Term]) -> Term:
        """The integer that has each value under its guard. Exactly one guard must hold."""
        *others, last = (value for value, guard in cases.items() if guard is not False)
        term: Term = last
        for value in others:
            guard = cases[value]
            if not isinstance(guard, Node):
                return value
            term = self.intern(Op.ITE, guard, value, term)
        if isinstance(term, Node):
            term.cases = {value: cases[value] for value in (*others, last)}
            term.low, term.high = min(term.cases), max(term.cases)
        return term

    def _combine_cases(self, op: Op, *operands: Term) -> dict[int, Term] | None:
        """The guard of each result of `op`, if all its operands have few values."""
        if op is Op.ITE:
            then, otherwise = cases_of(operands[1]), cases_of(operands[2])
            if then is None or otherwise is None or len(values := then.keys() | otherwise.keys()) > MAX_CASES:
                return None
            return {v: self.ite(operands[0], then.get(v, False), otherwise.get(v, False)) for v in values}
        left, right = cases_of(operands[0]), cases_of(operands[-1])
        if left is None or right is None or len(left) * len(right) > 2 * MAX_CASES:
            return None
        if len(operands) == 1:
            return {MEANING[op](x): guard for x, guard in left.items()}
        results: dict[int, Term] = {}
        for x, x_guard in left.items():
            for y, y_guard in right.items():
                result = MEANING[op](x, y)
                results[result] = self.or_(results.get(result, False), self.and_(x_guard, y_guard))
        return results if len(results) <= MAX_CASES else None

    def _make(self, op: Op, *operands: Term) -> Term:
        if Node not in map(type, operands):
            constant: Term = MEANING[op](*operands)
            return constant
        size = self.size
        node = self.intern(op, *operands)
        if node.sort is not Sort.INT:
            return node
        if node.id == size:
            node.low, node.high = range_of(op, *map(bounds_of, operands))
            node.cases = self._combine_cases(op, *operands)
            if node.cases:
                node.low, node.high = min(node.cases), max(node.cases)
        return int(node.low) if node.low == node.high and math.isfinite(node.low) else node

    _RULES: ClassVar[dict[Op, Callable[..., Term]]] = {
        Op.NOT: not_,
        Op.AND: and_,
        Op.OR: or_,
        Op.XOR: xor,
        Op.ITE: ite,
        Op.LT: lt,
        Op.EQ: eq,
        Op.NEG: neg,
        Op.ADD: add,
        Op.SUB: sub,
        Op.MUL: mul,
        Op.DIV: div,
        Op.ABS: _magnitude,
        Op.MIN: lambda self, a, b: self._make(Op.MIN, *_ordered(a, b)),
        Op.MAX: lambda self, a, b: self._make(Op.MAX, *_ordered(a, b)),
    }
