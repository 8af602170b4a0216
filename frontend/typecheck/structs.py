"""Resolves the types that a program writes, and makes the instances of its structs."""

from dataclasses import replace

from ...ir.source import SketchError, UnsupportedError
from .. import limits, tree, types
from ..hints import did_you_mean, from_other_languages
from ..parsing.files import missing_include
from ..parsing.lexer import Token
from ..parsing.lookahead import KEYWORDS
from ..parsing.syntax import Syntax
from ..traversal import is_pure
from ..tree import ArrayType, Primitive, Struct, Type
from .conversions import expect, folded, variables_in_lengths
from .scope import Labels, Prelude, Scope, StructTemplate, Unit

_SYNONYMS = {"boolean": "bit", "double": "float"}


def is_fun(node: Syntax) -> bool:
    return node.kind == "primitive" and node.parts[0].text == "fun"


def resolve_type(node: Syntax, scope: Scope, prelude: Prelude | None = None, lengths: bool = True) -> Type:
    """Returns the type that the syntax names.

    With a prelude, each length is computed once and kept there. Without one, a length may have no effects.
    """
    match node.kind, node.parts:
        case "primitive", [word]:
            if is_fun(node):
                raise SketchError("only a parameter or a lambda can have the type `fun`", node.span)
            return Primitive(_SYNONYMS.get(word.text, word.text))
        case "array_type", [element_node, *length_nodes]:
            type = value_type(element_node, scope, prelude, lengths)
            if types.is_temporary(type):
                raise SketchError("an array cannot hold temporary structs", node.span)
            for length in reversed(length_nodes or [None]):
                type = ArrayType(type, _length(length, scope, prelude) if length and lengths else None)
            return type
        case "temporary_type", [name]:
            return temporary_of(resolve_struct(name, scope), node, scope.unit)
    name, package, _ = node.parts
    return scope.types[name.text] if name.text in scope.types and not package else resolve_struct(node, scope)


def value_type(node: Syntax, scope: Scope, prelude: Prelude | None = None, lengths: bool = True) -> Type:
    type = resolve_type(node, scope, prelude, lengths)
    if type is types.VOID:
        raise SketchError("only a function's result can be `void`", node.span)
    return type


def _length(node: Syntax, scope: Scope, prelude: Prelude | None) -> tree.Expression:
    if prelude is None:
        scope = replace(scope, labels=scope.labels.shared(scope.owner))
    length = folded(expect(node, scope, types.INT), scope)
    if isinstance(length, tree.Literal) and isinstance(length.value, int):
        if length.value < 0:
            raise SketchError(f"an array cannot have the length {length.value}", node.span)
        if length.value > limits.ARRAY_CELLS:
            raise limits.exceeded("this array is too long", limits.ARRAY_CELLS, node.span)
    if prelude:
        return prelude.keep(length, "length")
    if not is_pure(length):
        raise SketchError("a length in a signature, a field or a global cannot call a function", node.span)
    return length


def resolve_struct(node: Syntax, scope: Scope, hint: Type | None = None) -> Struct:
    name, package, argument_nodes = node.parts
    template = find_struct(name, package, scope.package, scope.unit)
    wanted = template.type_parameters
    if argument_nodes:
        arguments = tuple(value_type(argument, scope) for argument in argument_nodes.parts)
    elif isinstance(hint, Struct) and len(hint.arguments) == len(wanted):
        arguments = hint.arguments
    else:
        arguments = tuple(scope.types[parameter] for parameter in wanted if parameter in scope.types)
    if len(arguments) != len(wanted):
        raise SketchError(f"`{name.text}` takes {len(wanted)} type arguments, not {len(arguments)}", node.span)
    if any(isinstance(argument, ArrayType) or types.is_temporary(argument) for argument in arguments):
        raise SketchError("a struct's type argument cannot be an array or a temporary struct", node.span)
    return instantiate_struct(template, arguments, scope.unit)


def find_struct(name: Token, package: Token | None, current: str, unit: Unit) -> StructTemplate:
    template = unit.struct_templates.find(name, package, current)
    if template is None:
        known = [*unit.struct_templates, *sorted(KEYWORDS)]
        hint = from_other_languages(name.text) or missing_include(name.text) or did_you_mean(name.text, known)
        raise SketchError(f"unknown type `{name.text}`", name.span, hint)
    return template


def instantiate_struct(template: StructTemplate, arguments: tuple[Type, ...], unit: Unit) -> Struct:
    """Returns the instance of a struct, and makes those of its ancestors and of all their variants with it."""
    if arguments not in template.instances:
        if unit.struct_depth > limits.INSTANCE_DEPTH and arguments:
            raise limits.exceeded("generic structs nest too deeply", limits.INSTANCE_DEPTH, template.name.span)
        family = [template]
        while family[0].parent:
            family = [family[0].parent]
        for member in family:
            parent = member.parent.instances[arguments] if member.parent else None
            struct = Struct(member.name.text, member.package, member.name.span, member.doc, arguments=arguments)
            struct.parent, struct.is_immutable = parent, family[0].is_immutable
            struct.own_fields = [tree.Variable(name.text, types.INT, name.span) for _, name in _fields(member)]
            if parent:
                parent.variants.append(struct)
            member.instances[arguments] = struct
            unit.structs.append(struct)
            family += member.variants
        unit.struct_depth += bool(arguments)
        for member in family:
            _type_fields(member, member.instances[arguments], unit)
        unit.struct_depth -= bool(arguments)
    return template.instances[arguments]


def _fields(template: StructTemplate) -> list[tuple[Syntax, Token]]:
    return [(node.parts[0], name) for node in template.members if node.kind == "fields" for name in node.parts[1:]]


def _type_fields(template: StructTemplate, struct: Struct, unit: Unit) -> None:
    label = f"{struct.name}@{struct.package}"
    scope = Scope(unit, struct.package, label, Labels(f"/{label}/"), frozenset())
    scope.types = dict(zip(template.type_parameters, struct.arguments, strict=True))
    for field in struct.fields:
        if field.name in scope.names:
            raise SketchError(f"`{struct.name}` has two fields named `{field.name}`", struct.span)
        scope.names[field.name] = field
    # Lengths come last, because they may use the other fields.
    for lengths in (False, True):
        for field, (node, _) in zip(struct.own_fields, _fields(template), strict=True):
            if is_fun(node) or node.kind == "temporary_type":
                raise SketchError(f"the field `{field.name}` cannot have the type `{node.span.text}`", struct.span)
            field.type = value_type(node, scope, lengths=lengths)
            unit.finals |= dict.fromkeys(variables_in_lengths(field.type) & set(struct.fields))


def temporary_of(struct: Struct, node: Syntax, unit: Unit) -> Struct:
    """Returns the type `|struct|`, which is held by value and shares the fields of the struct."""
    if struct not in unit.temporaries:
        if any(variables_in_lengths(field.type) & set(struct.fields) for field in struct.fields):
            raise SketchError("a temporary struct cannot hold an array of variable length", node.span)
        if struct.variants:
            raise UnsupportedError("a temporary struct with variants is not supported", node.span)
        temporary = Struct(struct.name, struct.package, struct.span, struct.doc, is_temporary=True)
        temporary.own_fields = struct.fields
        unit.temporaries[struct] = temporary
        unit.structs.append(temporary)
    return unit.temporaries[struct]
