"""Evaluates what is constant in an expression whose operands are folded already. Arithmetic on reals stays."""

from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import constant_of
from ....frontend.traversal import children, is_pure
from ....frontend.tree import Binary, Conditional, Expression, Literal, Primitive, Unary
from ....frontend.types import fixed_length, same_value
from ..listing import negation
from .shapes import is_constant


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
        case tree.Let(statements=[*before, tree.Declare() as last], value=tree.Name(variable=variable)):
            if variable is last.variable and variable.is_temporary and is_constant(last.value):
                return fold(replace(node, statements=before, value=last.value))
    return node


def fold_self_comparison(node: Expression) -> Expression:
    """Decides `x == x` and the like. `fold` does not, since in `assert generated == wanted` that is the answer."""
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


def _same_lengths(target: tree.Type, source: tree.Type) -> bool:
    if not isinstance(target, tree.ArrayType) or not isinstance(source, tree.ArrayType):
        return True
    is_same = target.length is None or (isinstance(target.length, Literal) and same_value(target.length, source.length))
    return is_same and _same_lengths(target.element, source.element)
