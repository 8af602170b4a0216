"""Tidies an expression whose operands are tidy already. Arithmetic on floats stays as it was written."""

from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import constant_of
from ....frontend.traversal import children, is_pure
from ....frontend.tree import Binary, Conditional, Expression, Literal, Primitive, Unary
from ....frontend.types import fixed_length, same_value
from ..listing import negation

_OTHER_SIGN = {"+": "-", "-": "+"}


def fold(node: Expression) -> Expression:
    is_float_arithmetic = isinstance(node, Binary) and node.type is Primitive.FLOAT
    operands = children(node)
    if operands and not is_float_arithmetic and all(isinstance(operand, Literal) for operand in operands):
        value = constant_of(node, {})
        if value is not None:
            return Literal(node.span, node.type, value)
    match node:
        case Unary(op="!", type=Primitive.BIT):
            return negation(node.operand)
        case Unary(op="-", operand=Unary(op="-", operand=inner)):
            return inner
        case Binary(op="&&" | "||" | "&" | "|", type=Primitive.BIT):
            return _connective(node)
        case Binary(op="+" | "-", right=Literal(value=int() | float() as value) as right) if value < 0:
            return replace(node, op=_OTHER_SIGN[node.op], right=replace(right, value=-value))
        case Binary(type=Primitive.INT):
            return _integer_identity(node)
        case Conditional(type=Primitive.BIT, then=Literal(value=value)):
            op, condition = ("||", node.condition) if value else ("&&", negation(node.condition))
            return fold(Binary(node.span, node.type, op, condition, node.otherwise))
        case Conditional(type=Primitive.BIT, otherwise=Literal(value=value)):
            op, condition = ("||", negation(node.condition)) if value else ("&&", node.condition)
            return Binary(node.span, node.type, op, condition, node.then)
        case tree.Index(array=tree.ArrayLiteral(items=items) as array, index=Literal(value=int() as index)):
            return items[index] if 0 <= index < len(items) and is_pure(array) else node
        case tree.Length(array=Expression(type=tree.ArrayType() as type) as array) if is_pure(array):
            return node if fixed_length(type) is None else Literal(node.span, node.type, fixed_length(type))
        case tree.Resize() if _same_lengths(node.type, node.operand.type):
            return node.operand
        case tree.Let(statements=[]):
            return node.value
    return node


def fold_self_comparison(node: Expression) -> Expression:
    """It is no part of `fold`, since in `assert generated == wanted` the comparison is the answer."""
    match node:
        case Binary(op="==" | "<=" | ">=" | "!=" | "<" | ">") if same_value(node.left, node.right) and is_pure(node):
            return Literal(node.span, node.type, node.op in ("==", "<=", ">="))
    return node


def _connective(node: Binary) -> Expression:
    neutral = node.op[0] == "&"
    for constant, other in ((node.left, node.right), (node.right, node.left)):
        if isinstance(constant, Literal):
            if constant.value is neutral:
                return other
            if is_pure(other):
                return constant
    return node


def _integer_identity(node: Binary) -> Expression:
    match node.op, node.left, node.right:
        case ("+", Literal(value=0), other) | ("+" | "-", other, Literal(value=0)):
            return other
        case ("*", Literal(value=1), other) | ("*" | "/", other, Literal(value=1)):
            return other
        case ("*", Literal(value=0) as zero, other) | ("*", other, Literal(value=0) as zero) if is_pure(other):
            return zero
    return node


def _same_lengths(target: tree.Type, source: tree.Type) -> bool:
    if not isinstance(target, tree.ArrayType) or not isinstance(source, tree.ArrayType):
        return True
    is_same = target.length is None or (isinstance(target.length, Literal) and same_value(target.length, source.length))
    return is_same and _same_lengths(target.element, source.element)
