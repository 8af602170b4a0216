"""Types a hole or a literal by the operands that stand beside it."""

from collections.abc import Callable, Sequence

from .. import tree
from ..parsing.syntax import Syntax
from ..tree import Expression, Type
from ..types import BIT, FLOAT, INT, INTEGRAL, NULL, VOID, root
from .scope import Scope

# Vagueness says how freely an expression takes the type that its context suggests: a variable never does, `2` may
# become a real, and a hole can be anything.
FIXED, LITERAL, OPEN = range(3)

_ARITHMETIC = frozenset(["+", "-", "*", "/", "%", "&", "|", "^", "{|}"])


def vagueness(node: Syntax, scope: Scope) -> int:
    known = scope.unit.vagueness
    if node not in known:
        match node.kind, node.parts:
            case "hole" | "null" | "field_hole" | "new_hole", _:
                known[node] = OPEN
            case "integer", _:
                known[node] = LITERAL
            case (
                ("group", [*parts])
                | ("choice", [*parts])
                | ("array", [*parts])
                | ("prefix" | "conditional", [_, *parts])
            ):
                known[node] = min([vagueness(part, scope) for part in parts], default=OPEN)
            case "binary", [left, operators, right] if operators[0] in _ARITHMETIC:
                known[node] = vagueness(right, scope) and min(vagueness(left, scope), vagueness(right, scope))
            case _:
                known[node] = FIXED
    return known[node]


def check_alike(
    nodes: Sequence[Syntax], scope: Scope, hint: Type | None, adapt: Callable[[Type], Type] | None = None
) -> list[Expression]:
    """Checks operands that should agree in type. The least vague goes first, and its type is suggested to the rest.

    `adapt` turns the type of one operand into the type to suggest for another.
    """
    checked: dict[int, Expression] = {}
    suggestion = None
    for index in sorted(range(len(nodes)), key=lambda index: vagueness(nodes[index], scope)):
        is_vague = vagueness(nodes[index], scope) > FIXED
        wanted = suggestion or hint if is_vague or hint is None else hint
        value = checked[index] = scope.check(nodes[index], wanted)
        if value.type is FLOAT or (suggestion is None and (adapt or not hint)):
            suggestion = _suggestion(value, hint, adapt) or suggestion
    return [checked[index] for index in range(len(nodes))]


def _suggestion(value: Expression, hint: Type | None, adapt: Callable[[Type], Type] | None) -> Type | None:
    if value.type in (NULL, VOID):
        return None
    # `0` and `1` are bits, but `?? + 1` and `?? == 0` are about integers.
    if isinstance(value, tree.Literal) and value.type is BIT:
        return hint or (INT if value.span.text.isdigit() else BIT)
    type = root(value.type) if isinstance(value.type, tree.Struct) else value.type
    return adapt(type) if adapt else type


def numeric(type: Type) -> Type:
    """Returns the type to suggest to the other operand of arithmetic."""
    return INT if type in INTEGRAL else type
