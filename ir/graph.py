"""The hash-consed graph in which terms are built. A node is numbered after its operands."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter

from .ops import RESULT_SORT, Op, Scalar, Sort


class Node:
    """A value that is not known yet. Equal nodes of one graph are the same object."""

    __slots__ = ("cases", "high", "id", "low", "op", "operands", "sort")

    def __init__(self, number: int, op: Op, sort: Sort, operands: "tuple[Term, ...]") -> None:
        self.id = number
        self.op = op
        self.sort = sort
        self.operands = operands
        # For integers: bounds, and the condition for each value when there are only a few.
        self.low: float = -math.inf
        self.high: float = math.inf
        self.cases: dict[int, Term] | None = None

    def __repr__(self) -> str:
        return f"%{self.id}:{self.op}"

    def __bool__(self) -> bool:
        raise TypeError("the truth of a node is not known")


# Constants stand for themselves, so code that meets no unknown builds no graph.
Term = Node | Scalar

_GROWTH_STEP = 4096
_SORTS = {bool: Sort.BOOL, int: Sort.INT, float: Sort.REAL}


def sort_of(term: Term) -> Sort:
    return term.sort if isinstance(term, Node) else _SORTS[type(term)]


def bounds_of(term: Term) -> tuple[float, float]:
    return (term.low, term.high) if isinstance(term, Node) else (term, term)


def same(a: Term, b: Term) -> bool:
    """Whether two terms of one sort are one node or one constant."""
    return a is b or a == b


def cone(roots: Iterable[Term], since: int = 0) -> list[Node]:
    """The nodes numbered `since` or higher that `roots` depend on, operands first."""
    seen = {root for root in roots if isinstance(root, Node) and root.id >= since}
    pending = list(seen)
    while pending:
        for operand in pending.pop().operands:
            if isinstance(operand, Node) and operand not in seen and operand.id >= since:
                seen.add(operand)
                pending.append(operand)
    return sorted(seen, key=attrgetter("id"))


def conjuncts(term: Term) -> list[Term]:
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
        self.on_growth: Callable[[], None] | None = None  # may raise, to stop one operation that makes very many nodes
        self._interned: dict[tuple[object, ...], Node] = {}

    def argument(self, sort: Sort, low: float = -math.inf, high: float = math.inf) -> Node:
        """A new leaf. The bounds are used for integers only."""
        node = self._add(Op.ARG, sort, ())
        if sort is Sort.INT:
            node.low, node.high = low, high
        return node

    def intern(self, op: Op, *operands: Term) -> Node:
        """The node for `op`, as it stands; `Builder` simplifies first."""
        sort = RESULT_SORT.get(op) or sort_of(operands[-1])
        key = (op, sort, operands)
        node = self._interned.get(key)
        if node is None:
            node = self._interned[key] = self._add(op, sort, operands)
        return node

    def _add(self, op: Op, sort: Sort, operands: tuple[Term, ...]) -> Node:
        if self.on_growth and self.size % _GROWTH_STEP == 0:
            self.on_growth()
        self.size += 1
        return Node(self.size - 1, op, sort, operands)
