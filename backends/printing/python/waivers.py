"""Finds the rules of ruff that a printed module breaks by keeping the shape of the sketch, and so must waive."""

import ast
from collections.abc import Iterator
from itertools import pairwise


def waived_rules(definitions: list[ast.stmt]) -> set[str]:
    """Returns the codes of the rules. There may be one too many, since the exceptions to a rule are not followed."""
    return {rule for definition in definitions for node in ast.walk(definition) for rule in _broken_by(node)}


def _broken_by(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Name(id="l" | "O" | "I") | ast.arg(arg="l" | "O" | "I"):
            yield "E741"
        case ast.Assign(targets=[ast.Name(id=target)], value=ast.Name(id=source)) if target == source:
            yield "PLW0127"
        case ast.Compare():
            yield from _on_comparison([node.left, *node.comparators])
        case ast.UnaryOp(op=ast.Not(), operand=ast.Compare(ops=[ast.Eq() | ast.NotEq() as op])):
            yield "SIM201" if isinstance(op, ast.Eq) else "SIM202"
        case ast.BoolOp():
            yield from _on_connective(node)
        case ast.IfExp() if _same(node.body, node.orelse):
            yield "RUF034"
        case ast.If():
            yield from _on_branch(node)
        case ast.For() if any(map(_counts, node.body)):
            yield "SIM113"


def _on_comparison(sides: list[ast.expr]) -> Iterator[str]:
    for left, right in pairwise(sides):
        if isinstance(left, ast.Constant) and isinstance(right, ast.Constant):
            yield "PLR0133"
        elif isinstance(left, ast.Name | ast.Call) and _same(left, right):
            yield "PLR0124"


def _on_connective(node: ast.BoolOp) -> Iterator[str]:
    is_and = isinstance(node.op, ast.And)
    denied = [each.operand for each in node.values if isinstance(each, ast.UnaryOp)]
    if any(_same(each, other) for each in denied for other in node.values):
        yield "SIM220" if is_and else "SIM221"
    if any(isinstance(each, ast.Constant) for each in node.values):
        yield "SIM223" if is_and else "SIM222"


def _on_branch(node: ast.If) -> Iterator[str]:
    match node.body, node.orelse:
        case [ast.If(orelse=[])], []:
            yield "SIM102"
        case [ast.Return(value=ast.Constant(value=bool()))], _:
            yield "SIM103"
        case body, [ast.If(body=other)] if len(body) == len(other) and all(map(_same, body, other)):
            yield "SIM114"


def _counts(node: ast.stmt) -> bool:
    match node:
        case ast.AugAssign(target=ast.Name(), op=ast.Add(), value=ast.Constant(value=int(1))):
            return True
    return False


def _same(a: ast.AST, b: ast.AST) -> bool:
    return type(a) is type(b) and ast.dump(a) == ast.dump(b)
