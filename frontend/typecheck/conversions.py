"""Makes every conversion explicit: widening, padding, and the copying of temporary structs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...ir.source import SketchError
from .. import tree, types
from ..constants import PYTHON_TYPES, default_of, integer
from ..hints import decimal_comma
from ..parsing.syntax import Syntax
from ..traversal import children, is_pure, map_operands, walk
from ..tree import ArrayType, Expression, Struct, Type
from ..types import BIT, FLOAT, INT, INTEGRAL, NULL, VOID, base, describe, fixed_length, levels
from .scope import Prelude, Scope

# Up to this many missing elements are written into a list. More would clutter the output, so a `Resize` adds them.
_LONGEST_WRITTEN_PADDING = 8


class Mismatch(SketchError):
    """A value is not of the type that its place needs."""


def expect(node: Syntax, scope: Scope, target: Type) -> Expression:
    return convert(scope.check(node, target), target, scope)


def convert(value: Expression, target: Type, scope: Scope) -> Expression:
    if isinstance(target, Struct) and target.is_temporary:
        return _copy_record(value, target, scope)
    if value.type is target and target is not VOID:
        return value
    if isinstance(value, tree.Conditional):
        then, otherwise = convert(value.then, target, scope), convert(value.otherwise, target, scope)
        return replace(value, type=_merged(target, value.type), then=then, otherwise=otherwise)
    if isinstance(value, tree.Choice):
        options = [convert(option, target, scope) for option in value.options]
        return replace(value, type=_merged(target, value.type), options=options)
    if isinstance(target, ArrayType):
        return _convert_array(value, target, scope)
    if isinstance(value, tree.Literal) and value.type in (BIT, INT) and target in (*INTEGRAL[1:], FLOAT):
        return tree.Literal(value.span, target, PYTHON_TYPES[target](value.value))
    if target is FLOAT and value.type in INTEGRAL:
        _warn_of_quotient(value, scope)
        return tree.Convert(value.span, FLOAT, convert(value, INT, scope))
    if target is VOID or not types.is_subtype(value.type, target):
        raise mismatch(value, target)
    if value.type is BIT:
        return tree.Convert(value.span, target, value)
    return replace(value, type=target) if value.type is NULL else value


def _warn_of_quotient(value: Expression, scope: Scope) -> None:
    """Warns if an integer that is about to become a real has just lost its fraction in a division."""
    match value:
        case tree.Binary(op="/"):
            if scope.constant(replace(value, op="%")) != 0:
                hint = (
                    f"write `(float) {value.span.text}` to keep it, or `(float) ({value.span.text})` if that is meant"
                )
                scope.unit.warn("this divides two integers, so it drops the fraction", value.span, hint)
        case tree.Binary(op="+" | "-" | "*") | tree.Unary():
            for operand in children(value):
                assert isinstance(operand, Expression)
                _warn_of_quotient(operand, scope)


def _merged(target: Type, source: Type) -> Type:
    """Returns the target type, with the lengths of the source wherever the target has none."""
    if isinstance(target, ArrayType) and isinstance(source, ArrayType) and types.rank(source) == types.rank(target):
        return ArrayType(_merged(target.element, source.element), target.length or source.length)
    return target


def _convert_array(value: Expression, target: ArrayType, scope: Scope) -> Expression:
    span = value.span
    if isinstance(value, tree.Literal) and not value.value and all(level.length for level in levels(target)):
        convert(value, base(target), scope)
        return tree.Default(span, target)
    is_scalar = not isinstance(value.type, ArrayType)
    if is_scalar:
        value = tree.ArrayLiteral(span, ArrayType(value.type, integer(1, span)), [value])
    elif types.rank(value.type) < types.rank(target) and not isinstance(value, tree.ArrayLiteral):
        cell: Type = base(value.type)
        for _ in range(types.rank(target) - types.rank(value.type)):
            cell = ArrayType(cell, integer(1, span))
        value = tree.Convert(span, types.with_base(value.type, cell), value)
    if isinstance(value, tree.ArrayLiteral):
        items = [convert(item, target.element, scope) for item in value.items]
        missing = (fixed_length(target) or 0) - len(items)
        if missing > 0 and base(target) is FLOAT and not _is_only_a_zero(value):
            message = f"this gives only {len(items)} of the {len(items) + missing} elements of its array"
            scope.unit.warn(message, span, "the others are zero")
        if 0 < missing <= _LONGEST_WRITTEN_PADDING and not isinstance(target.element, ArrayType):
            items += [default_of(target.element, span)] * missing
        element = _merged(target.element, items[0].type) if items else target.element
        value = tree.ArrayLiteral(span, ArrayType(element, integer(len(items), span)), items)
    elif not types.is_subtype(value.type, target):
        raise mismatch(value, target)
    elif base(value.type) is BIT and base(target) is not BIT:
        value = tree.Convert(span, types.with_base(value.type, base(target)), value)
    fits = True
    for have, want in zip(levels(value.type), levels(target), strict=True):
        have_length, want_length = fixed_length(have), fixed_length(want)
        if have_length is not None and want_length is not None and have_length > want_length and not is_scalar:
            message = f"an array of {have_length} does not fit in `{describe(target)}`"
            raise Mismatch(message, span, decimal_comma(span))
        fits &= want.length is None or types.same_value(have.length, want.length)
    return value if fits else tree.Resize(span, _merged(target, value.type), value, truncates=is_scalar)


def _is_only_a_zero(value: Expression) -> bool:
    """Tells whether this is `{}` or `{0}`, which is how C clears a whole array."""
    if isinstance(value, tree.ArrayLiteral):
        return len(value.items) <= 1 and all(map(_is_only_a_zero, value.items))
    return isinstance(value, tree.Literal) and not value.value


def _copy_record(value: Expression, target: Struct, scope: Scope) -> Expression:
    if not has_fields_of(value.type, target):
        raise mismatch(value, target)
    if value.type is target and isinstance(value, tree.New | tree.Call):
        return value
    prelude = Prelude(scope)
    record = value if is_pure(value) else prelude.keep(value, "source")
    values: dict[tree.Variable, Expression] = {
        field: tree.Field(value.span, field.type, record, field) for field in target.fields
    }
    return prelude.before(tree.New(value.span, target, values))


def has_fields_of(type: Type, struct: Struct) -> bool:
    return isinstance(type, Struct) and type.fields[: len(struct.fields)] == struct.fields


def mismatch(value: Expression, target: Type) -> Mismatch:
    hint = None
    if value.type is FLOAT and target is INT:
        hint = "`(int)` drops the fraction"
    elif value.type is INT and target is BIT:
        hint = "compare it, as in `x != 0`"
    elif isinstance(value.type, Struct) and isinstance(target, Struct) and target.is_a(value.type):
        hint = f"a cast `({target.name})` asserts that it is one"
    found = "no value" if value.type is VOID else f"`{describe(value.type)}`"
    return Mismatch(f"expected `{describe(target)}`, found {found}", value.span, hint)


def common_type(values: Sequence[Expression]) -> Type:
    """Returns the type that all can take. An integer can become a real, and a record a temporary one."""
    kinds = [value.type for value in values]
    common = next((kind for kind in kinds if base(kind) is FLOAT or types.is_temporary(kind)), kinds[0])
    for value in values:
        if not types.is_temporary(common) and not (common is FLOAT and value.type in INTEGRAL):
            joined = types.join(common, value.type)
            if joined is None:
                raise mismatch(value, common)
            common = joined
    return common


def substitute(type: Type, values: Mapping[tree.Variable, Expression | None], scope: Scope) -> Type:
    """Puts arguments for parameters in the lengths. A length that needs a missing one is dropped."""

    def replaced(part: Expression) -> Expression:
        if isinstance(part, tree.Name) and (value := values.get(part.variable)):
            return value
        return map_operands(part, replaced)

    def length_for(length: Expression) -> Expression | None:
        used = [node.variable for node in walk(length) if isinstance(node, tree.Name)]
        if any(variable in values and values[variable] is None for variable in used):
            return None
        return folded(replaced(length), scope)

    return types.map_lengths(type, length_for)


def folded(length: Expression, scope: Scope) -> Expression:
    constant = scope.constant(length)
    return length if constant is None else integer(int(constant), length.span)


def variables_in_lengths(type: Type) -> set[tree.Variable]:
    lengths = [level.length for level in levels(type) if level.length]
    return {node.variable for node in walk(*lengths) if isinstance(node, tree.Name)}


def length_at(array: Expression, depth: int) -> Expression:
    """Returns the length of the array at this depth of nesting, where an empty array has rows of length 0."""
    span = array.span
    dimensions = list(levels(array.type))
    known = dimensions[depth].length
    if known is not None or depth == 0:
        return known or tree.Length(span, INT, array)
    has_rows = tree.Binary(span, BIT, ">", tree.Length(span, INT, array), integer(0, span))
    first_row = tree.Index(span, dimensions[0].element, array, integer(0, span))
    return tree.Conditional(span, INT, has_rows, length_at(first_row, depth - 1), integer(0, span))
