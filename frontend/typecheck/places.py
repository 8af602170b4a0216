"""Checks variables, elements and fields, both where they are read and where they are assigned."""

from dataclasses import replace

from ...ir.source import SketchError
from .. import tree, types
from ..constants import default_of, integer
from ..hints import did_you_mean, from_other_languages
from ..parsing.files import missing_include, names_of_extensions
from ..parsing.lexer import Token
from ..parsing.lookahead import KEYWORDS
from ..parsing.syntax import Syntax
from ..traversal import is_pure, root_variable
from ..tree import ArrayType, Expression, Struct, Type
from ..types import INT, describe
from .conversions import Mismatch, convert, expect, folded, has_fields_of, mismatch, substitute
from .intrinsics import BUILT_IN
from .scope import Binding, ExpressionRule, Global, Prelude, Scope
from .structs import value_type


class UnknownFunction(SketchError):
    """A call names a function that is declared nowhere."""


def look_up(node: Syntax, scope: Scope, wants_function: bool) -> Binding:
    """Returns what a name means here. A function and a variable may share a name, and then the use decides."""
    name, package = node.parts
    local = None if package else scope.names.get(name.text)
    if local and isinstance(local, tree.Variable) != wants_function:
        return local
    unit = scope.unit
    if wants_function and (function := unit.functions.find(name, package, scope.package)):
        return function
    if local:
        return local
    if entry := unit.globals.find(name, package, scope.package):
        return check_global(entry)
    if function := unit.functions.find(name, package, scope.package):
        return function
    known = [*scope.names, *sorted(KEYWORDS)]
    known += [*unit.functions, *BUILT_IN] if wants_function else unit.globals
    if wants_function and unit.functions.extensions:  # Only those parts of control.skh are loaded that were named.
        known += names_of_extensions()
    hint = from_other_languages(name.text) or (missing_include(name.text) if wants_function else None)
    error, what = (UnknownFunction, "function") if wants_function else (SketchError, "name")
    raise error(f"unknown {what} `{node.span.text}`", node.span, hint or did_you_mean(name.text, known))


def check_global(entry: Global) -> tree.Variable:
    if entry.variable:
        return entry.variable
    name, initialiser = entry.declarator.parts
    if entry.is_being_checked:
        raise SketchError(f"the global `{name.text}` is defined in terms of itself", name.span)
    entry.is_being_checked = True
    scope = entry.scope.inner()
    type = value_type(entry.type, scope)
    value = expect(initialiser, scope, type) if initialiser else default_of(type, name.span)
    entry.variable = scope.declare(name, type, value, entry.is_const)
    entry.variable.is_global = True
    scope.unit.global_declarations.append(tree.Declare(entry.declarator.span, entry.variable, value))
    return entry.variable


def read(variable: tree.Variable, node: Syntax, scope: Scope) -> tree.Name:
    return tree.Name(node.span, scope.narrowed.get(variable, variable.type), variable)


def _name(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    binding = look_up(node, scope, wants_function=False)
    if not isinstance(binding, tree.Variable):
        raise SketchError(f"`{node.span.text}` is a function, and a value is needed here", node.span)
    return read(binding, node, scope)


def _array(value: Expression) -> ArrayType:
    if not isinstance(value.type, ArrayType):
        raise Mismatch(f"expected an array, found `{describe(value.type)}`", value.span)
    return value.type


def _index(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    array, *indices = node.parts
    value = scope.check(array, hint and ArrayType(hint, None))
    for index in indices:
        value = tree.Index(node.span, _array(value).element, value, expect(index, scope, INT))
    return value


def _slice(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    array = scope.check(node.parts[0])
    start, length = expect(node.parts[1], scope, INT), expect(node.parts[2], scope, INT)
    prelude = Prelude(scope)
    if node.kind == "range":
        start = start if is_pure(start) else prelude.keep(start, "start")
        length = folded(tree.Binary(length.span, INT, "-", length, start), scope)
    type = ArrayType(_array(array).element, folded(length, scope) if is_pure(length) else None)
    return prelude.before(tree.Slice(node.span, type, array, start, length))


def struct_of(record: Expression) -> Struct:
    if not isinstance(record.type, Struct):
        raise Mismatch(f"expected a struct, found `{describe(record.type)}`", record.span)
    return record.type


def find_field(struct: Struct, name: Token) -> tree.Variable:
    for field in struct.fields:
        if field.name == name.text:
            return field
    hint = did_you_mean(name.text, [field.name for field in struct.fields])
    raise Mismatch(f"`{struct.name}` has no field `{name.text}`", name.span, hint)


def field_of(record: Expression, field: tree.Variable, node: Syntax, scope: Scope) -> tree.Field:
    type = field.type
    if isinstance(type, ArrayType):
        can_repeat = is_pure(record)
        siblings = {
            sibling: tree.Field(node.span, sibling.type, record, sibling) if can_repeat else None
            for sibling in struct_of(record).fields
        }
        type = substitute(type, siblings, scope)
    return tree.Field(node.span, type, record, field)


def _field(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    record = scope.check(node.parts[0])
    return field_of(record, find_field(struct_of(record), node.parts[1]), node, scope)


def as_place(value: Expression, scope: Scope, prelude: Prelude) -> Expression:
    """Checks that `value` can be assigned, and moves the effects of finding it into the prelude."""

    def settled(part: Expression, name: str) -> Expression:
        return part if is_pure(part) else prelude.keep(part, name)

    match value:
        case tree.Name(variable=variable):
            if variable in scope.unit.read_only:
                raise SketchError(f"a lambda cannot change its parameter `{variable.name}`", value.span)
            if variable in scope.unit.constants:
                raise SketchError(f"`{variable.name}` is `const`, so it cannot change", value.span)
            if variable in scope.sizes:
                raise SketchError(f"`{variable.name}` is an array's length, so it cannot change", value.span)
            variable.is_assigned = True
            return replace(value, type=variable.type)
        case tree.Index():
            return replace(value, array=as_place(value.array, scope, prelude), index=settled(value.index, "index"))
        case tree.Slice():
            array = as_place(value.array, scope, prelude)
            start, length = settled(value.start, "start"), settled(value.length, "count")
            return replace(value, array=array, start=start, length=length)
        case tree.Field(field=field):
            if struct_of(value.record).is_immutable:
                struct = describe(value.record.type)
                raise SketchError(f"`{struct}` is immutable, so `{field.name}` cannot change", value.span)
            if field in scope.unit.finals:
                raise SketchError(f"`{field.name}` is an array's length, so only `new` can set it", value.span)
            if types.is_temporary(value.record.type) and _is_const(value.record, scope):
                raise SketchError(f"`{value.record.span.text}` is `const`, so it cannot change", value.span)
            return replace(value, record=settled(value.record, "record"))
        case tree.Choice() if options := [o for o in value.options if _may_be_place(o, scope)]:
            return replace(value, options=[as_place(option, scope, prelude) for option in options])
        case tree.Let():
            prelude.statements += value.statements
            return as_place(value.value, scope, prelude)
    raise SketchError("this is not a variable, an element or a field, so it cannot be assigned", value.span)


def _is_const(value: Expression, scope: Scope) -> bool:
    return root_variable(value) in scope.unit.constants


def _may_be_place(option: Expression, scope: Scope) -> bool:
    is_value = isinstance(option, tree.Literal | tree.Default | tree.Convert | tree.Hole)
    return not is_value and not _is_const(option, scope)


def type_of_place(place: Expression) -> Type:
    """Returns the type of a place, with its length at run time if the type itself has none."""
    if isinstance(place.type, ArrayType) and place.type.length is None:
        return ArrayType(place.type.element, tree.Length(place.span, INT, place))
    return place.type


def assign(place: Expression, value: Expression, scope: Scope, prelude: Prelude) -> None:
    """Adds the statements that assign the value to the place to the prelude."""
    span = place.span.to(value.span)
    if isinstance(place, tree.Choice) and any(types.key_of(o.type) != types.key_of(place.type) for o in place.options):
        raise Mismatch("the places to choose from have different types", place.span)
    if isinstance(value.type, Struct) and value.type.is_temporary and not types.is_temporary(place.type):
        if not has_fields_of(place.type, value.type):
            raise mismatch(value, place.type)
        source = value if is_pure(value) else prelude.keep(value, "source")
        for field in value.type.fields:
            target = as_place(tree.Field(span, field.type, place, field), scope, prelude)
            prelude.statements.append(tree.Assign(span, target, tree.Field(span, field.type, source, field)))
    else:
        prelude.statements.append(tree.Assign(span, place, convert(value, type_of_place(place), scope)))


def step(node: Syntax, scope: Scope, prelude: Prelude, is_read: bool) -> Expression:
    """Checks a `++` or a `--`. It adds the assignment to the prelude, and returns the value of the expression."""
    operator, operand = node.parts if node.kind == "step_before" else reversed(node.parts)
    place = as_place(scope.check(operand), scope, prelude)
    if place.type not in (INT, types.CHAR, types.FLOAT):
        raise mismatch(place, INT)
    result = prelude.keep(place, "previous") if is_read and node.kind == "step_after" else place
    one = convert(integer(1, operator.span), place.type, scope)
    stepped = tree.Binary(node.span, place.type, operator.text[0], place, one)
    prelude.statements.append(tree.Assign(node.span, place, stepped))
    return result


def _step(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    prelude = Prelude(scope)
    return prelude.before(step(node, scope, prelude, is_read=True))


RULES: dict[str, ExpressionRule] = {
    "name": _name,
    "index": _index,
    "slice": _slice,
    "range": _slice,
    "field": _field,
    "step_before": _step,
    "step_after": _step,
}
