"""The leaves of the graph: the holes, which all harnesses share, and the inputs of one harness."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...ir.builder import Builder
from ...ir.graph import Node, Term, conjuncts, sort_of
from ...ir.loops import DrawNames
from ...ir.ops import Op, Sort
from ...ir.program import Unknown
from ...ir.source import Span
from ..holes import HoleScope
from ..problem import Cost
from ..tree import Primitive, Type

SORTS: dict[Type, Sort] = {
    Primitive.BIT: Sort.BOOL,
    Primitive.CHAR: Sort.INT,
    Primitive.INT: Sort.INT,
    Primitive.FLOAT: Sort.REAL,
}
LARGEST_INTEGER = 2**48  # No hole is larger, because the kernels hold integers in doubles.


class Unknowns:
    """Leaves of the graph, each with its name and range, in the order in which they were made."""

    def __init__(self, builder: Builder) -> None:
        self.of: dict[Node, Unknown] = {}
        self._builder = builder

    def add(self, unknown: Unknown) -> Node:
        node = self._builder.argument(unknown.sort, unknown.low, unknown.high)
        self.of[node] = unknown
        return node


class Holes(Unknowns):
    """The holes of all harnesses, with the scopes that they are in and what is to be minimised."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder)
        self.named: dict[str, Node] = {}
        self.objectives: dict[Node, None] = {}
        self.costs: dict[str, Cost] = {}
        self.scopes: set[HoleScope] = set()

    def add(self, unknown: Unknown) -> Node:
        node = self.named[unknown.name] = super().add(unknown)
        return node


class Inputs(Unknowns):
    """The inputs of a harness, or those that an endless loop takes anew in each round."""

    def __init__(self, builder: Builder, is_for_each_round: bool = False) -> None:
        super().__init__(builder)
        self.is_for_each_round = is_for_each_round
        self._names = DrawNames()

    def draw(self, low: float, high: float, span: Span) -> Node:
        return self.add(Unknown(self._names.next(span), Sort.REAL, low, high, span, is_draw=True))

    def narrow(self, condition: Term) -> None:
        """Shrinks the range of each input that the condition compares with a constant. A draw keeps its range."""
        for node, low, high in ranges_in(condition):
            if node in self.of and not self.of[node].is_draw:
                low, high = max(self.of[node].low, low), min(self.of[node].high, high)
                if low <= high:  # Otherwise the assumption itself shows that no input is admitted.
                    self.of[node] = replace(self.of[node], low=low, high=high)
                    if node.sort is Sort.INT:
                        node.low, node.high = low, high


def ranges_in(condition: Term) -> Iterator[tuple[Node, float, float]]:
    """Yields the closed range to which the condition confines each node that it compares with a constant."""
    for conjunct in conjuncts(condition):
        match conjunct:
            case Node(op=Op.LT, operands=(a, b)):
                yield from _ranges_from_order(a, b, is_strict=True)
            case Node(op=Op.NOT, operands=(Node(op=Op.LT, operands=(a, b)),)):
                yield from _ranges_from_order(b, a, is_strict=False)
            case Node(op=Op.EQ, operands=(a, b)):
                yield from _ranges_from_order(a, b, is_strict=False)
                yield from _ranges_from_order(b, a, is_strict=False)


def _ranges_from_order(small: Term, large: Term, is_strict: bool) -> Iterator[tuple[Node, float, float]]:
    gap = is_strict and sort_of(small) is Sort.INT  # The range of a real stays closed.
    if isinstance(small, Node) and not isinstance(large, Node):
        yield small, -math.inf, large - gap
        if small.op is Op.ABS and isinstance(inner := small.operands[0], Node):
            yield inner, -large, large
    elif isinstance(large, Node) and not isinstance(small, Node):
        yield large, small + gap, math.inf
