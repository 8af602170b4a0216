"""Checks holes and choices, in all their forms."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...ir.source import SketchError, Span
from .. import limits, tree, types
from ..constants import default_of, integer
from ..hints import decimal_comma
from ..parsing.lexer import Token
from ..parsing.syntax import Syntax
from ..traversal import is_pure
from ..tree import ArrayType, Expression, Struct, Type
from ..types import BIT, CHAR, FLOAT, INT, base, describe
from .conversions import Mismatch, common_type, convert, expect, substitute, variables_in_lengths
from .literals import construct
from .operands import FIXED, check_alike, vagueness
from .places import field_of, find_field, read, struct_of
from .scope import ExpressionRule, Prelude, Scope, name_of
from .structs import value_type

DEFAULT_REAL_RANGE = (-20.0, 20.0)  # Upstream's numerical solver gives a real `??` this range.
_WIDEST_HOLE = 48  # Kernels hold integers in doubles, so a hole of more bits would leave no room for exact arithmetic.

Range = tuple[Expression, Expression]


def _hole(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    arguments = node.parts[0].parts if node.parts[0] else []
    label = scope.label(node, "??")
    type = INT if hint is None or base(hint) in (types.NULL, types.VOID) else hint
    match arguments:
        case []:
            return hole_of(type, label, node, scope)
        case [leaves] if leaves.kind == "array":
            for leaf in leaves.parts:
                scope.check(leaf)  # Its errors must be reported now, as later they would pass for a misfit.
            return _any_value(type, leaves.parts, scope.unit.bounds.value_depth, label, node, scope)
        case [width]:
            bits = scope.constant(expect(width, scope, INT))
            if not isinstance(bits, int) or not 1 <= bits <= _WIDEST_HOLE:
                message = f"the width of a hole must be a constant from 1 to {_WIDEST_HOLE}"
                raise SketchError(message, width.span, "`??(low, high)` gives a range")
            type = type if base(type) is BIT and bits == 1 else types.with_base(type, INT)
            return hole_of(type, label, node, scope, _range(0, 2**bits - 1, node.span))
        case [_, _]:
            ends = check_alike(arguments, scope, FLOAT if base(type) is FLOAT else None)
            sort = FLOAT if FLOAT in (base(type), ends[0].type, ends[1].type) else INT
            low, high = (convert(end, sort, scope) for end in ends)
            least, most = scope.constant(low), scope.constant(high)
            if least is not None and most is not None and least > most:
                raise SketchError(f"this range is empty: {least} is above {most}", node.span)
            return hole_of(types.with_base(type, sort), label, node, scope, (low, high))
    raise SketchError("a hole is `??`, `??(bits)` or `??(low, high)`", node.span, decimal_comma(node.span))


def _range(low: float, high: float, span: Span) -> Range:
    type = FLOAT if isinstance(low, float) else INT
    return tree.Literal(span, type, low), tree.Literal(span, type, high)


def hole_of(type: Type, label: str, node: Syntax, scope: Scope, range_: Range | None = None) -> Expression:
    span = node.span
    if isinstance(type, Struct):
        return _any_value(type, [], scope.unit.bounds.value_depth, label, node, scope)
    if isinstance(type, ArrayType):
        return _array_of(lambda at: hole_of(type.element, label + at, node, scope, range_), type, label, span, scope)
    bits = scope.unit.bounds.hole_bits
    usual = {BIT: (0, 1), INT: (0, 2**bits - 1), CHAR: (0, 2 ** max(bits, 7) - 1), FLOAT: DEFAULT_REAL_RANGE}
    low, high = range_ or _range(*usual[type], span)
    # The instances of a generic function share their holes, so far as the types agree.
    hole = tree.Hole(span, type, f"{label}:{type}" if scope.types else label, low, high)
    hole.bounded_by = "--bnd-cbits" if range_ is None and type in (INT, CHAR) else ""
    return hole


def _array_of(
    element: Callable[[str], Expression], type: ArrayType, label: str, span: Span, scope: Scope
) -> Expression:
    if type.length is None:
        raise SketchError("cannot tell how long an array this hole stands for", span)
    length = types.fixed_length(type)
    if length is not None:
        if length > limits.ARRAY_HOLES:
            raise limits.exceeded("this hole stands for too long an array", limits.ARRAY_HOLES, span)
        scope.unit.deadline.check()
        return tree.ArrayLiteral(span, type, [element(f"[{index}]") for index in range(length)])
    prelude = Prelude(scope)
    array = prelude.variable(tree.Default(span, type), "values")
    array.variable.is_assigned = True
    index = tree.Variable("index", INT, span, is_temporary=True)
    fill = tree.Assign(span, tree.Index(span, type.element, array, name_of(index, span)), element(""))
    prelude.statements.append(tree.Repeat(span, label, type.length, index, [fill]))
    return prelude.before(array)


def _any_value(type: Type, leaves: Sequence[Syntax], depth: int, label: str, node: Syntax, scope: Scope) -> Expression:
    """Checks a `??({...})`, which is one of the leaves, a hole, or a record of such values.

    Each use of a leaf has holes of its own.
    """
    span = node.span
    scope.unit.count_instance(span)
    own = replace(scope, label_suffix=f"@{label}")
    typed = _fitting([partial(own.check, leaf, type) for leaf in leaves])
    options = _converted(typed, type, scope)
    if isinstance(type, ArrayType) and type.length is None:
        return tree.Default(span, types.shape(type))
    if isinstance(type, ArrayType):
        # A label that starts with `/` would make the cells that a `repeat` fills one and the same hole.
        stem = label if types.fixed_length(type) is not None else label.lstrip("/")
        element = partial(_any_value, type.element, leaves, depth)
        options.append(_array_of(lambda at: element(stem + at, node, scope), type, label, span, scope))
    elif not isinstance(type, Struct):
        options.append(hole_of(type, label, node, scope))
    elif depth:
        options += [_any_record(each, leaves, depth, label, node, scope) for each in type.concrete_variants]
    else:
        return tree.Choice(span, type, f"{label}|", options or [default_of(type, span)], "--bnd-guc-depth")
    return tree.Choice(span, type, f"{label}|", options)


def _any_record(
    variant: Struct, leaves: Sequence[Syntax], depth: int, label: str, node: Syntax, scope: Scope
) -> Expression:
    """Builds a record of any values. The fields that are lengths come first, as the arrays need them."""
    prelude = Prelude(scope)
    labels = {field: f"{label}.{variant.name}.{field.name}" for field in variant.fields}
    sizes: dict[tree.Variable, Expression] = {}
    for field in variant.fields:
        if field in scope.unit.finals:
            size = _any_value(substitute(field.type, sizes, scope), leaves, depth - 1, labels[field], node, scope)
            if field.type is INT and isinstance(size, tree.Choice) and isinstance(size.options[-1], tree.Hole):
                _limit_length(size.options[-1], field, variant, scope)
            sizes[field] = prelude.keep(size, field.name)
    values = {
        field: sizes.get(field)
        or _any_value(substitute(field.type, sizes, scope), leaves, depth - 1, labels[field], node, scope)
        for field in variant.fields
    }
    return prelude.before(tree.New(node.span, variant, values))


def _limit_length(hole: tree.Hole, size: tree.Variable, variant: Struct, scope: Scope) -> None:
    """Keeps a built array short. One of records is shorter still, as the value grows with a power of its length."""
    bounds = scope.unit.bounds
    holds_records = any(
        isinstance(base(field.type), Struct) and size in variables_in_lengths(field.type) for field in variant.fields
    )
    most, flag = (bounds.value_depth, "--bnd-guc-depth") if holds_records else (bounds.unroll, "--bnd-unroll-amnt")
    hole.high, hole.bounded_by = integer(most, hole.span), flag


def _fitting(attempts: Sequence[Callable[[], Expression]]) -> list[Expression]:
    options = []
    for attempt in attempts:
        with suppress(Mismatch):
            options.append(attempt())
    return options


def _converted(values: Sequence[Expression], type: Type, scope: Scope) -> list[Expression]:
    """Returns those values that can take the type, without being wrapped in an array or promoted to reals."""
    alike = [value for value in values if types.rank(value.type) == types.rank(type) and not _is_promoted(value, type)]
    return _fitting([partial(convert, value, type, scope) for value in alike])


def _is_promoted(value: Expression, type: Type) -> bool:
    return base(type) is FLOAT and base(value.type) in types.INTEGRAL and not isinstance(value, tree.Literal)


def choose(options: list[Expression], node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    """Returns a choice among the options. If their types clash, those that do not fit the context are left out."""
    if len(options) == 1:
        return options[0]
    if hint is not None:
        fitting = [option for option in options if types.is_subtype(option.type, hint)]
        if fitting and (base(hint) is BIT or not _have_common_type(options)):
            for option in options:
                if node.kind == "choice" and _is_promoted(option, hint):
                    message = "this is an integer among reals, so the choice leaves it out"
                    scope.unit.warn(message, option.span, "convert it with `(float)`")
            options = fitting
    type = common_type(options)
    if type is not types.VOID:
        options = [convert(option, type, scope) for option in options]
    return tree.Choice(node.span, type, scope.label(node, "choice"), options)


def _have_common_type(options: list[Expression]) -> bool:
    try:
        type = common_type(options)
    except Mismatch:
        return False
    return not any(_is_promoted(option, type) for option in options)


def _choice(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    if hint is None and all(vagueness(part, scope) > FIXED for part in node.parts):
        hint = INT
    options = check_alike(node.parts, scope, hint) if hint is None else []
    options = options or _fitting([partial(scope.check, part, hint) for part in node.parts])
    return choose(options or [scope.check(node.parts[0], hint)], node, scope, hint)


def _field_choice(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    """Checks a run of field choices as one choice among all its paths, as their types may differ on the way."""
    groups = []
    record_node = node
    while record_node.kind == "field_choice":
        record_node, group = record_node.parts
        groups.append(group)

    def follow(record: Expression, path: str, span: Span) -> Expression:
        for name in path.split(".")[1:]:
            field = find_field(struct_of(record), Token("NAME", name, span))
            record = field_of(record, field, node, scope)
        return record

    options = [scope.check(record_node)]
    for group in reversed(groups):
        paths = sorted(group.text.split(), key=lambda path: path != "?")
        attempts = [partial(follow, option, path, group.span) for option in options for path in paths]
        if len(attempts) > limits.ALTERNATIVES:
            raise limits.exceeded("this choice has too many members", limits.ALTERNATIVES, node.span)
        options = _fitting(attempts) or [attempts[0]()]
    return choose(options, node, scope, hint)


def _fields_fitting(type: Type, node: Syntax, scope: Scope, prelude: Prelude) -> list[Expression]:
    record = scope.check(node.parts[0])
    record = record if is_pure(record) else prelude.keep(record, "record")
    fields = [field_of(record, field, node, scope) for field in struct_of(record).fields]
    return _converted(fields, type, scope)


def _field_hole(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    prelude = Prelude(scope)
    type = hint or INT
    options = _fields_fitting(type, node, scope, prelude) or [default_of(type, node.span)]
    return prelude.before(choose(options, node, scope, type))


def _fields_of_type(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    prelude = Prelude(scope)
    type = value_type(node.parts[1], scope, prelude)
    items = _fields_fitting(type, node, scope, prelude)
    return prelude.before(tree.ArrayLiteral(node.span, ArrayType(type, integer(len(items), node.span)), items))


def _local_hole(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    type = value_type(node.parts[0], scope)
    variables = [read(each, node, scope) for each in scope.names.values() if isinstance(each, tree.Variable)]
    options = [*_converted(variables, type, scope), default_of(type, node.span)]
    return tree.Choice(node.span, type, scope.label(node, "choice"), options)


def _new_hole(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    if not isinstance(hint, Struct):
        found = f"`{describe(hint)}`" if hint else "any"
        raise SketchError(f"`new ??` needs a place of a struct type, not of {found} type", node.span)
    arguments = {name.text: value for name, value in (each.parts for each in node.parts[0].parts)}
    options = []
    for variant in hint.concrete_variants:
        given = {field: arguments[field.name] for field in variant.fields if field.name in arguments}
        own = replace(scope, label_suffix=f"{scope.label_suffix}.{variant.name}")
        options.append(construct(variant, given, node, own))
    return choose(options, node, scope, hint)


RULES: dict[str, ExpressionRule] = {
    "hole": _hole,
    "choice": _choice,
    "field_choice": _field_choice,
    "field_hole": _field_hole,
    "fields_of_type": _fields_of_type,
    "local_hole": _local_hole,
    "new_hole": _new_hole,
}
