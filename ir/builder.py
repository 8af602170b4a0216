"""Builds terms, and simplifies them as it goes.

Each rule is exact in IEEE arithmetic on every run that has not already failed: such a run holds no
NaN or infinity, and no operator can tell -0.0 from 0.0.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import ClassVar

from .graph import Graph, Node, Term, bounds_of, same, sort_of
from .ops import MEANING, RESULT_SORT, Op, Sort
from .ranges import range_of

# An integer with at most this many values (a mode, an index) also keeps a guard for each of them,
# so that comparing it is Boolean logic and is never smoothed as a number. Each operation on it costs
# a node or two for each value, or for each pair of values.
MAX_CASES = 8
_MOST_PAIRS = 2 * MAX_CASES

# Every node of every pass is made here, and reading a member of an enumeration is slow before Python 3.12.
_NOT, _AND, _OR, _ITE, _LT, _EQ = Op.NOT, Op.AND, Op.OR, Op.ITE, Op.LT, Op.EQ
_NEG, _ADD, _SUB, _MUL = Op.NEG, Op.ADD, Op.SUB, Op.MUL
_BOOL, _INT, _REAL = Sort.BOOL, Sort.INT, Sort.REAL


def cases_of(term: Term) -> Mapping[int, Term] | None:
    """Returns the guard of each value of an integer with few values, or None for any other term."""
    if type(term) is Node:
        return term.cases
    return {term: True} if type(term) is int else None


def _operands(term: Term, op: Op) -> tuple[Term, ...]:
    return term.operands if type(term) is Node and term.op is op else ()


def _ordered(a: Term, b: Term) -> tuple[Term, Term]:
    """Puts commutative operands in one order: constants first, and then nodes by age."""
    if type(a) is Node and (type(b) is not Node or b.id < a.id):
        return b, a
    return a, b


def _is_negation(negated: Term, term: Term) -> bool:
    difference = _operands(term, _SUB)
    return (
        _operands(negated, _NEG) == (term,)
        or _operands(term, _NEG) == (negated,)
        or (bool(difference) and _operands(negated, _SUB) == difference[::-1])
    )


def _completes_clamp(op: Op, limit: float, inner: Term, value: Term) -> bool:
    """Tells whether `inner` limits `value` from the other side, as in `high < v ? high : max(low, v)`."""
    other_limit, limited = _operands(inner, Op.MAX if op is Op.MIN else Op.MIN) or (None, None)
    return limited is value and isinstance(other_limit, float) and MEANING[op](other_limit, limit) == other_limit


def _as_it_stands(op: Op, is_commutative: bool = False) -> Callable[..., Term]:
    if is_commutative:
        return lambda builder, a, b: builder._make(op, *_ordered(a, b))
    return lambda builder, *operands: builder._make(op, *operands)


class Builder(Graph):
    """A graph with a method for each operator that can be simplified. The result may be a constant or an old node."""

    def apply(self, op: Op, *operands: Term) -> Term:
        """Applies any operator. The operands must already have the sorts that it takes."""
        return self._RULES[op](self, *operands)

    # Logic

    def not_(self, a: Term) -> Term:
        if type(a) is not Node:
            return not a
        return a.operands[0] if a.op is _NOT else self._intern(_NOT, _BOOL, (a,))

    def and_(self, a: Term, b: Term) -> Term:
        if type(a) is not Node:
            return b if a else False
        if type(b) is not Node:
            return a if b else False
        return self._connective(_AND, False, a, b)

    def or_(self, a: Term, b: Term) -> Term:
        if type(a) is not Node:
            return True if a else b
        if type(b) is not Node:
            return True if b else a
        return self._connective(_OR, True, a, b)

    def all(self, terms: Iterable[Term]) -> Term:
        return reduce(self.and_, [True, *terms])

    def any(self, terms: Iterable[Term]) -> Term:
        return reduce(self.or_, [False, *terms])

    def implies(self, a: Term, b: Term) -> Term:
        return True if b is True else self.or_(self.not_(a), b)

    def xor(self, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if type(a) is not Node:
            return self.not_(b) if a else b
        if a is b or _operands(b, _NOT) == (a,):
            return a is not b
        return self._intern(Op.XOR, _BOOL, (a, b))

    def _connective(self, op: Op, absorbing: bool, a: Node, b: Node) -> Term:
        if b.id < a.id:
            a, b = b, a
        # Only the younger node can have the other as an operand.
        if a is b or (b.op is op and a in b.operands):
            return b
        if b.op is _NOT and b.operands[0] is a:
            return absorbing
        return self._intern(op, _BOOL, (a, b))

    def ite(self, condition: Term, a: Term, b: Term) -> Term:
        if type(condition) is not Node:
            return a if condition else b
        if condition.op is _NOT:
            return self.ite(condition.operands[0], b, a)
        if type(a) is Node and a.op is _ITE and a.operands[0] is condition:
            a = a.operands[1]
        if type(b) is Node and b.op is _ITE and b.operands[0] is condition:
            b = b.operands[2]
        if a is b or a == b:
            return a
        sort = sort_of(a)
        if sort is _BOOL:
            return self._choose_truth(condition, a, b)
        if sort is _REAL and condition.op is _LT and sort_of(condition.operands[0]) is _REAL:
            continuous = self._as_continuous(condition.operands[0], condition.operands[1], a, b)
            if continuous is not None:
                return continuous
        return self._make(_ITE, condition, a, b)

    def _choose_truth(self, condition: Node, a: Term, b: Term) -> Term:
        if a is True or a is condition:
            return self.or_(condition, b)
        if b is False or b is condition:
            return self.and_(condition, a)
        if a is False:
            return self.and_(self.not_(condition), b)
        if b is True:
            return self.implies(condition, a)
        return self._intern(_ITE, _BOOL, (condition, a, b))

    def _as_continuous(self, x: Term, y: Term, a: Term, b: Term) -> Term | None:
        """Recognises `x < y ? a : b` as a min, max, abs or clamp, which a prover bounds far better than a branch."""
        if same(a, x) and same(b, y):
            return self.apply(Op.MIN, x, y)
        if same(a, y) and same(b, x):
            return self.apply(Op.MAX, x, y)
        if _is_negation(a, b):
            if (y == 0 and b is x) or (x == 0 and a is y) or _operands(a, _SUB) == (y, x):
                return self.apply(Op.ABS, b)
            return None
        for limit, inner, picks in ((a, b, (Op.MIN, Op.MAX)), (b, a, (Op.MAX, Op.MIN))):
            for bound, value, op in zip((x, y), (y, x), picks, strict=True):
                if isinstance(limit, float) and same(limit, bound) and _completes_clamp(op, limit, inner, value):
                    return self.apply(op, limit, inner)
        return None

    # Comparisons

    def lt(self, a: Term, b: Term) -> Term:
        if type(a) is not Node and type(b) is not Node:
            return a < b
        if a is b:
            return False
        if sort_of(a) is _INT:
            (a_low, a_high), (b_low, b_high) = bounds_of(a), bounds_of(b)
            if a_high < b_low or a_low >= b_high:
                return a_high < b_low
        return self._compare(_LT, a, b)

    def le(self, a: Term, b: Term) -> Term:
        return self.not_(self.lt(b, a))

    def eq(self, a: Term, b: Term) -> Term:
        if type(a) is not Node and type(b) is not Node:
            return a == b
        sort = sort_of(a)
        if sort is _BOOL:
            return self.not_(self.xor(a, b))
        if a is b:
            return True
        if sort is _INT:
            (a_low, a_high), (b_low, b_high) = bounds_of(a), bounds_of(b)
            if a_high < b_low or b_high < a_low:
                return False
        return self._compare(_EQ, *_ordered(a, b))

    def _compare(self, op: Op, a: Term, b: Term) -> Term:
        """Compares two terms that are not both constants. For integers with few values, that is Boolean logic."""
        left, right = cases_of(a), cases_of(b)
        if left is None or right is None or len(left) * len(right) > _MOST_PAIRS:
            return self._intern(op, _BOOL, (a, b))
        holds = MEANING[op]
        pairs = [(left[x], right[y]) for x in left for y in right if holds(x, y)]
        return True if len(pairs) == len(left) * len(right) else self.any([self.and_(p, q) for p, q in pairs])

    # Arithmetic

    def neg(self, a: Term) -> Term:
        return a.operands[0] if type(a) is Node and a.op is _NEG else self._make(_NEG, a)

    def add(self, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if type(b) is not Node and type(a) is not Node:
            return a + b
        if a == 0:
            return b
        if type(a) is int and type(b) is Node and b.op is _ADD:
            offset, rest = b.operands
            if isinstance(offset, int):
                return self.add(a + offset, rest)
        return self._make(_ADD, a, b)

    def sub(self, a: Term, b: Term) -> Term:
        if b == 0:
            return a
        if a == 0:
            return self.neg(b)
        if type(b) is int:
            return self.add(a, -b)
        return 0 if a is b and sort_of(a) is _INT else self._make(_SUB, a, b)

    def mul(self, a: Term, b: Term) -> Term:
        a, b = _ordered(a, b)
        if a == 1:
            return b
        return self.neg(b) if a == -1 else self._make(_MUL, a, b)

    def div(self, a: Term, b: Term) -> Term:
        return a if b == 1 else self._make(Op.DIV, a, b)

    def magnitude(self, a: Term) -> Term:
        return self._make(Op.ABS, *(_operands(a, _NEG) or [a]))

    # Integers with few values

    def from_cases(self, cases: Mapping[int, Term]) -> Term:
        """Returns the integer that has each value under its guard. Exactly one guard must hold."""
        *others, last = (value for value, guard in cases.items() if guard is not False)
        term: Term = last
        for value in others:
            guard = cases[value]
            if type(guard) is not Node:
                return value
            term = self.intern(_ITE, guard, value, term)
        if type(term) is Node:
            term.cases = {value: cases[value] for value in (*others, last)}
            term.low, term.high = min(term.cases), max(term.cases)
        return term

    def _combine_cases(self, op: Op, *operands: Term) -> dict[int, Term] | None:
        """Returns the guard of each result of `op`, if its operands and its results have few values."""
        if op is _ITE:
            then, otherwise = cases_of(operands[1]), cases_of(operands[2])
            if then is None or otherwise is None or len(values := then.keys() | otherwise.keys()) > MAX_CASES:
                return None
            return {v: self.ite(operands[0], then.get(v, False), otherwise.get(v, False)) for v in values}
        left, right = cases_of(operands[0]), cases_of(operands[-1])
        if left is None or right is None or len(left) * len(right) > _MOST_PAIRS:
            return None
        if len(operands) == 1:
            return {MEANING[op](x): guard for x, guard in left.items()}
        outcomes = [(MEANING[op](x, y), left[x], right[y]) for x in left for y in right]
        results: dict[int, Term] = {result: False for result, _, _ in outcomes}
        if len(results) > MAX_CASES:
            return None
        for result, p, q in outcomes:
            results[result] = self.or_(results[result], self.and_(p, q))
        return results

    def _make(self, op: Op, *operands: Term) -> Term:
        """Folds constants, or else makes the node, and works out the bounds and the cases of a new integer."""
        if Node not in map(type, operands):
            constant: Term = MEANING[op](*operands)
            return constant
        size = self.size
        node = self._intern(op, RESULT_SORT.get(op) or sort_of(operands[-1]), operands)
        if node.sort is not _INT:
            return node
        if node.id == size:
            node.low, node.high = range_of(op, *map(bounds_of, operands))
            node.cases = self._combine_cases(op, *operands)
            if node.cases:
                node.low, node.high = min(node.cases), max(node.cases)
        return int(node.low) if node.low == node.high and math.isfinite(node.low) else node

    @property
    def rules(self) -> Mapping[Op, Callable[..., Term]]:
        """What `apply` calls for each operator. A subclass may simplify more."""
        return self._RULES

    # Each rule takes a builder and the operands, any or all of which may be constants.
    _RULES: ClassVar[dict[Op, Callable[..., Term]]] = {
        **{op: _as_it_stands(op, is_commutative=op in (Op.MIN, Op.MAX)) for op in MEANING},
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
        Op.ABS: magnitude,
    }
