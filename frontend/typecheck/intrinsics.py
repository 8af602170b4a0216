"""Checks calls of the functions that the library declares without a body, because they are built in."""

from ...ir.ops import Op
from .. import tree
from ..constants import integer
from ..parsing.syntax import Syntax
from ..traversal import is_pure
from ..tree import Expression
from ..types import BIT, FLOAT, INT
from .conversions import convert
from .scope import Prelude, Scope

_OPERATORS = {
    "sin": Op.SIN,
    "cos": Op.COS,
    "tan": Op.TAN,
    "asin": Op.ASIN,
    "acos": Op.ACOS,
    "atan": Op.ATAN,
    "arctan": Op.ATAN,
    "sqrt": Op.SQRT,
    "exp": Op.EXP,
    "log": Op.LOG,
    "abs": Op.ABS,
    "floor": Op.FLOOR,
}


def call_intrinsic(name: str, argument: Syntax, node: Syntax, scope: Scope) -> Expression:
    span, operand = node.span, scope.check(argument, FLOAT)
    if name == "abs" and operand.type is INT:
        prelude = Prelude(scope)
        operand = operand if is_pure(operand) else prelude.keep(operand, "value")
        is_negative = tree.Binary(span, BIT, "<", operand, integer(0, span))
        return prelude.before(tree.Conditional(span, INT, is_negative, tree.Unary(span, INT, "-", operand), operand))
    operand = convert(operand, FLOAT, scope)
    if name == "ceil":
        return tree.Unary(
            span, FLOAT, "-", tree.Intrinsic(span, FLOAT, Op.FLOOR, tree.Unary(span, FLOAT, "-", operand))
        )
    return tree.Intrinsic(span, FLOAT, _OPERATORS[name], operand)
