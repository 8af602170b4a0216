"""Checks `break` and `continue`, and finds the endless loop of a harness."""

from collections.abc import Iterator

from ...ir.source import SketchError
from .. import tree
from ..parsing.syntax import Syntax
from ..traversal import Body, jumps, walk
from ..types import BIT
from .scope import Scope


def check_jump(node: Syntax, scope: Scope) -> Body:
    """Checks a `break` or a `continue`, which belongs to the innermost loop around it."""
    enclosing = [kind for kind in scope.enclosing if kind != "switch" or node.kind == "break"]
    if not enclosing or set(enclosing) == {"switch"}:
        hint = "a case never falls through, so it needs no `break`" if enclosing else None
        raise SketchError(f"this `{node.kind}` is not inside a loop", node.span, hint)
    if enclosing[-1] == "switch":
        message = "it is unclear whether this `break` leaves the `switch` or the loop"
        raise SketchError(message, node.span, "a case needs no `break`; to leave the loop, set a bit and test it after")
    if enclosing[-1] == "repeat":
        raise SketchError(f"a `{node.kind}` cannot leave a `repeat`", node.span)
    return [tree.Break(node.span) if node.kind == "break" else tree.Continue(node.span)]


def mark_endless_loop(body: Body, scope: Scope) -> None:
    """Marks the loop that the body of a harness runs unconditionally and can never leave, if it has one."""
    statements = _unconditional(body)
    for loop in statements:
        if isinstance(loop, tree.Loop) and scope.constant(loop.condition) is True and not _has_way_out(loop):
            loop.is_endless = loop.tests_first = True
            loop.condition = tree.Literal(loop.condition.span, BIT, True)
            if unreachable := next(statements, None):
                message = f"this can never run, because the loop on line {loop.span.line} has no end"
                raise SketchError(message, unreachable.span, "move it into the loop, or give the loop a `break`")


def _unconditional(body: Body) -> Iterator[tree.Statement]:
    for statement in body:
        if isinstance(statement, tree.Block):
            yield from _unconditional(statement.body)
        else:
            yield statement


def _has_way_out(loop: tree.Loop) -> bool:
    returns = any(isinstance(node, tree.Return) for node in walk(*loop.body))
    return returns or any(isinstance(jump, tree.Break) for jump in jumps(loop.body))
