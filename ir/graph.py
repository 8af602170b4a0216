"""The hash-consed graph in which terms are built. A node is numbered after its operands."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import final

from .ops import RESULT_SORT, Op, Scalar, Sort


@final
class Node:
    """A value that is not known yet. Equal nodes of one graph are the same object."""

    __slots__ = ("cases", "high", "id", "low", "op", "operands", "sort")

    def __init__(self, number: int, op: Op, sort: Sort, operands: "tuple[Term, ...]") -> None:
        self.id = number
        self.op = op
        self.sort = sort
        self.operands = operands
        # An integer has bounds. If it has only a few values, it also has the condition under which it takes each.
        self.low: float = -math.inf
        self.high: float = math.inf
        self.cases: dict[int, Term] | None = None

    def __repr__(self) -> str:
        return f"%{self.id}:{self.op}"

    def __bool__(self) -> bool:
        raise TypeError("the truth of a node is not known")


# Constants stand for themselves, so code that meets no unknown builds no graph.
Term = Node | Scalar

# `Graph.on_growth` is called once for this many nodes. That is too seldom to cost time, and often enough to stop soon.
_GROWTH_STEP = 4096
_SORTS = {bool: Sort.BOOL, int: Sort.INT, float: Sort.REAL}
_OPS, _ARG, _INT = tuple(Op), Op.ARG, Sort.INT  # Reading a member of an enumeration is slow before Python 3.12.


def sort_of(term: Term) -> Sort:
    return term.sort if type(term) is Node else _SORTS[type(term)]


def bounds_of(term: Term) -> tuple[float, float]:
    return (term.low, term.high) if type(term) is Node else (term, term)


def same(a: Term, b: Term) -> bool:
    """Tells whether two terms of one sort are the same node or the same constant."""
    return a is b or a == b


def cone(roots: Iterable[Term], since: int = 0) -> list[Node]:
    """Returns the nodes that `roots` depend on, operands first. It stops at those numbered below `since`."""
    seen = {root for root in roots if type(root) is Node and root.id >= since}
    pending = list(seen)
    while pending:
        for operand in pending.pop().operands:
            if type(operand) is Node and operand not in seen and operand.id >= since:
                seen.add(operand)
                pending.append(operand)
    return sorted(seen, key=attrgetter("id"))


def conjuncts(term: Term) -> list[Term]:
    """Returns the parts of a nest of conjunctions."""
    found, pending, seen = [], [term], set()
    while pending:
        part = pending.pop()
        if not (isinstance(part, Node) and part.op is Op.AND):
            found.append(part)
        elif part not in seen:
            seen.add(part)
            pending += part.operands
    return found


class Graph:
    def __init__(self) -> None:
        self.size = 0
        # This hook may raise an exception, to stop a single operation that makes very many nodes.
        self.on_growth: Callable[[], None] | None = None
        # Python takes `1`, `1.0` and `True` to be one key, so each sort has tables of its own.
        self._interned: dict[Sort, dict[Op, dict[tuple[Term, ...], Node]]] = {
            sort: {op: {} for op in _OPS} for sort in _SORTS.values()
        }

    def argument(self, sort: Sort, low: float = -math.inf, high: float = math.inf) -> Node:
        """Returns a new leaf. The bounds are used for integers only."""
        node = self._add(_ARG, sort, ())
        if sort is _INT:
            node.low, node.high = low, high
        return node

    def intern(self, op: Op, *operands: Term) -> Node:
        """Returns the node for `op` as it stands. `Builder` simplifies first."""
        return self._intern(op, RESULT_SORT.get(op) or sort_of(operands[-1]), operands)

    def _intern(self, op: Op, sort: Sort, operands: tuple[Term, ...]) -> Node:
        table = self._interned[sort][op]
        node = table.get(operands)
        if node is None:
            node = table[operands] = self._add(op, sort, operands)
        return node

    def _add(self, op: Op, sort: Sort, operands: tuple[Term, ...]) -> Node:
        number = self.size
        if number % _GROWTH_STEP == 0 and self.on_growth:
            self.on_growth()
        self.size = number + 1
        return Node(number, op, sort, operands)
