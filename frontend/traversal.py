"""Walks and rebuilds the typed tree, without a case for each kind of node."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from typing import Any, TypeVar

from . import tree

TreeNode = tree.Expression | tree.Statement
SomeNode = TypeVar("SomeNode", bound=TreeNode)
Body = list[tree.Statement]


def _child_fields(kind: type[TreeNode]) -> list[tuple[str, str]]:
    """Returns the names and annotations of those fields of a node that hold other nodes."""
    annotations = [(each.name, str(each.type)) for each in fields(kind)]
    return [(name, text) for name, text in annotations if re.search("Expression|Statement|Name", text)]


_KINDS: list[type[TreeNode]] = [*tree.Expression.__subclasses__(), *tree.Statement.__subclasses__()]
_CHILD_FIELDS: dict[type, list[tuple[str, str]]] = {kind: _child_fields(kind) for kind in _KINDS}


def children(node: TreeNode) -> list[TreeNode]:
    """Returns the expressions and statements directly inside `node`, but not those in its type or its callee."""
    found: list[TreeNode] = []
    for name, _ in _CHILD_FIELDS[type(node)]:
        part = getattr(node, name)
        if isinstance(part, tree.Expression):
            found.append(part)
        else:
            _collect(part, found)
    return found


def walk(*roots: TreeNode) -> Iterator[TreeNode]:
    """Yields the roots and all that is inside them, with each parent before its children."""
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        yield node
        if _CHILD_FIELDS[type(node)]:
            pending += reversed(children(node))


def reachable(functions: Iterable[tree.Function]) -> list[tree.Function]:
    """Returns the functions, and all that they call or define, directly or not."""
    found = list(dict.fromkeys(functions))
    seen = set(found)
    for function in found:
        for node in walk(*function.body or []):
            if isinstance(node, tree.Call | tree.Define) and node.function not in seen:
                seen.add(node.function)
                found.append(node.function)
    return found


def map_operands(
    node: SomeNode,
    change: Callable[[tree.Expression], tree.Expression],
    change_body: Callable[[Body], Body] = lambda body: body,
) -> SomeNode:
    """Returns a copy of the node, with each expression and list of statements directly inside it changed."""
    changed = object.__new__(type(node))  # This is several times as fast as `copy.copy`.
    vars(changed).update(vars(node))
    for name, kind in _CHILD_FIELDS[type(node)]:
        part = getattr(node, name)
        if kind == "list[Statement]":
            part = change_body(part)
        elif kind == "list[Expression]":
            part = [change(item) for item in part]
        elif isinstance(part, dict):
            part = {key: change(value) for key, value in part.items()}
        elif isinstance(part, list):
            part = [(variant, change_body(body)) for variant, body in part]
        elif part is not None:
            part = change(part)
        setattr(changed, name, part)
    return changed


def bodies(statement: tree.Statement) -> list[list[tree.Statement]]:
    """Returns the lists of statements that stand directly inside a statement."""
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


def jumps(body: Body) -> Iterator[tree.Break | tree.Continue]:
    """Yields each `break` and `continue` that belongs to the loop with this body, and not to an inner loop."""
    for statement in body:
        if isinstance(statement, tree.Break | tree.Continue):
            yield statement
        elif not isinstance(statement, tree.Loop):
            for inner in bodies(statement):
                yield from jumps(inner)


def never_ends(body: list[tree.Statement]) -> bool:
    """Tells whether no path reaches the end of `body`, because each returns, jumps or plainly fails."""
    for statement in reversed(body):
        match statement:
            case tree.Return() | tree.Break() | tree.Continue() | tree.Assert(condition=tree.Literal(value=False)):
                return True
            case tree.Block() | tree.If() | tree.Switch():
                for inner in bodies(statement):
                    if not never_ends(inner):
                        break
                else:
                    return True
    return False


def is_pure(expression: tree.Expression) -> bool:
    """Tells whether the expression could be evaluated once more without changing the run."""
    return not any(isinstance(node, tree.Call | tree.Let | tree.New | tree.Uncertain) for node in walk(expression))


def root_variable(place: tree.Expression) -> tree.Variable | None:
    """Returns the variable that changes when `place` is assigned, or None if it is a record's field that does."""
    while isinstance(place, tree.Index | tree.Slice):
        place = place.array
    return place.variable if isinstance(place, tree.Name) else None


def _collect(part: Any, found: list[TreeNode]) -> None:
    if isinstance(part, TreeNode):
        found.append(part)
    elif isinstance(part, list | tuple | dict):
        for item in part.values() if isinstance(part, dict) else part:
            _collect(item, found)
