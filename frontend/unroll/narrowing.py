"""Narrows the bounds of integers by what the current path has tested or asserted.

After `int n = ??; assert n <= 8;` an array of length `n` needs 8 cells and not 31, and an index into it has as few
values to choose from. The narrower bounds need not hold on a run that has failed a check already.
"""

from ...ir.graph import Node, Term, bounds_of
from ...ir.ops import Op, Sort
from ...ir.ranges import Range, range_of

# A query looks through at most this many nodes, and through none if the term has few values anyway. Looking further
# finds tighter bounds, but slows every access to an array.
_FEW_VALUES = 10
_MOST_NODES_VISITED = 64
_LT, _NOT, _ITE, _INT = Op.LT, Op.NOT, Op.ITE, Sort.INT
_SEEN_THROUGH = (Op.ADD, Op.SUB, Op.NEG, Op.MUL, Op.ITE)


class NarrowedBounds:
    def __init__(self) -> None:
        self._ranges: dict[Node, Range] = {}
        self.trail: list[tuple[Node, Range | None]] = []  # Each entry has the range that the node had before.

    def forget_since(self, length: int) -> None:
        """Forgets what was learnt since the trail had this length."""
        while len(self.trail) > length:
            node, before = self.trail.pop()
            if before is None:
                del self._ranges[node]
            else:
                self._ranges[node] = before

    def learn(self, condition: Term) -> None:
        """Takes the condition to hold from here on."""
        if order := _as_order(condition):
            small, large, gap = order
            (least, _), (_, most) = self._own(small), self._own(large)
            self._restrict(small, least, most - gap)
            self._restrict(large, least + gap, most)

    def rules_out(self, condition: Term) -> bool:
        order = self._ranges and _as_order(condition)
        return bool(order and self.of(order[0])[0] + order[2] > self.of(order[1])[1])

    def of(self, term: Term) -> Range:
        """Returns bounds on an integer that hold on the current path. They may cross if no run takes that path."""
        low, high = self._own(term)
        return self._looking_inside(term, {}) if self._ranges and high - low >= _FEW_VALUES else (low, high)

    def _own(self, term: Term) -> Range:
        return self._ranges.get(term) or bounds_of(term) if type(term) is Node else (term, term)

    def _looking_inside(self, term: Term, seen: dict[Node, Range]) -> Range:
        if type(term) is not Node:
            return term, term
        if term not in seen:
            low, high = seen[term] = self._own(term)
            if term.op in _SEEN_THROUGH and len(seen) <= _MOST_NODES_VISITED:
                is_choice = term.op is _ITE
                parts = [self._looking_inside(operand, seen) for operand in term.operands[is_choice:]]
                least, most = range_of(term.op, *[(0, 1)] * is_choice, *parts)
                seen[term] = max(low, least), min(high, most)
        return seen[term]

    def _restrict(self, term: Term, least: float, most: float) -> None:
        if type(term) is not Node:
            return
        low, high = self._own(term)
        if (least > low or most < high) and max(low, least) <= min(high, most):
            self.trail.append((term, self._ranges.get(term)))
            self._ranges[term] = max(low, least), min(high, most)
            if term.op is Op.ADD and type(offset := term.operands[0]) is int:
                self._restrict(term.operands[1], least - offset, most - offset)


def _as_order(condition: Term) -> tuple[Term, Term, int] | None:
    """Reads a comparison of integers as `small + gap <= large`, and returns those three."""
    is_negated = type(condition) is Node and condition.op is _NOT
    if type(condition) is Node and is_negated:
        condition = condition.operands[0]
    if type(condition) is not Node or condition.op is not _LT:
        return None
    a, b = condition.operands
    if not (type(a) is int or (type(a) is Node and a.sort is _INT)):
        return None
    return (b, a, 0) if is_negated else (a, b, 1)
