"""Checks `break` and `continue`, and finds the endless loop of a harness."""

from collections.abc import Iterator

from ...ir.source import SketchError
from .. import tree
from ..constants import default_of
from ..parsing.syntax import Syntax
from ..traversal import Body, bodies, jumps, map_operands, walk
from ..types import BIT
from .scope import Scope, name_of


def check_jump(node: Syntax, scope: Scope) -> Body:
    """Checks a `break` or a `continue`, which belongs to the innermost loop around it."""
    enclosing = [kind for kind in scope.enclosing if kind != "switch" or node.kind == "break"]
    if not enclosing or set(enclosing) == {"switch"}:
        hint = "a case never falls through, so it needs no `break`" if enclosing else None
        raise SketchError(f"this `{node.kind}` is not inside a loop", node.span, hint)
    if enclosing[-1] == "switch":
        message = "it is unclear whether this `break` leaves the `switch` or the loop"
        raise SketchError(message, node.span, "a case needs no `break`; to leave the loop, set a bit and test it after")
    return [tree.Break(node.span) if node.kind == "break" else tree.Continue(node.span)]


def without_jumps(repeat: tree.Repeat) -> Body:
    """Replaces each `break` and `continue` of a `repeat` by a flag, as its copies are no loop that could be left."""
    span, kinds = repeat.span, set(map(type, jumps(repeat.body)))
    if not kinds:
        return [repeat]
    stopped, skipped = (
        name_of(tree.Variable(name, BIT, span, is_temporary=True, is_assigned=True), span)
        for name in ("stopped", "skipped")
    )

    def unless(flag: tree.Name, body: Body) -> Body:
        return [tree.If(span, tree.Unary(span, BIT, "!", flag), body, [])] if body else []

    def guarded(body: Body) -> Body:
        for position, statement in enumerate(body):
            if isinstance(statement, tree.Break | tree.Continue):
                flag = stopped if isinstance(statement, tree.Break) else skipped
                return [*body[:position], tree.Assign(statement.span, flag, tree.Literal(span, BIT, True))]
            if found := set(map(type, jumps([statement]))):
                rest = guarded(body[position + 1 :])
                rest = unless(skipped, rest) if tree.Continue in found else rest
                rest = unless(stopped, rest) if tree.Break in found else rest
                return [*body[:position], map_operands(statement, lambda operand: operand, guarded), *rest]
        return body

    repeat.body = guarded(repeat.body)
    if tree.Continue in kinds:
        repeat.body.insert(0, tree.Declare(span, skipped.variable, default_of(BIT, span)))
    if tree.Break not in kinds:
        return [repeat]
    repeat.body = unless(stopped, repeat.body)
    return [tree.Declare(span, stopped.variable, default_of(BIT, span)), repeat]


def mark_endless_loop(body: Body, scope: Scope) -> None:
    """Marks the loop that the body of a harness runs unconditionally and can never leave, if it has one."""
    statements = _unconditional(body)
    for loop in statements:
        if isinstance(loop, tree.Loop) and _has_no_end(loop, scope):
            loop.is_endless = loop.tests_first = True
            loop.condition = tree.Literal(loop.condition.span, BIT, True)
            if unreachable := next(statements, None):
                message = f"this can never run, because the loop on line {loop.span.line} has no end"
                raise SketchError(message, unreachable.span, "move it into the loop, or give the loop a `break`")


def warn_of_stray_endless_loops(body: Body, scope: Scope) -> None:
    """Warns of each loop that has no way out, but stands where it cannot be checked for ever."""
    for statement in body:
        if isinstance(statement, tree.Loop) and not statement.is_endless and _has_no_end(statement, scope):
            hint = "to check it for ever, put it last in the harness itself, outside any `if` or other loop"
            scope.unit.warn("this loop has no way out, so a run that reaches it cannot pass", statement.span, hint)
        for inner in bodies(statement):
            warn_of_stray_endless_loops(inner, scope)


def _unconditional(body: Body) -> Iterator[tree.Statement]:
    for statement in body:
        if isinstance(statement, tree.Block):
            yield from _unconditional(statement.body)
        else:
            yield statement


def _has_no_end(loop: tree.Loop, scope: Scope) -> bool:
    return (
        scope.constant(loop.condition) is True
        and not any(isinstance(node, tree.Return) for node in walk(*loop.body))
        and not any(isinstance(jump, tree.Break) for jump in jumps(loop.body))
    )
