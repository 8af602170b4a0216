"""Infers the type arguments of a call, from its arguments and from the result that is expected."""

from dataclasses import replace

from ...ir.source import SketchError
from .. import tree, types
from ..parsing.syntax import Syntax, ungrouped
from ..tree import ArrayType, Expression, Struct, Type
from .instances import Header, Parameter
from .operands import OPEN, check_alike, numeric, vagueness
from .scope import Scope, Template
from .structs import resolve_type


class _Evidence:
    """Collects what is known of each type parameter. A struct's argument is exact, and other types may widen."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.exact: dict[str, Type] = {}
        self.at_least: dict[str, Type] = {}

    def match(self, pattern: Syntax, type: Type, is_exact: bool) -> None:
        match pattern.kind, pattern.parts:
            case "array_type", [element, *lengths]:
                for _ in lengths or [None]:
                    type = type.element if isinstance(type, ArrayType) else type
                self.match(element, type, is_exact)
            case "named_type", [name, None, None] if name.text in self.names:
                self._note(name.text, type, is_exact)
            case "named_type", [_, _, arguments] if arguments and isinstance(type, Struct):
                for argument, actual in zip(arguments.parts, type.arguments, strict=False):
                    self.match(argument, actual, is_exact=True)

    def _note(self, name: str, type: Type, is_exact: bool) -> None:
        if types.base(type) in (types.NULL, types.VOID):
            return
        type = types.map_lengths(type, lambda length: length if isinstance(length, tree.Literal) else None)
        if is_exact:
            self.exact.setdefault(name, type)
        else:
            previous = self.at_least.get(name, type)
            self.at_least[name] = types.join(previous, type) or (type if type is types.FLOAT else previous)


def infer_type_arguments(
    template: Template,
    header: Header,
    nodes: dict[str, tuple[Parameter, Syntax]],
    call: Syntax,
    scope: Scope,
    hint: Type | None,
) -> tuple[dict[str, Type], dict[str, Expression]]:
    """Returns the type for each type parameter, and the arguments that had to be checked on the way."""
    names = header.type_parameters
    if "@Numeric" in header.modifiers and template.syntax.span.source.is_library:
        arguments = [node for _, node in nodes.values()]
        values = check_alike(arguments, scope, types.FLOAT if hint is types.FLOAT else types.INT, adapt=numeric)
        is_real = any(types.base(value.type) is types.FLOAT for value in values)
        return dict.fromkeys(names, types.FLOAT if is_real else types.INT), dict(zip(nodes, values, strict=True))
    given, expected = _Evidence(names), _Evidence(names)
    if hint is not None:
        expected.match(header.result, hint, is_exact=False)
    checked: dict[str, Expression] = {}
    for name, (parameter, node) in nodes.items():
        mentioned = {part.parts[0].text for part in parameter.type.walk() if part.kind == "named_type"} & set(names)
        if not mentioned or vagueness(node, scope) == OPEN or _is_bare_generic_call(node, scope):
            continue
        known = expected.at_least | given.at_least | expected.exact | given.exact
        inner = replace(template.scope, types={**template.scope.types, **known})
        wanted = resolve_type(parameter.type, inner, lengths=False) if mentioned <= known.keys() else None
        checked[name] = scope.check(node, wanted)
        given.match(parameter.type, checked[name].type, is_exact=parameter.is_ref)

    def decide(name: str) -> Type:
        least, wanted = given.at_least.get(name), expected.at_least.get(name)
        if least is types.BIT and wanted is types.INT:
            least = wanted
        decided = given.exact.get(name) or expected.exact.get(name) or least or wanted
        if decided is None and any(_is_bare_generic_call(node, scope) for _, node in nodes.values()):
            raise SketchError(f"nothing here tells what type `{name}` is for `{template.name}`", call.span)
        return decided or types.INT

    return {name: decide(name) for name in names}, checked


def _is_bare_generic_call(node: Syntax, scope: Scope) -> bool:
    """Tells whether this is a call such as `empty()`, which can only take its type from its place."""
    node = ungrouped(node)
    if node.kind != "call" or node.parts[1].parts:
        return False
    templates = scope.unit.functions.entries.get(node.parts[0].parts[0].text, {})
    return any(Header.of(template.syntax).type_parameters for template in templates.values())
