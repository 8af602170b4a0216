"""Checks calls of built-in functions, which are `uncertain` and those that the library declares without a body."""

from ...ir.ops import Op
from ...ir.source import SketchError
from .. import limits, tree
from ..constants import integer
from ..parsing.syntax import Syntax
from ..traversal import is_pure
from ..tree import ArrayType, Expression, Type
from ..types import BIT, FLOAT, INT, base, fixed_length
from .conversions import convert, expect
from .scope import Prelude, Scope

# These are not keywords, so that a sketch may still use them as its own names.
OBJECTIVES = ("maximize", "minimizeMean", "maximizeMean")
BUILT_IN = ("uncertain", *OBJECTIVES)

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


def call_uncertain(arguments: list[Syntax], node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    """Checks an `uncertain(low, high)`. In the place of an array of reals, it gives each element a value of its own."""
    span, prelude = node.span, Prelude(scope)
    low, high = (expect(end, scope, FLOAT) for end in arguments)
    least, most = scope.constant(low), scope.constant(high)
    if least is not None and most is not None and least > most:
        raise SketchError(f"this range is empty: {least} is above {most}", span)
    type = hint if hint and base(hint) is FLOAT else FLOAT
    if type is not FLOAT and not (is_pure(low) and is_pure(high)):
        low, high = prelude.keep(low, "low"), prelude.keep(high, "high")

    def draws(type: Type, copies: int) -> Expression:
        if not isinstance(type, ArrayType):
            return tree.Uncertain(span, FLOAT, low, high)
        length = fixed_length(type)
        if length is None:
            raise SketchError("cannot tell how long an array this `uncertain` stands for", span, "fill it in a loop")
        if length * copies > limits.ARRAY_HOLES:
            raise limits.exceeded("this `uncertain` stands for too long an array", limits.ARRAY_HOLES, span)
        return tree.ArrayLiteral(span, type, [draws(type.element, length * copies) for _ in range(length)])

    return prelude.before(draws(type, copies=1))
