"""Removes what a flattened listing computes for nothing, such as a cost, or a term whose gain is zero.

A variable is needed if it leads to a result, an assertion or some other effect that a caller can see. A harness also
keeps the variables that show what was found, and so keeps its simulation even if all that it did was add up a cost.
"""

from dataclasses import replace

from ....frontend import tree
from ....frontend.traversal import Body, TreeNode, children, walk
from ....frontend.tree import Expression
from ..listing import Listing, lengths_in, negation, with_lengths
from .effects import Effects, location_of


def drop_dead_code(listing: Listing) -> None:
    sweeper = _Sweeper(listing)
    while True:
        count = len(sweeper.idle)
        bodies = [function.body and sweeper.swept(function.body) for function in listing.functions]
        if len(sweeper.idle) == count:
            break
    for function, body in zip(listing.functions, bodies, strict=True):
        function.body = body


def _is_arithmetic(node: Expression) -> bool:
    return isinstance(node, tree.Binary) and node.op not in ("&&", "||")


class _Sweeper:
    def __init__(self, listing: Listing) -> None:
        self._effects = Effects(listing)
        nodes = list(listing.nodes())
        # These are the variables and fields that are not known to be needed. Each sweep may find more that are.
        self.idle = {node.variable for node in nodes if isinstance(node, tree.Declare) and not node.variable.is_global}
        self.idle |= {each for function in listing.functions for each in function.parameters if not each.is_ref}
        if not any(isinstance(node, tree.Binary) and node.op == "===" for node in nodes):
            self.idle |= {field for field in listing.field_types if field.span.source.is_library}
        self.idle -= listing.found.shown
        self._need(*listing.globals)

    def _need(self, *nodes: TreeNode) -> None:
        for node in with_lengths(*nodes):
            if isinstance(node, tree.Name | tree.Field):
                self.idle.discard(node.variable if isinstance(node, tree.Name) else node.field)
            elif isinstance(node, tree.Convert):
                self._need(*lengths_in(node.type))

    def swept(self, body: Body) -> Body:
        """Goes backward, so that one sweep follows a whole chain of uses."""
        kept: Body = []
        for node in reversed(body):
            kept += reversed(self._statement(node))
        return kept[::-1]

    def _statement(self, node: tree.Statement) -> Body:
        match node:
            case tree.Declare() if node.variable in self.idle:
                return self._for_effect(node.value)
            case tree.Declare():
                self._need(*lengths_in(node.variable.type))
            case tree.Assign() if location_of(node.target) in self.idle:
                return self._for_effect(node.value)
            case tree.Evaluate(value=tree.Call(function=function)) if not function.span.source.is_library:
                pass  # The author asked for this call.
            case tree.Evaluate():
                return self._for_effect(node.value)
            case tree.Block():
                body = self.swept(node.body)
                return [replace(node, body=body)] if body else []
            case tree.If():
                return self._if(node)
            case tree.Loop():
                return self._loop(node)
            case tree.Switch():
                self._need(node.subject)
                return [replace(node, cases=[(variant, self.swept(body)) for variant, body in node.cases])]
        self._need(node)
        return [node]

    def _for_effect(self, value: Expression) -> Body:
        """Returns what must still run of a value that nothing needs."""
        if self._effects.of(value).is_silent:
            return []
        if isinstance(value, tree.Unary | tree.Intrinsic | tree.ArrayLiteral) or _is_arithmetic(value):
            operands = [child for child in children(value) if isinstance(child, Expression)]
            return [statement for operand in operands for statement in self._for_effect(operand)]
        self._need(value)
        return [tree.Evaluate(value.span, value)]

    def _if(self, node: tree.If) -> Body:
        then, otherwise = self.swept(node.then), self.swept(node.otherwise)
        if not then and not otherwise:
            return self._for_effect(node.condition)
        self._need(node.condition)
        if not then:
            return [tree.If(node.span, negation(node.condition), otherwise, [])]
        return [tree.If(node.span, node.condition, then, otherwise)]

    def _loop(self, node: tree.Loop) -> Body:
        is_needed = node.is_endless or not self._effects.of(node.condition).is_silent
        if not is_needed and not self._has_effect([*node.setup, *node.body, *node.update]):
            return []
        self._need(node.condition)
        update, body = self.swept(node.update), self.swept(node.body)
        return [replace(node, update=update, body=body, setup=self.swept(node.setup))]

    def _has_effect(self, body: Body) -> bool:
        """Tells whether anything but a jump would remain of these statements."""
        effect = self._effects.of_all(body)
        if effect.asserts or effect.draws or not effect.writes <= self.idle:
            return True
        nodes = list(walk(*body))
        declared = {node.variable for node in nodes if isinstance(node, tree.Declare)}
        return not declared <= self.idle or any(isinstance(node, tree.Return | tree.Evaluate) for node in nodes)
