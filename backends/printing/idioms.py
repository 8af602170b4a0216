"""Recognises what a person would write in a shorter way."""

from collections import Counter
from typing import NamedTuple

from ...frontend import tree
from ...frontend.traversal import is_pure, walk
from ...frontend.tree import Binary, Expression, Literal, Name, Primitive
from ...frontend.types import same_value
from ...ir.ops import Op
from .listing import with_lengths
from .passes.effects import Effects

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Counting(NamedTuple):
    """A loop `for (int counter = start; counter op limit; counter += step)`, whose body changes neither."""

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
    """Returns the right side, if the assignment can be written as `x += y`."""
    value = node.value
    is_arithmetic = isinstance(value, Binary) and value.op in ("+", "-", "*", "/") and isinstance(value.type, Primitive)
    return value if isinstance(value, Binary) and is_arithmetic and same_value(node.target, value.left) else None


class Extreme(NamedTuple):
    """A call of `min` or `max`. Python gives the first operand at a tie, so their order decides the sign of a zero."""

    name: str
    first: Expression
    second: Expression


def extreme(condition: Expression, then: Expression, otherwise: Expression, swaps: bool = False) -> Extreme | None:
    """Returns the call of `min` or `max` that gives `condition ? then : otherwise`, if there is one.

    Where the order of the operands makes no difference, `swaps` puts `otherwise` first.
    """
    if not isinstance(condition, Binary) or condition.op not in MIRRORED or not is_pure(condition):
        return None
    for arms, names in (((then, otherwise), ("min", "max")), ((otherwise, then), ("max", "min"))):
        if same_value(condition.left, arms[0]) and same_value(condition.right, arms[1]):
            can_tie_at_zero = then.type is Primitive.FLOAT and not any(isinstance(x, Literal) and x.value for x in arms)
            swaps = "=" not in condition.op if can_tie_at_zero else swaps
            operands = (otherwise, then) if swaps else (then, otherwise)
            return Extreme(names[">" in condition.op], *operands)
    return None


def as_extreme(node: tree.Conditional) -> Extreme | None:
    """Recognises a minimum or a maximum, also the outer one of a clamp such as `v > 2 ? 2 : (v < 1 ? 1 : v)`."""
    match node.then, node.otherwise:
        case Literal(value=int() | float() as limit), tree.Conditional(
            then=Literal(value=int() | float() as other)
        ) as inner:
            outer, own = (extreme(each.condition, each.then, inner.otherwise) for each in (node, inner))
            if outer and own and (outer.name, own.name) == (("min", "max") if other < limit else ("max", "min")):
                return Extreme(outer.name, *(inner if each is inner.otherwise else each for each in outer[1:]))
    return extreme(node.condition, node.then, node.otherwise)


def rounding(node: Expression) -> tuple[str, Expression] | None:
    """Returns `floor` or `ceil` and its operand, if this is either. The tree spells `ceil(x)` as `-floor(-x)`."""
    match node:
        case tree.Intrinsic(op=Op.FLOOR):
            return "floor", node.operand
        case tree.Unary(op="-", operand=tree.Intrinsic(op=Op.FLOOR, operand=tree.Unary(op="-", operand=operand))):
            return "ceil", operand
    return None


def chain(first: Expression, second: Expression) -> tuple[Expression, str, Expression, str, Expression] | None:
    """Returns the parts of `low < middle < high`, if the two comparisons together say that."""
    if not all(isinstance(each, Binary) and each.op in MIRRORED and is_pure(each) for each in (first, second)):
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
    return (left, op, right) if "<" in op else (right, MIRRORED[op], left)


def never_read(function: tree.Function) -> list[tree.Variable]:
    """Returns the parameters and locals whose values nothing uses."""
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
