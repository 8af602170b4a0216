"""Walking and rebuilding the typed tree, whatever its nodes are."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

from . import tree

TreeNode = tree.Expression | tree.Statement
SomeNode = TypeVar("SomeNode", bound=TreeNode)


def children(node: TreeNode) -> list[TreeNode]:
    """The expressions and statements directly inside `node`; not those of types or functions."""
    found: list[TreeNode] = []
    for name in _child_fields(type(node)):
        _collect(getattr(node, name), found)
    return found


def walk(*roots: TreeNode) -> Iterator[TreeNode]:
    """The roots and all that is inside them, parents first."""
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(children(node))


def reachable(functions: Iterable[tree.Function]) -> list[tree.Function]:
    """The functions, and all that they call or define."""
    found = list(dict.fromkeys(functions))
    seen = set(found)
    for function in found:
        for node in walk(*function.body or []):
            if isinstance(node, tree.Call | tree.Define) and node.function not in seen:
                seen.add(node.function)
                found.append(node.function)
    return found


def map_operands(node: SomeNode, change: Callable[[tree.Expression], tree.Expression]) -> SomeNode:
    """A copy with `change` applied to the expressions directly inside, in the order of the fields."""
    changed = copy(node)
    for name in _child_fields(type(node)):
        part = getattr(node, name)
        if isinstance(part, tree.Expression):
            setattr(changed, name, change(part))
        elif isinstance(part, dict):
            setattr(changed, name, {key: change(value) for key, value in part.items()})
        elif isinstance(part, list) and part and isinstance(part[0], tree.Expression):
            setattr(changed, name, [change(item) for item in part])
    return changed


def bodies(statement: tree.Statement) -> list[list[tree.Statement]]:
    """The lists of statements directly inside."""
    match statement:
        case tree.Block() | tree.Repeat():
            return [statement.body]
        case tree.If():
            return [statement.then, statement.otherwise]
        case tree.Loop():
            return [statement.setup, statement.body, statement.update]
        case tree.Switch():
            return [body for _, body in statement.cases]
    return []


def never_ends(body: list[tree.Statement]) -> bool:
    """Whether every path through `body` returns or plainly fails."""
    for statement in reversed(body):
        match statement:
            case tree.Return() | tree.Assert(condition=tree.Literal(value=False)):
                return True
            case tree.Block() | tree.If() | tree.Switch():
                if not [inner for inner in bodies(statement) if not never_ends(inner)]:
                    return True
    return False


def is_pure(expression: tree.Expression) -> bool:
    """Whether evaluating it once more would change nothing."""
    return not any(isinstance(node, tree.Call | tree.Let | tree.New) for node in walk(expression))


def root_variable(place: tree.Expression) -> tree.Variable | None:
    """The variable that changes when `place` is assigned; None if it is a record's field that does."""
    while isinstance(place, tree.Index | tree.Slice):
        place = place.array
    return place.variable if isinstance(place, tree.Name) else None


def _collect(part: Any, found: list[TreeNode]) -> None:
    if isinstance(part, TreeNode):
        found.append(part)
    elif isinstance(part, list | tuple | dict):
        for item in part.values() if isinstance(part, dict) else part:
            _collect(item, found)


@cache
def _child_fields(kind: type[TreeNode]) -> tuple[str, ...]:
    holds_nodes = ("Expression", "Statement", "Name")
    return tuple(each.name for each in fields(kind) if any(word in str(each.type) for word in holds_nodes))
