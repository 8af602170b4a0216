"""Removes zero terms, factors of one and doubled signs, as a person would when writing out a formula.

Proofs are about the IR, so each rule gives the very same double on every run that passes. Such a run holds no
infinity or NaN, and no operator tells -0.0 from 0.0. Nothing is reassociated or distributed.
"""

from dataclasses import replace

from ....frontend.constants import constant_of
from ....frontend.traversal import Body, map_operands
from ....frontend.tree import Binary, Conditional, Expression, Literal, Name, Primitive, Unary
from ..idioms import rounding
from ..listing import Listing
from .effects import Effects
from .folding import fold
from .shapes import key_of

_OTHER_SIGN = {"+": "-", "-": "+"}


class Algebra:
    def __init__(self, listing: Listing, effects: Effects) -> None:
        self._found = listing.found.constants
        self._effects = effects

    def body(self, statements: Body) -> Body:
        return [map_operands(statement, self.throughout, self.body) for statement in statements]

    def throughout(self, node: Expression) -> Expression:
        if isinstance(node, Name | Literal):
            return node
        return self.simplified(map_operands(node, self.throughout, self.body))

    def simplified(self, node: Expression) -> Expression:
        """Simplifies an expression whose operands are simple already."""
        node = fold(node)
        match node:
            case Binary(type=Primitive.INT | Primitive.FLOAT):
                return self._merged(node) or self._identity(node) or _with_fewer_signs(node)
            case Unary(op="-", operand=Binary(op="*" | "/", left=Literal()) as product):
                return _negated(product)
            case Conditional() if (constant := constant_of(node.condition, {})) is not None:
                return node.then if constant else node.otherwise
            case Conditional() if self._is_silent(node.condition) and _agree(node.then, node.otherwise):
                return node.then
        return node

    def _is_silent(self, node: Expression) -> bool:
        return self._effects.of(node).is_silent

    def _merged(self, node: Binary) -> Literal | None:
        """Merges a constant that was found with one beside it, unless the result has more digits than the two."""
        match node.left, node.right:
            case Literal() as left, Literal() as right if found := [x for x in (left, right) if x.span in self._found]:
                value = constant_of(node, {})
                if value is not None and len(repr(value)) <= len(repr(left.value)) + len(repr(right.value)):
                    return replace(found[0], value=value)
        return None

    def _identity(self, node: Binary) -> Expression | None:
        match node.op, node.left, node.right:
            case ("+", Literal(value=0), other) | ("+" | "-", other, Literal(value=0)):
                return other
            case ("*", Literal(value=1), other) | ("*" | "/", other, Literal(value=1)):
                return other
            case (
                ("-", Literal(value=0), other) | ("*", Literal(value=-1), other) | ("*" | "/", other, Literal(value=-1))
            ):
                return _negated(other)
            case ("*" | "/", Literal(value=0) as zero, other) | ("*", other, Literal(value=0) as zero):
                return zero if self._is_silent(other) else None
        return None


def _agree(one: Expression, other: Expression) -> bool:
    return type(one) is type(other) and key_of(one) == key_of(other)


def _negated(node: Expression) -> Expression:
    """Negates a number. Rounding is symmetric, so the sign of a product may be that of any factor."""
    match node:
        case Literal(value=int() | float() as value):
            return replace(node, value=-value if value else value)
        case _ if positive := _without_sign(node):
            return positive
        case Binary(op="*" | "/"):
            return replace(node, left=_negated(node.left))
    return Unary(node.span, node.type, "-", node)


def _without_sign(node: Expression) -> Expression | None:
    """Returns the negation of a number, if that is written with one minus sign less."""
    match node:
        case Literal(value=int() | float() as value) if value < 0:
            return replace(node, value=-value)
        case Unary(op="-") if not rounding(node):
            return node.operand
        case Binary(op="*" | "/"):
            if left := _without_sign(node.left):
                return replace(node, left=left)
            if right := _without_sign(node.right):
                return replace(node, right=right)
    return None


def _with_fewer_signs(node: Binary) -> Binary:
    if node.op in _OTHER_SIGN and (positive := _without_sign(node.right)):
        return _with_fewer_signs(replace(node, op=_OTHER_SIGN[node.op], right=positive))
    if node.op == "*" and isinstance(node.left, Literal) and (positive := _without_sign(node.right)):
        return replace(node, left=_negated(node.left), right=positive)
    return node
