"""Finds which variables of enclosing functions each function uses, so that they can become its parameters."""

from dataclasses import field

from ....frontend import tree
from ....frontend.traversal import reachable, walk
from ....ir.records import dataclass
from ..listing import lengths_in, with_lengths


@dataclass
class Captures:
    used: dict[tree.Variable, None] = field(default_factory=dict)  # A length comes before its array.
    assigned: set[tree.Variable] = field(default_factory=set)


def find_captures(roots: list[tree.Function]) -> dict[tree.Function, Captures]:
    functions = reachable(roots)
    captures = {function: Captures() for function in functions}
    own: dict[tree.Function, set[tree.Variable]] = {}
    callers: dict[tree.Function, dict[tree.Function, None]] = {function: {} for function in functions}
    for function in functions:
        signature = [length for each in function.parameters for length in lengths_in(each.type)]
        own[function] = set(function.parameters)
        for node in with_lengths(*signature, *lengths_in(function.result), *function.body or []):
            match node:
                case tree.Declare(variable=variable) | tree.Repeat(index=tree.Variable() as variable):
                    own[function].add(variable)
                case tree.Name(variable=variable) if variable not in own[function]:
                    _use(variable, captures[function])
                case tree.Assign():
                    captures[function].assigned.update(_roots(node.target))
                case tree.Call(function=callee):
                    callers[callee][function] = None
                    for parameter, argument in zip(callee.parameters, node.arguments, strict=True):
                        captures[function].assigned.update(_roots(argument) if parameter.is_ref else ())
        captures[function].used = {v: None for v in captures[function].used if v not in own[function]}

    pending = [function for function in functions if captures[function].used]
    while pending:
        function = pending.pop()
        needed = captures[function]
        for caller in callers[function]:
            into = captures[caller]
            before = len(into.used), len(into.assigned)
            into.used.update({variable: None for variable in needed.used if variable not in own[caller]})
            into.assigned |= needed.assigned & needed.used.keys()
            if (len(into.used), len(into.assigned)) != before:
                pending.append(caller)
    return captures


def _use(variable: tree.Variable, captures: Captures) -> None:
    if not variable.is_global and variable not in captures.used:
        for node in walk(*lengths_in(variable.type)):
            if isinstance(node, tree.Name):
                _use(node.variable, captures)
        captures.used[variable] = None


def _roots(place: tree.Expression) -> list[tree.Variable]:
    match place:
        case tree.Name():
            return [place.variable]
        case tree.Index() | tree.Slice():
            return _roots(place.array)
        case tree.Choice():
            return [variable for option in place.options for variable in _roots(option)]
    return []
