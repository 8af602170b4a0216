"""Checks values that are written out, namely numbers, text, arrays and new records."""

import math

from ...ir.source import SketchError
from .. import tree
from ..constants import default_of, integer
from ..parsing.lexer import integer_value, unquote
from ..parsing.syntax import Syntax
from ..traversal import is_pure
from ..tree import ArrayType, Expression, Struct, Type
from ..types import BIT, CHAR, FLOAT, INT, INTEGRAL, NULL, VOID, base, is_subtype, is_temporary
from .conversions import common_type, convert, expect, substitute, variables_in_lengths
from .operands import check_alike
from .places import find_field
from .scope import ExpressionRule, Prelude, Scope
from .structs import resolve_struct, temporary_of


def _integer(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    value = integer_value(node.parts[0])
    if hint and base(hint) is FLOAT:
        return tree.Literal(node.span, FLOAT, float(value))
    if value in (0, 1) and hint is not INT:
        return tree.Literal(node.span, BIT, bool(value))
    return integer(value, node.span)


def _float(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    value = float(node.parts[0].text.rstrip("fFdD"))
    if not math.isfinite(value):
        raise SketchError("this number is too large for a float", node.span)
    return tree.Literal(node.span, FLOAT, value)


def _character(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    return tree.Literal(node.span, CHAR, ord(unquote(node.parts[0]) or "\0"))


def _string(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    text = unquote(node.parts[0]) + "\0"
    items: list[Expression] = [tree.Literal(node.span, CHAR, ord(character)) for character in text]
    return tree.ArrayLiteral(node.span, ArrayType(CHAR, integer(len(items), node.span)), items)


def _array(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    element = hint.element if isinstance(hint, ArrayType) else None
    items = check_alike(node.parts, scope, element)
    if element is FLOAT and all(item.type in (*INTEGRAL, FLOAT) for item in items):
        items = [convert(item, FLOAT, scope) for item in items]
    if element is None or not all(is_subtype(item.type, element) for item in items):
        element = common_type(items) if items else BIT
    elif items:
        element = common_type([convert(item, element, scope) if item.type is NULL else item for item in items])
    if element is VOID or is_temporary(element):
        raise SketchError("an array cannot hold these values", node.span)
    items = [convert(item, element, scope) for item in items]
    return tree.ArrayLiteral(node.span, ArrayType(element, integer(len(items), node.span)), items)


def _new(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    struct = resolve_struct(node.parts[0], scope, hint)
    if node.kind == "new_temporary":
        struct = temporary_of(struct, node, scope.unit)
    if struct.variants:
        names = ", ".join(f"`{variant.name}`" for variant in struct.concrete_variants[:5])
        raise SketchError(f"`{struct.name}` has variants, so it has no values of its own", node.span, f"use {names}")
    given: dict[tree.Variable, Syntax] = {}
    for name, value in (initialiser.parts for initialiser in node.parts[1].parts):
        if given.setdefault(find_field(struct, name), value) is not value:
            raise SketchError(f"the field `{name.text}` is given twice", name.span)
    return construct(struct, given, node, scope)


def construct(struct: Struct, given: dict[tree.Variable, Syntax], node: Syntax, scope: Scope) -> Expression:
    """Builds a record from the given fields. Those that are lengths are evaluated first, as the arrays need them."""
    prelude = Prelude(scope)
    used = {variable for field in struct.fields for variable in variables_in_lengths(field.type)}
    sizes: dict[tree.Variable, Expression] = {}
    for field in struct.fields:
        if field in used:
            type = substitute(field.type, sizes, scope)
            size = expect(given[field], scope, type) if field in given else default_of(type, node.span)
            sizes[field] = size if is_pure(size) else prelude.keep(size, field.name)
    values: dict[tree.Variable, Expression] = {}
    for field in dict.fromkeys([*given, *struct.fields]):
        type = substitute(field.type, sizes, scope)
        if field in given:
            values[field] = sizes.get(field) or expect(given[field], scope, type)
        elif isinstance(type, ArrayType):
            values[field] = default_of(type, node.span)
    return prelude.before(tree.New(node.span, struct, values))


RULES: dict[str, ExpressionRule] = {
    "integer": _integer,
    "float": _float,
    "character": _character,
    "string": _string,
    "true": lambda node, scope, _: tree.Literal(node.span, BIT, True),
    "false": lambda node, scope, _: tree.Literal(node.span, BIT, False),
    "null": lambda node, scope, _: tree.Literal(node.span, NULL, None),
    "group": lambda node, scope, hint: scope.check(node.parts[0], hint),
    "array": _array,
    "new": _new,
    "new_temporary": _new,
}
