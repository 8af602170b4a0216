"""Checks unary, binary and conditional operators, and casts."""

from collections.abc import Callable
from functools import partial, reduce

from ...ir.source import SketchError, Span
from .. import tree, types
from ..constants import integer
from ..parsing.syntax import Syntax
from ..traversal import is_pure
from ..tree import ArrayType, Expression, Struct, Type
from ..types import BIT, CHAR, FLOAT, INT, INTEGRAL, describe, is_bit_vector
from .calls import call_operator
from .conversions import Mismatch, common_type, convert, expect, has_fields_of, mismatch
from .operands import check_alike, numeric
from .scope import ExpressionRule, Prelude, Scope
from .structs import resolve_struct, value_type
from .unknowns import choose, hole_of
from .vectors import combine, is_real_array, is_vector_arithmetic, negate

BinaryRule = Callable[[str, Expression, Expression, Span, Scope], Expression]

_BITS = ArrayType(BIT, None)
_ORDERINGS = ("<", "<=", ">", ">=")


def _numbers(op: str, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    if is_vector_arithmetic(op, left, right):
        return combine(op, left, right, span, scope)
    if op == "+" and (is_bit_vector(left.type) or is_bit_vector(right.type)):
        return _bitwise(op, left, right, span, scope)
    type = FLOAT if FLOAT in (left.type, right.type) else INT
    if type is FLOAT and op in _ORDERINGS and isinstance(left, tree.Binary) and left.op in _ORDERINGS:
        raise Mismatch("comparisons do not chain", span, "write `a < x && x < b`")
    if op == "%" and type is FLOAT:
        raise Mismatch("`%` is only for integers", span)
    result = BIT if op in _ORDERINGS else type
    return tree.Binary(span, result, op, convert(left, type, scope), convert(right, type, scope))


def _logic(op: str, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    return tree.Binary(span, BIT, op, convert(left, BIT, scope), convert(right, BIT, scope))


def _bitwise(op: str, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    if not isinstance(left.type, ArrayType) and not isinstance(right.type, ArrayType):
        if op == "^" and FLOAT in (left.type, right.type):
            raise Mismatch("`^` is the exclusive or of bits", span, "write `x * x`, or use `pow` from control.skh")
        return _logic(op, left, right, span, scope)
    left, right = convert(left, _BITS, scope), convert(right, _BITS, scope)
    return tree.Binary(span, common_type([left, right]), op, left, right)


def _shift(op: str, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    right = convert(right, INT, scope)
    value, count = scope.constant(left), scope.constant(right)
    if isinstance(value, int) and isinstance(count, int) and 0 <= count < 64:
        return integer(value << count if op == "<<" else value >> count, span)
    if left.type is BIT:
        return tree.Index(span, BIT, _shift(op, convert(left, _BITS, scope), right, span, scope), integer(0, span))
    if not is_bit_vector(left.type):
        raise Mismatch(f"only a bit vector can be shifted, not `{describe(left.type)}`", left.span)
    return tree.Binary(span, left.type, op, left, right)


def equality(op: str, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    type = types.shape(common_type([left, right]))
    if isinstance(type, Struct) and type.is_temporary:
        return _equal_fields(op, type, left, right, span, scope)
    if op == "===" and not isinstance(type, Struct):
        op = "=="
    return tree.Binary(span, BIT, op, convert(left, type, scope), convert(right, type, scope))


def _equal_fields(op: str, struct: Struct, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    prelude = Prelude(scope)
    for side in (left, right):
        if not has_fields_of(side.type, struct):
            raise mismatch(side, struct)
    if not (is_pure(left) and is_pure(right)):
        left, right = prelude.keep(left, "left"), prelude.keep(right, "right")
    tests = [
        equality("==", tree.Field(span, f.type, left, f), tree.Field(span, f.type, right, f), span, scope)
        for f in struct.fields
    ]
    equal = reduce(lambda a, b: _logic("&&", a, b, span, scope), tests or [tree.Literal(span, BIT, True)])
    return prelude.before(tree.Unary(span, BIT, "!", equal) if op == "!=" else equal)


BINARY: dict[str, BinaryRule] = {
    **dict.fromkeys(("+", "-", "*", "/", "%", *_ORDERINGS), _numbers),
    **dict.fromkeys(("&&", "||"), _logic),
    **dict.fromkeys(("&", "|", "^"), _bitwise),
    **dict.fromkeys(("<<", ">>"), _shift),
    **dict.fromkeys(("==", "!=", "==="), equality),
}


def _operands(op: str, nodes: list[Syntax], scope: Scope, hint: Type | None) -> list[Expression]:
    rule = BINARY.get(op, _bitwise)
    if rule is _logic:
        return [scope.check(node, BIT) for node in nodes]
    if rule is _shift:
        return [scope.check(nodes[0], hint if is_bit_vector(hint) else None), scope.check(nodes[1], INT)]
    if rule is _bitwise:
        return check_alike(nodes, scope, hint if is_bit_vector(hint) else BIT, adapt=lambda type: type)
    if rule is equality:
        return check_alike(nodes, scope, None)
    passes_hint = op in ("+", "-", "*", "/") and (hint is FLOAT or (op == "+" and is_bit_vector(hint)))
    return check_alike(nodes, scope, hint if passes_hint else None, adapt=partial(beside, op))


def beside(op: str, type: Type) -> Type:
    """Returns the type to suggest for one operand of arithmetic or of an ordering, given that of the other."""
    if op in ("*", "/") and is_real_array(type):
        return FLOAT
    return CHAR if op in _ORDERINGS and type is CHAR else numeric(type)


def _binary(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    left_node, operators, right_node = node.parts
    if len(operators) > 1 and any(op[0] == "." for op in operators):
        options = [_dotted_or_plain(op, node, scope, hint) for op in operators]
        return choose(options, node, scope, hint)
    if operators[0][0] == ".":
        return _dotted_or_plain(operators[0], node, scope, hint)
    left, right = _operands(operators[0], [left_node, right_node], scope, hint)
    prelude = Prelude(scope)
    # Otherwise each member of a choice would expand the generators in the operands again.
    if len(operators) > 1 and not {"&&", "||"} & set(operators) and not (is_pure(left) and is_pure(right)):
        left, right = prelude.keep(left, "left"), prelude.keep(right, "right")
    options = [_apply(op, left, right, node, scope) for op in operators]
    return prelude.before(choose(options, node, scope, hint))


def _apply(op: str, left: Expression, right: Expression, node: Syntax, scope: Scope) -> Expression:
    if op != "{|}":
        return BINARY[op](op, left, right, node.span, scope)
    prelude = Prelude(scope)
    type = common_type([left, right])
    mask = prelude.keep(hole_of(type, scope.label(node, "??"), node, scope), "mask")
    from_left = _bitwise("&", left, mask, node.span, scope)
    from_right = _bitwise("&", right, tree.Unary(node.span, type, "!", mask), node.span, scope)
    return prelude.before(_bitwise("|", from_left, from_right, node.span, scope))


def _dotted_or_plain(op: str, node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    left, _, right = node.parts
    if op[0] != ".":
        first, second = _operands(op, [left, right], scope, hint)
        return _apply(op, first, second, node, scope)
    if op[1] not in "<>":
        return call_operator(f"op{op}", [left, right], node, scope, hint)
    # All four comparisons are defined by `op.<`.
    less = call_operator("op.<", [right, left] if op in (".>", ".<=") else [left, right], node, scope, BIT)
    return tree.Unary(node.span, BIT, "!", convert(less, BIT, scope)) if op.endswith("=") else less


def _prefix(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    operators = node.parts[0].text.split()
    if "-" in operators:
        operand = scope.check(node.parts[1], FLOAT if hint and types.base(hint) is FLOAT else INT)
    else:
        operand = scope.check(node.parts[1], hint if is_bit_vector(hint) else BIT)
    prelude = Prelude(scope)
    if len(operators) > 1 and not is_pure(operand):
        operand = prelude.keep(operand, "operand")
    options = [operand if op == "?" else _unary(op, operand, node.span, scope) for op in reversed(operators)]
    return prelude.before(choose(options, node, scope, hint))


def _unary(op: str, operand: Expression, span: Span, scope: Scope) -> Expression:
    if op != "-":
        operand = operand if is_bit_vector(operand.type) else convert(operand, BIT, scope)
        return tree.Unary(span, operand.type, "!", operand)
    if is_real_array(operand.type):
        return negate(operand, span, scope)
    type = FLOAT if operand.type is FLOAT else INT
    operand = convert(operand, type, scope)
    if isinstance(operand, tree.Literal) and operand.value is not None:
        return tree.Literal(span, type, 0 - operand.value)
    return tree.Unary(span, type, "-", operand)


def _conditional(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    condition = expect(node.parts[0], scope, BIT)
    arms = check_alike(node.parts[1:], scope, hint)
    type = common_type(arms)
    then, otherwise = arms if type is types.VOID else [convert(arm, type, scope) for arm in arms]
    return tree.Conditional(node.span, type, condition, then, otherwise)


def _cast(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    type_node, operand_node = node.parts
    prelude = Prelude(scope)
    if type_node.kind == "named_type" and type_node.parts[0].text not in scope.types:
        operand = scope.check(operand_node)
        target: Type = resolve_struct(type_node, scope, operand.type)
    else:
        target = value_type(type_node, scope, prelude)
        operand = scope.check(operand_node, target if operand_node.kind in ("hole", "array") else None)
    source = operand.type
    if isinstance(target, ArrayType):
        operand = convert(operand, types.shape(target), scope)
        return prelude.before(tree.Resize(node.span, target, operand, truncates=True))
    if target is FLOAT and source in INTEGRAL and not isinstance(operand, tree.Literal):
        return tree.Convert(node.span, FLOAT, convert(operand, INT, scope))
    if target in (INT, CHAR) and (source is FLOAT or is_bit_vector(source)):
        return tree.Convert(node.span, target, operand)
    if target is BIT and is_bit_vector(source):
        first = tree.Resize(node.span, ArrayType(BIT, integer(1, node.span)), operand, truncates=True)
        return tree.Index(node.span, BIT, first, integer(0, node.span))
    if isinstance(target, Struct) and isinstance(source, Struct):
        if source.is_a(target):
            return tree.Let(node.span, target, [], operand)
        if target.is_a(source):
            return tree.Convert(node.span, target, operand)
    try:
        return convert(operand, target, scope)
    except Mismatch:
        raise SketchError(f"there is no cast from `{describe(source)}` to `{describe(target)}`", node.span) from None


RULES: dict[str, ExpressionRule] = {"binary": _binary, "prefix": _prefix, "conditional": _conditional, "cast": _cast}
