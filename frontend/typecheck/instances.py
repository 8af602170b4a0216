"""Makes the instances of functions. A body is checked later, so a call needs only the signature."""

from collections.abc import Mapping
from dataclasses import replace

from ...ir.program import Kind
from ...ir.records import dataclass
from ...ir.source import SketchError, UnsupportedError
from .. import tree, types
from ..parsing.lexer import Token
from ..parsing.syntax import Syntax
from ..tree import Type
from .conversions import variables_in_lengths
from .scope import Callee, Labels, Scope, Template
from .structs import is_fun, resolve_type, value_type

_REFUSED = {"model": "a `model` function"} | {word: f"`{word}`" for word in ("global", "@Gen", "@FromFile", "@inrange")}


@dataclass(frozen=True)
class Parameter:
    name: Token
    key: str  # This is the name, with a number after it if a later parameter has the same name.
    type: Syntax
    is_ref: bool
    is_implicit: bool
    is_const: bool


@dataclass(frozen=True)
class Header:
    """Holds the parts of a function's declaration by name."""

    modifiers: frozenset[str]
    result: Syntax
    name: Token
    type_parameters: list[str]
    parameters: list[Parameter]
    specification: Syntax | None
    body: Syntax | None

    @staticmethod
    def of(node: Syntax) -> "Header":
        modifiers, result, name, type_parameters, parameters, specification, fixes, body = node.parts
        if fixes:
            raise UnsupportedError("`fixes` is not supported", fixes.span)
        return Header(
            modifiers_of(modifiers),
            result,
            name,
            [each.text for each in type_parameters.parts] if type_parameters else [],
            _parameters(parameters),
            specification,
            body if body.kind == "block" else None,
        )

    @property
    def needs_a_call(self) -> bool:
        """Tells whether the function is generic or takes a `fun`, so that it can only be checked for a given call."""
        return bool(self.type_parameters) or any(is_fun(parameter.type) for parameter in self.parameters)


def modifiers_of(node: Syntax) -> frozenset[str]:
    """Returns the keywords before a declaration, and its annotations in the form `@Name`."""
    found = set()
    for part in node.parts:
        word = f"@{part.parts[0].text}" if isinstance(part, Syntax) else part.text
        if word in _REFUSED:
            raise UnsupportedError(f"{_REFUSED[word]} is not supported", part.span)
        found.add(word)
    return frozenset(found)


def declares_constants(modifiers: Syntax, declarators: list[Syntax]) -> bool:
    """Tells whether these variables are `const`, and checks that each then has a value."""
    is_const = "const" in modifiers_of(modifiers)
    for name, value in (declarator.parts for declarator in declarators):
        if is_const and value is None:
            raise SketchError(f"`{name.text}` is `const`, so it needs a value here", name.span)
    return is_const


def _parameters(node: Syntax) -> list[Parameter]:
    parameters: list[Parameter] = []
    keys: set[str] = set()
    for part in reversed(node.parts):
        is_implicit = part.kind == "implicit_sizes"
        for parameter in reversed(part.parts) if is_implicit else [part]:
            ref, modifiers, type, name = parameter.parts
            key = name.text
            while key in keys:
                key += f"_{len(keys)}"
            keys.add(key)
            is_const = "const" in modifiers_of(modifiers)
            parameters.append(Parameter(name, key, type, ref is not None, is_implicit, is_const))
    return parameters[::-1]


def instantiate(
    template: Template, type_arguments: Mapping[str, Type], functions: Mapping[str, Callee], caller: Scope
) -> tree.Function:
    key = (*map(types.key_of, type_arguments.values()), *functions.values())
    if key in template.instances:
        return template.instances[key]
    header, unit = Header.of(template.syntax), caller.unit
    scope = replace(
        template.scope.inner(),
        owner=template.label,
        labels=unit.labels.setdefault(template.syntax, Labels()),
        types={**template.scope.types, **type_arguments},
        label_suffix="",
    )
    if key:
        unit.count_instance(header.name.span)
        scope.ancestry = (*caller.ancestry, template.label)
    parameters = _declare_parameters(header, functions, scope)
    if is_fun(header.result):
        returns = [node for node in template.syntax.walk() if node.kind == "return"]
        raise SketchError("a function cannot return a function", (returns or [header.result])[0].span)
    scope.result = resolve_type(header.result, scope)
    for type in (scope.result, *(parameter.type for parameter in parameters)):
        scope.sizes |= variables_in_lengths(type) & set(parameters)
    function = tree.Function(template.name, scope.package, header.name.span, template.label, parameters, scope.result)
    function.doc, function.is_generator = template.syntax.comment, "generator" in header.modifiers
    function.is_stencil = "stencil" in header.modifiers
    template.instances[key] = function
    if "harness" in header.modifiers:
        unit.harnesses.add(function)
    if not functions and not template.scope.names:
        unit.closed_functions.add(function)
    if header.body is None:
        if isinstance(types.base(function.result), tree.Struct):
            raise SketchError("a function without a body cannot return a struct", header.result.span)
    elif scope.ancestry.count(template.label) > unit.bounds.inline:
        # A recursion that passes on a new lambda at each level would otherwise have no last instance.
        never = tree.Literal(function.span, types.BIT, False)
        function.body = [tree.Assert(function.span, never, kind=Kind.INLINE_BOUND)]
    else:
        function.body = []
        unit.unchecked.append((function, header.body, scope))
    return function


def _declare_parameters(header: Header, functions: Mapping[str, Callee], scope: Scope) -> list[tree.Variable]:
    variables = []
    for parameter in header.parameters:
        name = parameter.name
        if name.text in scope.names.maps[0]:
            scope.unit.warn(f"two parameters are named `{name.text}`, and this one hides the first", name.span)
        if is_fun(parameter.type):
            scope.names[name.text] = functions[parameter.key]
            continue
        variable = scope.declare(name, value_type(parameter.type, scope), is_const=parameter.is_const)
        variable.name = parameter.key
        if parameter.is_implicit and (variable.type is not types.INT or parameter.is_ref):
            raise SketchError("an implicit size must be a plain `int`", name.span)
        if parameter.is_ref:
            variable.is_ref = True
            scope.unit.finals.pop(variable, None)
        variables.append(variable)
    return variables
