"""The leaves of the graph: the holes, which all harnesses share, and the inputs of one harness."""

import math
from dataclasses import replace

from ...ir.builder import Builder
from ...ir.graph import Node, Term
from ...ir.loops import DrawNames
from ...ir.ops import Sort
from ...ir.program import Unknown
from ...ir.source import Span
from ..holes import HoleScope
from ..problem import Cost
from ..tree import Primitive, Type
from .boxes import ranges_in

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
                # An empty range is not kept, as the assumption itself shows that no input is admitted.
                if low <= high and low < math.inf and high > -math.inf:
                    self.of[node] = replace(self.of[node], low=low, high=high)
                    if node.sort is Sort.INT:
                        node.low, node.high = low, high
