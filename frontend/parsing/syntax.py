"""Defines the parse tree. The kind of a node is a rule of `grammar.lark`, which also says what its parts are."""

from collections.abc import Iterator
from typing import Any

from ...ir.source import Span
from .. import limits


class Syntax:
    __slots__ = ("comment", "depth", "kind", "parts", "span")

    def __init__(self, kind: str, parts: list[Any], span: Span, comment: str = "") -> None:
        self.kind = kind
        self.parts = parts  # A part is a node, a token, or None for an optional part that is absent.
        self.span = span
        self.comment = comment
        self.depth: int = 1 + max([part.depth for part in parts if type(part) is Syntax], default=0)
        if self.depth > limits.CHAIN:
            raise limits.exceeded("too long a chain of operators or statements", limits.CHAIN, span)

    def __repr__(self) -> str:
        return f"<{self.kind} at {self.span}>"

    def walk(self) -> Iterator["Syntax"]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending += [part for part in node.parts if type(part) is Syntax]


def ungrouped(node: Syntax) -> Syntax:
    """Returns the expression without any brackets around it."""
    while node.kind == "group":
        node = node.parts[0]
    return node
