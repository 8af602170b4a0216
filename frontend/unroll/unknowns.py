"""The leaves of the graph: holes, which all harnesses share, and the inputs of one harness."""

import math
from dataclasses import replace

from ...ir.builder import Builder
from ...ir.graph import Node, Term, bounds_of, sort_of
from ...ir.ops import Op, Sort
from ...ir.program import Unknown
from ..holes import HoleScope
from ..problem import Cost
from ..tree import Primitive, Type

SORTS: dict[Type, Sort] = {
    Primitive.BIT: Sort.BOOL,
    Primitive.CHAR: Sort.INT,
    Primitive.INT: Sort.INT,
    Primitive.FLOAT: Sort.REAL,
}
LARGEST_INTEGER = 2**48  # of an unknown; kernels hold integers in doubles
_LARGEST_REAL_COST = 1e30


class Unknowns:
    def __init__(self, builder: Builder) -> None:
        self.of: dict[Node, Unknown] = {}
        self.objectives: dict[Node, None] = {}
        self.cost_bounds: set[str] = set()
        self.costs: dict[str, Cost] = {}
        self.scopes: set[HoleScope] = set()
        self._builder = builder
        self._named: dict[str, Node] = {}

    def find(self, name: str) -> Node | None:
        return self._named.get(name)

    def add(self, unknown: Unknown) -> Node:
        node = self._named[unknown.name] = self._builder.argument(unknown.sort, unknown.low, unknown.high)
        self.of[node] = unknown
        return node

    def bound_for(self, cost: Term, unknown: Unknown) -> Node:
        """The hole that bounds a cost. Its range grows to take in every value of the cost."""
        node = self.find(unknown.name)
        if node is None:
            node = self.add(replace(unknown, low=-math.inf, high=math.inf))
            self.of[node] = replace(unknown, low=math.inf, high=-math.inf)
            self.objectives[node] = None
            self.cost_bounds.add(unknown.name)
        largest = _LARGEST_REAL_COST if sort_of(cost) is Sort.REAL else LARGEST_INTEGER
        low, high = bounds_of(cost) if sort_of(cost) is Sort.INT else (-largest, largest)
        old = self.of[node]
        self.of[node] = replace(old, low=min(old.low, max(low, -largest)), high=max(old.high, min(high, largest)))
        return node

    def narrow(self, condition: Term) -> None:
        """Shrinks the range of an input, if the condition compares one with a constant."""
        holds = not (isinstance(condition, Node) and condition.op is Op.NOT)
        comparison = condition.operands[0] if isinstance(condition, Node) and not holds else condition
        if not isinstance(comparison, Node):
            return
        if comparison.op is Op.AND and holds:
            for conjunct in comparison.operands:
                self.narrow(conjunct)
        elif comparison.op is Op.EQ and holds:
            a, b = comparison.operands
            self._order(a, b, is_strict=False)
            self._order(b, a, is_strict=False)
        elif comparison.op is Op.LT:
            a, b = comparison.operands
            self._order(a if holds else b, b if holds else a, is_strict=holds)

    def _order(self, small: Term, large: Term, is_strict: bool) -> None:
        gap = is_strict and sort_of(small) is Sort.INT  # the range of a real stays closed
        if isinstance(small, Node) and not isinstance(large, Node):
            if small.op is Op.ABS:
                self._restrict(small.operands[0], -large, large)
            self._restrict(small, -math.inf, large - gap)
        elif not isinstance(small, Node):
            self._restrict(large, small + gap, math.inf)

    def _restrict(self, term: Term, low: float, high: float) -> None:
        if isinstance(term, Node) and term in self.of:
            low, high = max(self.of[term].low, low), min(self.of[term].high, high)
            if low <= high:  # otherwise the assumption itself shows that no input is admitted
                self.of[term] = replace(self.of[term], low=low, high=high)
                if term.sort is Sort.INT:
                    term.low, term.high = low, high
