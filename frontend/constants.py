"""Evaluates constant expressions, and gives the default value of each type."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from ..ir.ops import MEANING, Op, Scalar
from ..ir.source import Span
from . import limits, tree
from .tree import Primitive

_OPERATORS: dict[str, Callable[[Any, Any], Scalar]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: MEANING[Op.DIV if isinstance(a, float) else Op.QUOT](a, b),
    "%": MEANING[Op.REM],
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": operator.and_,
    "&": operator.and_,
    "||": operator.or_,
    "|": operator.or_,
    "^": operator.xor,
}
PYTHON_TYPES: dict[tree.Type, Callable[[Any], Scalar]] = {
    Primitive.BIT: bool,
    Primitive.CHAR: int,
    Primitive.INT: int,
    Primitive.FLOAT: float,
}


def constant_of(expression: tree.Expression, known: Mapping[tree.Variable, Scalar | None]) -> Scalar | None:
    """Returns the value of a scalar expression over the `known` variables, or None if it needs a run or would fail."""
    value: Scalar | None = None
    match expression:
        case tree.Literal():
            return expression.value
        case tree.Name():
            return known.get(expression.variable)
        case tree.Conditional() if (condition := constant_of(expression.condition, known)) is not None:
            return constant_of(expression.then if condition else expression.otherwise, known)
        case tree.Unary() if (operand := constant_of(expression.operand, known)) is not None:
            value = -operand if expression.op == "-" else not operand
        case tree.Convert() if (operand := constant_of(expression.operand, known)) is not None:
            value = PYTHON_TYPES[expression.type](operand)
        case tree.Binary(op=op) if (right := constant_of(expression.right, known)) is not None:
            left = constant_of(expression.left, known)
            if left is not None and (right or op not in ("/", "%")):
                value = _OPERATORS[op](left, right)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or value.bit_length() < limits.INTEGER_BITS else None


def integer(value: int, span: Span) -> tree.Literal:
    return tree.Literal(span, Primitive.INT, value)


def default_of(type: tree.Type, span: Span) -> tree.Expression:
    if isinstance(type, tree.ArrayType):
        return tree.Default(span, type)
    if isinstance(type, tree.Struct) and type.is_temporary:
        arrays = [field for field in type.fields if isinstance(field.type, tree.ArrayType)]
        return tree.New(span, type, {field: default_of(field.type, span) for field in arrays})
    return tree.Literal(span, type, PYTHON_TYPES[type](0) if type in PYTHON_TYPES else None)
