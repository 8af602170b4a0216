"""Recognises what a person would write in a shorter way, and which run-time checks are needless."""

import math
from collections import Counter
from typing import NamedTuple

from ...frontend import tree
from ...frontend.traversal import is_pure, walk
from ...frontend.tree import Binary, Expression, Literal, Name, Primitive
from ...frontend.types import same_value
from ...ir.ops import Op
from ...ir.ranges import UNBOUNDED, range_of
from .listing import Listing, with_lengths
from .passes.effects import Effects

_INTEGER_OPS = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.QUOT, "%": Op.REM}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Counting(NamedTuple):
    """`for (int counter = start; counter op limit; counter += step)`, where only the update changes either."""

    counter: tree.Variable
    start: Expression
    op: str
    limit: Expression
    step: int


def counting(loop: tree.Loop, effects: Effects) -> Counting | None:
    match loop.setup, loop.condition, loop.update:
        case (
            [tree.Declare(variable=counter, value=start)],
            Binary(op="<" | "<=" | ">" | ">=" as op, left=Name(variable=tested), right=limit),
            [
                tree.Assign(
                    target=Name(variable=updated),
                    value=Binary(op="+" | "-" as sign, left=Name(variable=old), right=Literal(value=int() as size)),
                )
            ],
        ) if counter is tested is updated is old and counter.type is Primitive.INT:
            step = size if sign == "+" else -size
            bound = effects.of(limit)
            is_steady = not (bound.reads | {counter}) & effects.of_all(loop.body).writes and counter not in bound.reads
            if step and (step > 0) == ("<" in op) and bound.is_silent and is_steady:
                return Counting(counter, start, op, limit, step)
    return None


def compound(node: tree.Assign) -> Binary | None:
    """The right side, if the assignment can be written as `x += y`."""
    value = node.value
    is_arithmetic = isinstance(value, Binary) and value.op in ("+", "-", "*", "/") and isinstance(value.type, Primitive)
    return value if isinstance(value, Binary) and is_arithmetic and same_value(node.target, value.left) else None


def extreme(condition: Expression, then: Expression, otherwise: Expression) -> str | None:
    """`min` or `max`, if that is what `condition ? then : otherwise` gives."""
    if not isinstance(condition, Binary) or condition.op not in _MIRRORED or not is_pure(condition):
        return None
    for arms, names in (((then, otherwise), ("min", "max")), ((otherwise, then), ("max", "min"))):
        if same_value(condition.left, arms[0]) and same_value(condition.right, arms[1]):
            return names[">" in condition.op]
    return None


def clamp(node: tree.Conditional) -> str | None:
    """`min` for `v > 2 ? 2 : (v < 1 ? 1 : v)`, and `max` the other way round."""
    match node.then, node.otherwise:
        case Literal(value=int() | float() as limit), tree.Conditional(
            then=Literal(value=int() | float() as other)
        ) as inner:
            names = [extreme(each.condition, each.then, inner.otherwise) for each in (node, inner)]
            if names == (["min", "max"] if other < limit else ["max", "min"]):
                return names[0]
    return None


def rounding(node: Expression) -> tuple[str, Expression] | None:
    """Returns `floor` or `ceil` and its operand, if this is either. The tree spells `ceil(x)` as `-floor(-x)`."""
    match node:
        case tree.Intrinsic(op=Op.FLOOR):
            return "floor", node.operand
        case tree.Unary(op="-", operand=tree.Intrinsic(op=Op.FLOOR, operand=tree.Unary(op="-", operand=operand))):
            return "ceil", operand
    return None


def chain(first: Expression, second: Expression) -> tuple[Expression, str, Expression, str, Expression] | None:
    """`low < middle < high`, if both comparisons together say that."""
    if not all(isinstance(each, Binary) and each.op in _MIRRORED and is_pure(each) for each in (first, second)):
        return None
    assert isinstance(first, Binary) and isinstance(second, Binary)
    one, other = _ascending(first), _ascending(second)
    if same_value(one[2], other[0]) and not isinstance(other[0], Literal):
        return (*one, *other[1:])
    # The other way round changes the order of evaluation, which matters if one guards the other.
    is_plain = not any(
        isinstance(node, tree.Index | tree.Field) or getattr(node, "op", "") in ("/", "%") for node in walk(other[0])
    )
    return (*other, *one[1:]) if is_plain and same_value(other[2], one[0]) and not isinstance(one[0], Literal) else None


def _ascending(comparison: Binary) -> tuple[Expression, str, Expression]:
    left, op, right = comparison.left, comparison.op, comparison.right
    return (left, op, right) if "<" in op else (right, _MIRRORED[op], left)


class Ranges:
    """Bounds on integers, from constants and counting loops."""

    def __init__(self, listing: Listing, effects: Effects) -> None:
        self._bounds: dict[tree.Variable, tuple[float, float]] = {}
        for function in listing.functions:
            for parameter in function.parameters:
                if isinstance(parameter.type, tree.ArrayType) and isinstance(parameter.type.length, Name):
                    self._bounds[parameter.type.length.variable] = (0, math.inf)
        for node in listing.nodes():
            if isinstance(node, tree.Declare) and not node.variable.is_assigned:
                self._bounds[node.variable] = self.of(node.value)
            elif isinstance(node, tree.Loop) and (loop := counting(node, effects)):
                (first_low, first_high), (last_low, last_high) = self.of(loop.start), self.of(loop.limit)
                gap = 1 if loop.op in ("<", ">") else 0
                rising, falling = (first_low, last_high - gap), (last_low + gap, first_high)
                self._bounds[loop.counter] = rising if loop.step > 0 else falling

    def of(self, node: Expression) -> tuple[float, float]:
        match node:
            case Literal(value=int() as value):
                return value, value
            case Name() if node.variable in self._bounds:
                return self._bounds[node.variable]
            case tree.Length() | tree.Convert(operand=Expression(type=Primitive.BIT | tree.ArrayType())):
                return 0, math.inf
            case tree.Conditional():
                return range_of(Op.ITE, UNBOUNDED, self.of(node.then), self.of(node.otherwise))
            case Binary(type=Primitive.INT) if node.op in _INTEGER_OPS:
                return range_of(_INTEGER_OPS[node.op], self.of(node.left), self.of(node.right))
        return UNBOUNDED

    def is_natural(self, node: Expression) -> bool:
        return self.of(node)[0] >= 0


def never_read(function: tree.Function) -> list[tree.Variable]:
    """The parameters and locals whose values nothing uses."""
    nodes = list(with_lengths(*function.body or []))
    reads = Counter(node.variable for node in nodes if isinstance(node, Name))
    for node in nodes:
        if isinstance(node, tree.Assign):
            whole = node.target
            while isinstance(whole, tree.Index | tree.Slice | tree.Field):
                whole = whole.record if isinstance(whole, tree.Field) else whole.array
            if isinstance(whole, Name) and not (
                whole.variable.is_ref or (whole.variable in function.parameters and isinstance(whole.type, tree.Struct))
            ):
                reads[whole.variable] -= 1 + bool(compound(node))
    declared = [node.variable for node in nodes if isinstance(node, tree.Declare)]
    return [each for each in (*function.parameters, *declared) if reads[each] <= 0]
