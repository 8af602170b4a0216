"""Checks calls of functions, generators and lambdas, with their type arguments and implicit sizes."""

from contextlib import suppress
from dataclasses import replace
from functools import reduce

from ...ir.program import Kind
from ...ir.source import SketchError
from .. import tree, types
from ..constants import default_of
from ..hints import decimal_comma
from ..parsing.lexer import Token
from ..parsing.syntax import Syntax, ungrouped
from ..traversal import is_pure
from ..tree import ArrayType, Expression, Struct, Type
from ..types import BIT, INT, VOID, describe, levels
from .conversions import Mismatch, convert, length_at, substitute, variables_in_lengths
from .inference import infer_type_arguments
from .instances import Header, Parameter, instantiate
from .intrinsics import OBJECTIVES, call_intrinsic, call_uncertain
from .places import as_place, assign, look_up
from .scope import Callee, ExpressionRule, Labels, Lambda, Prelude, Scope, Template, name_of
from .structs import is_fun


def _call(node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    (name, package), arguments = node.parts[0].parts, node.parts[1].parts
    if not package and not scope.has_function(name.text):
        if name.text == "uncertain":
            if len(arguments) != 2:
                raise wrong_count("`uncertain`", 2, arguments, node)
            return call_uncertain(arguments, node, scope, hint)
        if name.text in OBJECTIVES:
            raise SketchError(f"`{name.text}(...)` is a statement, and has no value", node.span)
    return _call_named(node.parts[0], arguments, node, scope, hint)


def call_operator(name: str, arguments: list[Syntax], node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    span = node.span
    if name not in scope.names and name not in scope.unit.functions.entries:
        raise SketchError(f"a dotted operator calls the function `{name}`, and there is none", span)
    return _call_named(Syntax("name", [Token("NAME", name, span), None], span), arguments, node, scope, hint)


def _call_named(name: Syntax, arguments: list[Syntax], node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    callee = look_up(name, scope, wants_function=True)
    if isinstance(callee, tree.Variable):
        raise SketchError(f"`{callee.name}` is a variable, not a function", name.span)
    extension = None if name.parts[1] else scope.unit.functions.extensions.get(name.parts[0].text)
    if extension and isinstance(callee, Template) and _is_older_namesake(callee, extension):
        # Beside intops.skh or vec2d.skh, the `min` or the `dot` of control.skh takes what theirs cannot.
        if node not in scope.unit.calls_of_extensions:
            with suppress(Mismatch):
                return _call_function(callee, arguments, node, scope, hint)
            scope.unit.calls_of_extensions.add(node)
        callee = extension
    return _call_callee(callee, arguments, node, scope, hint)


def _is_older_namesake(function: Template, extension: Template) -> bool:
    return function is not extension and function.name == extension.name and function.syntax.span.source.is_library


def _call_callee(callee: Callee, arguments: list[Syntax], node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    if isinstance(callee, Lambda):
        return _call_lambda(callee, arguments, node, scope, hint)
    return _call_function(callee, arguments, node, scope, hint)


def wrong_count(name: str, wanted: int, arguments: list[Syntax], node: Syntax) -> SketchError:
    message = f"{name} takes {wanted} argument{'' if wanted == 1 else 's'}, not {len(arguments)}"
    return SketchError(message, node.span, decimal_comma(node.span) if len(arguments) > wanted else None)


def as_callee(node: Syntax, scope: Scope) -> Callee:
    """Returns what an argument for a `fun` parameter calls. A plain expression becomes a lambda."""
    node = ungrouped(node)
    if node.kind == "name":
        name = node.parts[0].text
        binding = scope.names.get(name) or look_up(node, scope, wants_function=name in scope.unit.functions.entries)
        if not isinstance(binding, tree.Variable):
            return binding
    label = f"{scope.owner}.{scope.label(node, 'lambda')}"
    if node.kind == "lambda":
        return Lambda(label, node.parts[0].parts, node.parts[1], scope.captured())
    return Lambda(label, None, node, scope.captured())


def _call_lambda(callee: Lambda, nodes: list[Syntax], node: Syntax, scope: Scope, hint: Type | None) -> Expression:
    """Each call of a lambda is a generator of its own, typed by the arguments."""
    scope.unit.count_instance(node.span)
    if callee.parameters is not None and len(callee.parameters) != len(nodes):
        span = callee.body.span
        raise SketchError(f"this lambda is called with {len(nodes)} arguments on line {node.span.line}", span)
    labels = scope.unit.labels.setdefault(callee.body, Labels())
    inner = replace(callee.scope.inner(), owner=callee.label, labels=labels, ancestry=scope.ancestry)
    for argument in map(ungrouped, nodes):
        if argument.kind == "name" and not isinstance(look_up(argument, scope, False), tree.Variable):
            raise SketchError(f"a lambda cannot take a function, as it does on line {node.span.line}", callee.body.span)
    arguments = [scope.check(argument) for argument in nodes]
    arguments = [convert(argument, argument.type, scope) for argument in arguments]
    names = callee.parameters or [Token("NAME", f"unused_{n}", node.span) for n in range(len(nodes))]
    parameters = [inner.declare(name, scope.lasting(a.type)) for name, a in zip(names, arguments, strict=True)]
    scope.unit.read_only.update(parameters)
    value = inner.check(callee.body, hint)
    body = tree.Evaluate(value.span, value) if value.type is VOID else tree.Return(value.span, value)
    result = types.map_lengths(value.type, lambda length: length if isinstance(length, tree.Literal) else None)
    function = tree.Function("lambda", scope.package, value.span, callee.label, parameters, result, [body])
    function.is_generator = True
    return tree.Call(node.span, result, function, arguments, scope.label(node, f"{callee.label}#"))


def _call_function(
    template: Template, nodes: list[Syntax], node: Syntax, scope: Scope, hint: Type | None
) -> Expression:
    header = Header.of(template.syntax)
    explicit = [parameter for parameter in header.parameters if not parameter.is_implicit]
    passed = header.parameters if len(nodes) == len(header.parameters) else explicit
    if len(nodes) != len(passed):
        raise wrong_count(f"`{template.name}`", len(explicit), nodes, node)
    if header.body is None and header.name.span.source.is_library:
        return call_intrinsic(template.name, nodes[0], node, scope)
    if "@Private" in header.modifiers and template.scope.package != scope.package:
        raise SketchError(f"`{template.name}` is private to the package `{template.scope.package}`", node.span)

    pairs = list(zip(passed, nodes, strict=True))
    functions = {p.key: as_callee(argument, scope) for p, argument in pairs if is_fun(p.type)}
    values = {p.key: (p, argument) for p, argument in pairs if not is_fun(p.type)}
    if hint is None and "@TypedByAction" in header.modifiers and header.name.span.source.is_library:
        hint = _call_callee(functions["action"], [], node, scope, None).type
    type_arguments, checked = infer_type_arguments(template, header, values, node, scope, hint)
    function = instantiate(template, type_arguments, functions, scope)

    # A recursive call may run the specification, by induction on the calls.
    if function.specification and scope.owner == function.label:
        function = function.specification

    binder = _Binder(function, node, scope, is_generic=bool(type_arguments))
    arguments = binder.bind(values, checked)
    result = scope.lasting(substitute(function.result, binder.sizes, scope))
    label = scope.label(node, f"{template.label}#") if function.is_generator else ""
    return binder.around(tree.Call(node.span, result, function, arguments, label))


class _Binder:
    """Gives each argument the type of its parameter, whose lengths may depend on other arguments."""

    def __init__(self, function: tree.Function, node: Syntax, scope: Scope, is_generic: bool) -> None:
        self._is_generic = is_generic
        self.sizes: dict[tree.Variable, Expression | None] = dict.fromkeys(function.parameters)
        self._function = function
        self._span = node.span
        self._scope = scope
        self._before = Prelude(scope)
        self._after = Prelude(scope)

    def bind(self, nodes: dict[str, tuple[Parameter, Syntax]], checked: dict[str, Expression]) -> list[Expression]:
        scope, parameters = self._scope, self._function.parameters
        used = {variable for parameter in parameters for variable in variables_in_lengths(parameter.type)}
        values: dict[tree.Variable, Expression] = {}
        for parameter in parameters:
            if parameter.name in nodes:
                value = checked.get(parameter.name) or scope.check(nodes[parameter.name][1], self._type_of(parameter))
                if parameter.is_ref:
                    value = as_place(value, scope, self._before)
                elif not isinstance(parameter.type, ArrayType):
                    value = convert(value, parameter.type, scope)
                values[parameter] = value
                self.sizes[parameter] = value if is_pure(value) else None

        missing = [parameter for parameter in parameters if parameter not in values]
        measured = [p for p in values if not variables_in_lengths(p.type).isdisjoint(missing)]
        if any(self.sizes[p] is None and (p in used or p in measured) for p in values):
            for parameter, value in values.items():
                if not parameter.is_ref:
                    self.sizes[parameter] = values[parameter] = self._before.keep(value, parameter.name)
        for size in missing:
            self.sizes[size] = values[size] = self._measure(size, {p: values[p] for p in measured})
        return [self._pass(parameter, values[parameter]) for parameter in parameters]

    def around(self, call: Expression) -> Expression:
        if self._after.statements:
            if call.type is VOID:
                self._before.statements.append(tree.Evaluate(call.span, call))
                call = default_of(VOID, call.span)
            else:
                call = self._before.keep(call, "result")
            self._before.statements += self._after.statements
        return self._before.before(call)

    def _type_of(self, parameter: tree.Variable) -> Type:
        return substitute(parameter.type, self.sizes, self._scope)

    def _measure(self, size: tree.Variable, arrays: dict[tree.Variable, Expression]) -> Expression:
        """Returns the value of an implicit size, from the arguments that have it as a length."""
        found: list[Expression] = []
        for parameter, array in arrays.items():
            array = convert(array, types.shape(parameter.type), self._scope)
            for depth, level in enumerate(levels(parameter.type)):
                if isinstance(level.length, tree.Name) and level.length.variable is size:
                    found.append(length_at(array, depth))
        if not found:
            raise SketchError(f"the implicit size `{size.name}` is not the length of any parameter", size.span)
        if self._is_generic:  # Upstream pads the arguments of a generic function, and sketches rely on it.
            return reduce(lambda a, b: a if types.same_value(a, b) else _larger(a, b), found)
        for other in found[1:]:
            self._require_equal(found[0], other, f"the arguments disagree on the implicit size `{size.name}`")
        return found[0]

    def _require_equal(self, a: Expression, b: Expression, complaint: str) -> None:
        if isinstance(a, tree.Literal) and isinstance(b, tree.Literal) and a.value != b.value:
            raise Mismatch(f"{complaint}: {a.value} and {b.value}", self._span)
        if not types.same_value(a, b):
            equal = tree.Binary(self._span, BIT, "==", a, b)
            self._before.statements.append(tree.Assert(self._span, equal, complaint, Kind.LENGTH))

    def _pass(self, parameter: tree.Variable, value: Expression) -> Expression:
        type = self._type_of(parameter)
        if not parameter.is_ref:
            return convert(value, type, self._scope) if isinstance(type, ArrayType) else value
        if isinstance(type, Struct) and type.is_temporary and value.type is not type:
            copy = self._before.variable(convert(value, type, self._scope), parameter.name)
            copy.variable.is_assigned = True
            assign(value, name_of(copy.variable, value.span), self._scope, self._after)
            return copy
        if types.key_of(types.shape(value.type)) != types.key_of(types.shape(type)):
            message = f"a `ref` argument must be exactly `{describe(type)}`, not `{describe(value.type)}`"
            raise Mismatch(message, value.span)
        if isinstance(type, ArrayType) and type.length:
            complaint = "a `ref` argument and its parameter differ in length"
            self._require_equal(length_at(value, 0), type.length, complaint)
        return value


def _larger(a: Expression, b: Expression) -> Expression:
    return tree.Conditional(a.span, INT, tree.Binary(a.span, BIT, "<", a, b), b, a)


def _lambda(node: Syntax, scope: Scope, _: Type | None) -> Expression:
    raise SketchError("a lambda can only be passed for a `fun` parameter, or named by `fun f = ...`", node.span)


RULES: dict[str, ExpressionRule] = {"call": _call, "lambda": _lambda}
