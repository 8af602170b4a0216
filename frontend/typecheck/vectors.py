"""Checks arithmetic on arrays of reals, and spells it out element by element.

A whole formula such as `s + dt * (a - b)` becomes one list or one loop, with no array in between. While it is
being checked, a formula is a tree of `Binary` and `Unary` nodes of array types, which never reach the typed tree.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeGuard

from ...ir.program import Kind
from ...ir.source import Span
from .. import limits, tree, types
from ..constants import integer
from ..traversal import is_pure, map_operands, root_variable, walk
from ..tree import ArrayType, Expression, Type
from ..types import BIT, FLOAT, INT, describe, fixed_length, rank
from .conversions import Mismatch, convert, length_at
from .scope import Prelude, Scope, name_of

# Up to this many elements, the result is written as a list. A list reads better than a loop only while it is short.
_LONGEST_LIST = 3
# This limit holds instead where an operand is a list already, as its elements then go straight into the result.
_LONGEST_GIVEN_LIST = 16

_Element = Callable[[list[Expression]], Expression]  # It gives the element of the result at these indices.


def is_real_array(type: Type | None) -> TypeGuard[ArrayType]:
    return isinstance(type, ArrayType) and types.base(type) is FLOAT


def is_vector_arithmetic(op: str, left: Expression, right: Expression) -> bool:
    operands = (left.type, right.type)
    has_array = any(isinstance(type, ArrayType) for type in operands)
    return op in ("+", "-", "*", "/") and has_array and FLOAT in map(types.base, operands)


def combine(op: str, left: Expression, right: Expression, span: Span, scope: Scope) -> Expression:
    """Checks a sum or a difference of two arrays, or an array that is multiplied or divided by a real."""
    left, right = (convert(each, types.with_base(types.shape(each.type), FLOAT), scope) for each in (left, right))
    operands = f"`{describe(left.type)} {op} {describe(right.type)}`"
    if op in ("+", "-") and rank(left.type) != rank(right.type):
        raise Mismatch(f"{operands} is not defined", span, f"`{op}` needs two arrays of one shape")
    if op == "*" and rank(left.type) and rank(right.type):
        raise Mismatch(f"{operands} is not defined", span, "control.skh has `dot`, `matVec` and `matMul`")
    if op == "/" and rank(right.type):
        raise Mismatch(f"{operands} is not defined", span, "an array can only be divided by a real")
    for a, b in zip(types.levels(left.type), types.levels(right.type), strict=False):
        if None not in (fixed_length(a), fixed_length(b)) and fixed_length(a) != fixed_length(b):
            raise Mismatch(f"the arrays in {operands} differ in length", span)
    formulas = scope.unit.formulas
    type = _best_known(left.type, right.type)
    return _spell_out(tree.Binary(span, type, op, formulas.get(left, left), formulas.get(right, right)), scope)


def negate(array: Expression, span: Span, scope: Scope) -> Expression:
    return _spell_out(tree.Unary(span, array.type, "-", scope.unit.formulas.get(array, array)), scope)


def _best_known(a: Type, b: Type) -> Type:
    """Returns the type of the result, with a constant length wherever one of the operands has it."""
    if not isinstance(a, ArrayType) or not isinstance(b, ArrayType):
        return a if isinstance(a, ArrayType) else b
    length = a.length if fixed_length(a) is not None or b.length is None else b.length
    return ArrayType(_best_known(a.element, b.element), length)


def _spell_out(formula: Expression, scope: Scope) -> Expression:
    """Evaluates each operand once, from left to right, and then computes the elements of the result."""
    prelude = Prelude(scope)
    written = list(_operands(formula))
    is_list = _is_written_as_list(formula.type, written, scope)

    operands: list[Expression] = []
    for position, operand in enumerate(written):
        is_used_in_place = _is_cheap(operand, scope) or (
            is_list and (scope.is_global or isinstance(operand, tree.ArrayLiteral))
        )
        if not (is_used_in_place and is_pure(operand)) or _may_change(operand, written[position + 1 :], scope):
            operand = prelude.variable(operand, _name_for(operand))
        operands.append(operand)
    type = _agreed_type(formula.type, [each for each in operands if rank(each.type)], formula.span, prelude)

    def element(indices: list[Expression]) -> Expression:
        return _element(formula, (_at(each, indices) for each in operands))

    if is_list:
        result = _list(type, [], element, formula.span)
    else:
        result = prelude.variable(tree.Default(formula.span, type), "values")
        result.variable.is_assigned = True
        prelude.statements.append(_filling(result, type, [], element))
    result = prelude.before(result)
    scope.unit.formulas[result] = formula
    return result


def _is_written_as_list(type: Type, operands: list[Expression], scope: Scope) -> bool:
    lengths = [fixed_length(level) for level in types.levels(type)]
    if None in lengths:
        return False
    cells = math.prod(length or 0 for length in lengths)
    if scope.is_global:  # In Sketch, which is one of the printed languages, no loop can compute a global.
        return cells <= limits.ARRAY_HOLES
    has_list = any(isinstance(each, tree.ArrayLiteral) and is_pure(each) for each in operands)
    return cells <= (_LONGEST_GIVEN_LIST if has_list else _LONGEST_LIST)


def _is_operation(node: Expression) -> TypeGuard[tree.Binary | tree.Unary]:
    return isinstance(node, tree.Binary | tree.Unary) and is_real_array(node.type)


def _operands(formula: Expression) -> Iterator[Expression]:
    if not _is_operation(formula):
        yield formula
    elif isinstance(formula, tree.Unary):
        yield from _operands(formula.operand)
    else:
        yield from _operands(formula.left)
        yield from _operands(formula.right)


def _element(formula: Expression, operands: Iterator[Expression]) -> Expression:
    """Returns the same formula on reals, which it takes from `operands` in order."""
    if not _is_operation(formula):
        return next(operands)
    return replace(map_operands(formula, lambda part: _element(part, operands)), type=FLOAT)


def _at(operand: Expression, indices: list[Expression]) -> Expression:
    for index in indices:
        if isinstance(operand, tree.ArrayLiteral) and isinstance(index, tree.Literal):
            operand = operand.items[int(index.value or 0)]
        elif isinstance(operand.type, ArrayType):
            operand = tree.Index(operand.span, operand.type.element, operand, index)
    return operand


def _is_cheap(operand: Expression, scope: Scope) -> bool:
    """Tells whether it is short enough to be repeated for each element."""
    return isinstance(operand, tree.Name | tree.Hole) or scope.constant(operand) is not None


def _may_change(operand: Expression, later: list[Expression], scope: Scope) -> bool:
    """Tells whether evaluating the later operands could assign to something that this one reads."""
    if scope.is_final(operand) or all(map(is_pure, later)):
        return False
    read = {node.variable for node in walk(operand) if isinstance(node, tree.Name)}
    if any(each.is_global or each.is_ref for each in read) or any(isinstance(n, tree.Field) for n in walk(operand)):
        return True
    for node in walk(*later):
        if isinstance(node, tree.Assign) and root_variable(node.target) in {None, *read}:
            return True
        if isinstance(node, tree.Call):
            is_closed = node.function in scope.unit.closed_functions
            if not is_closed or any(each.is_ref for each in node.function.parameters):
                return True
    return False


def _name_for(operand: Expression) -> str:
    if isinstance(operand, tree.Call) and operand.function.name.isidentifier() and operand.function.name != "lambda":
        return f"{operand.function.name}_result"
    return "operand" if rank(operand.type) else "factor"


def _agreed_type(type: Type, arrays: list[Expression], span: Span, prelude: Prelude, depth: int = 0) -> Type:
    """Gives the result a length at each level, and asserts that the arrays have it where the types cannot tell."""
    if not isinstance(type, ArrayType):
        return type
    lengths = [length_at(array, depth) for array in arrays]
    length = next((each for each in lengths if isinstance(each, tree.Literal)), lengths[0])
    for other in lengths:
        if not types.same_value(length, other):
            equal = tree.Binary(span, BIT, "==", length, other)
            prelude.statements.append(tree.Assert(span, equal, "the arrays differ in length", Kind.LENGTH))
    return ArrayType(_agreed_type(type.element, arrays, span, prelude, depth + 1), length)


def _list(type: Type, indices: list[Expression], element: _Element, span: Span) -> Expression:
    """Returns the nested list of all elements, from the level of `type` inwards."""
    if not isinstance(type, ArrayType):
        return element(indices)
    positions = [integer(index, span) for index in range(fixed_length(type) or 0)]
    return tree.ArrayLiteral(span, type, [_list(type.element, [*indices, at], element, span) for at in positions])


def _filling(result: Expression, type: Type, indices: list[Expression], element: _Element) -> tree.Statement:
    """Returns the loops that fill the result, from the level of `type` inwards."""
    span = result.span
    if not isinstance(type, ArrayType) or type.length is None:
        return tree.Assign(span, _at(result, indices), element(indices))
    counter = name_of(tree.Variable("ijk"[len(indices) % 3], INT, span, is_temporary=True, is_assigned=True), span)
    return tree.Loop(
        span,
        setup=[tree.Declare(span, counter.variable, integer(0, span))],
        condition=tree.Binary(span, BIT, "<", counter, type.length),
        update=[tree.Assign(span, counter, tree.Binary(span, INT, "+", counter, integer(1, span)))],
        body=[_filling(result, type.element, [*indices, counter], element)],
    )
