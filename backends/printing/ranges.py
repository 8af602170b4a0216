"""Bounds on the integers of a listing, which say where a run-time check of an index or a sign is needless."""

import math

from ...frontend import tree
from ...frontend.traversal import TreeNode, children
from ...frontend.tree import Binary, Expression, Literal, Name, Primitive
from ...ir.ops import Op
from ...ir.ranges import UNBOUNDED, Range, range_of
from .idioms import MIRRORED, counting
from .listing import Listing, own_lengths
from .passes.effects import Effects

_INTEGER_OPS = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.QUOT, "%": Op.REM}

Bounds = dict[tree.Variable, Range]


class Ranges:
    """The bounds come from constants, lengths, counting loops, and the tests around each use of a variable."""

    def __init__(self, listing: Listing, effects: Effects) -> None:
        self._effects = effects
        self._of_variable: Bounds = {}
        self._of_use: dict[Name, Range] = {}
        for statement in listing.globals:
            self._visit(statement, {})
        for function in listing.functions:
            for parameter in function.parameters:
                if isinstance(parameter.type, tree.ArrayType) and isinstance(parameter.type.length, Name):
                    self._of_variable[parameter.type.length.variable] = (0, math.inf)
            for statement in function.body or []:
                self._visit(statement, {})

    def _visit(self, node: TreeNode, tested: Bounds) -> None:
        if isinstance(node, Name):  # One node may stand in several places, and its bounds must hold in all.
            own = _meet(self._of_variable.get(node.variable, UNBOUNDED), tested.get(node.variable, UNBOUNDED))
            self._of_use[node] = _join(own, self._of_use.get(node, own))
            return
        guarded: list[TreeNode] = []
        match node:
            case tree.If() | tree.Conditional():
                condition, guarded = node.condition, [*node.then] if isinstance(node, tree.If) else [node.then]
            case Binary(op="&&"):
                condition, guarded = node.left, [node.right]
            case tree.Loop() if loop := counting(node, self._effects):
                self._visit(loop.start, tested)
                self._visit(loop.limit, tested)
                (first_low, first_high), (last_low, last_high) = self.of(loop.start), self.of(loop.limit)
                gap = 1 if loop.op in ("<", ">") else 0
                counted = (first_low, last_high - gap) if loop.step > 0 else (last_low + gap, first_high)
                for statement in node.body:
                    self._visit(statement, tested | {loop.counter: counted})
                return
        parts = [*children(node), *own_lengths(node)]
        start = 1 + len(guarded) if guarded else 0
        if guarded:
            self._visit(condition, tested)
            written = self._effects.of_all([condition, *guarded]).writes
            narrowed = _narrowed(tested, condition, written)
            for part in guarded:
                self._visit(part, narrowed)
        for part in parts[start:]:
            self._visit(part, tested)
        if isinstance(node, tree.Declare) and not node.variable.is_assigned:
            own = self.of(node.value)
            self._of_variable[node.variable] = _join(own, self._of_variable.get(node.variable, own))

    def of(self, node: Expression) -> Range:
        match node:
            case Literal(value=int() as value):
                return value, value
            case Name():
                return self._of_use.get(node, UNBOUNDED)
            case tree.Length() | tree.Convert(operand=Expression(type=Primitive.BIT | tree.ArrayType())):
                return 0, math.inf
            case tree.Conditional():
                return _join(self.of(node.then), self.of(node.otherwise))
            case Binary(type=Primitive.INT) if node.op in _INTEGER_OPS:
                return range_of(_INTEGER_OPS[node.op], self.of(node.left), self.of(node.right))
        return UNBOUNDED

    def is_natural(self, node: Expression) -> bool:
        return self.of(node)[0] >= 0


def _narrowed(tested: Bounds, condition: Expression, written: frozenset[tree.Variable]) -> Bounds:
    """Adds the bounds that a condition gives to variables which do not change while it is relied on."""
    match condition:
        case Binary(op="&&"):
            return _narrowed(_narrowed(tested, condition.left, written), condition.right, written)
        case Binary(left=Literal(), right=Name()) if condition.op in MIRRORED:
            mirrored = Binary(condition.span, condition.type, MIRRORED[condition.op], condition.right, condition.left)
            return _narrowed(tested, mirrored, written)
        case Binary(left=Name(type=Primitive.INT, variable=variable), right=Literal(value=int() as limit)):
            if condition.op in MIRRORED and variable not in written:
                gap = 1 if condition.op in ("<", ">") else 0
                bounds = (-math.inf, limit - gap) if "<" in condition.op else (limit + gap, math.inf)
                return tested | {variable: _meet(bounds, tested.get(variable, UNBOUNDED))}
    return tested


def _join(a: Range, b: Range) -> Range:
    return min(a[0], b[0]), max(a[1], b[1])


def _meet(a: Range, b: Range) -> Range:
    return max(a[0], b[0]), min(a[1], b[1])
