"""Builds the harness that an `implements` stands for."""

from ...ir.source import SketchError
from .. import tree, types
from ..traversal import reachable, walk
from ..tree import Expression, Statement
from .conversions import convert, substitute
from .operators import equality
from .scope import Scope, name_of


def equivalence_harness(function: tree.Function, specification: tree.Function, scope: Scope) -> tree.Harness:
    """Returns a harness that runs both functions from the same inputs and globals, and compares all their outputs."""
    span = function.span
    if _signature(function) != _signature(specification):
        raise SketchError(f"`{function.name}` must have the parameters and result of `{specification.name}`", span)
    if any(isinstance(node, tree.Hole | tree.Choice) for node in walk(*specification.body or [])):
        raise SketchError(f"`{specification.name}` is a specification, so it cannot have holes", span)
    inputs: dict[tree.Variable, tree.Name] = {}
    for original in (*function.parameters, *_changing_globals([function, specification])):
        type = substitute(original.type, inputs, scope)
        name = f"initial_{original.name}" if original.is_global else original.name
        inputs[original] = name_of(tree.Variable(name, type, original.span), span)
    body: list[Statement] = []

    def keep(value: Expression, name: str) -> tree.Name:
        variable = tree.Variable(name, value.type, span)
        body.append(tree.Declare(span, variable, value))
        return name_of(variable, span)

    def outputs_of(callee: tree.Function, prefix: str) -> list[Expression]:
        outputs: list[Expression] = []
        arguments: list[Expression] = []
        for original, value in inputs.items():
            copy = convert(value, value.type, scope)
            if original.is_global:
                body.append(tree.Assign(span, name_of(original, span), copy))
            elif original.is_ref:
                output = keep(copy, f"{prefix}_{original.name}")
                output.variable.is_assigned = True
                outputs.append(output)
                arguments.append(output)
            else:
                arguments.append(copy)
        result = substitute(callee.result, dict(zip(callee.parameters, inputs.values(), strict=False)), scope)
        call = tree.Call(span, result, callee, arguments, keeps_assumptions=callee is specification)
        if result is types.VOID:
            body.append(tree.Evaluate(span, call))
        else:
            outputs.append(keep(call, prefix))
        return outputs + [keep(name_of(each, span), f"{prefix}_{each.name}") for each in inputs if each.is_global]

    expected = outputs_of(specification, "expected")
    for wanted, actual in zip(expected, outputs_of(function, "actual"), strict=True):
        message = f"{function.name} must agree with {specification.name}"
        body.append(tree.Assert(span, equality("===", actual, wanted, span, scope), message))
    name = f"{function.name}_implements_{specification.name}"
    parameters = [value.variable for value in inputs.values()]
    harness = tree.Function(name, function.package, span, f"{function.label}.implements", parameters, types.VOID, body)
    return tree.Harness(harness, implementation=function)


def _signature(function: tree.Function) -> list[object]:
    parameters = [(each.is_ref, types.key_of(each.type)) for each in function.parameters]
    return [types.key_of(types.shape(function.result)), *parameters]


def _changing_globals(functions: list[tree.Function]) -> list[tree.Variable]:
    """Returns the assigned globals that these functions use, except references, which cannot be inputs."""
    statements = [statement for function in reachable(functions) for statement in function.body or []]
    used = dict.fromkeys(node.variable for node in walk(*statements) if isinstance(node, tree.Name))
    return [v for v in used if v.is_global and v.is_assigned and not isinstance(types.base(v.type), tree.Struct)]
