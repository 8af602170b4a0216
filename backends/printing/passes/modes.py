"""Removes the modes of a state machine that no run can reach, whose constants are only what the search left there.

It finds the few values that each integer can have in any harness, and looks inside a branch only once some value
leads there. Only an arm with holes is removed, since a user may call a function with values that no harness does.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from ....frontend import tree
from ....frontend.constants import constant_of
from ....frontend.traversal import Body, children, is_pure, map_operands, walk
from ....frontend.tree import Expression, Literal, Primitive
from ....frontend.types import base
from ....ir.ops import Scalar
from ..listing import Listing, as_block
from .algebra import Algebra
from .effects import Effects, location_of

# An integer with more values than this counts as having any. A larger number finds larger machines, more slowly.
_MOST_VALUES = 16

Location = tree.Variable | tree.Function
Values = frozenset[Scalar] | None  # None stands for any value.

_BOTH: frozenset[Scalar] = frozenset([False, True])


def drop_unreachable_modes(listing: Listing) -> None:
    branches = (node for node in listing.nodes() if isinstance(node, tree.If | tree.Conditional))
    conditions = [node.condition for node in branches if listing.found.has_arm_at(node.span)]
    if any(isinstance(node, tree.Binary) and node.op == "==" and _may_be_mode(node) for node in walk(*conditions)):
        algebra = Algebra(listing, Effects(listing))  # A test whose gains are all zero is a constant.
        for function in listing.functions:
            function.body = function.body and algebra.body(function.body)
        modes = _Modes(listing)
        for function in listing.functions:
            function.body = function.body and modes.pruned(function.body)


def _may_be_mode(test: tree.Binary) -> bool:
    return any(
        isinstance(side, tree.Name | tree.Field) and side.type is Primitive.INT for side in (test.left, test.right)
    )


class _Modes:
    def __init__(self, listing: Listing) -> None:
        self._arms = listing.found.arms
        self._effects = Effects(listing)
        self._values: defaultdict[Location, Values] = defaultdict(frozenset)
        self._stores: dict[Expression, bool] = {}  # Most arithmetic on reals stores nothing, and can be skipped.
        self._has_grown = True
        called = {node.function for node in listing.nodes() if isinstance(node, tree.Call)}
        entries = {harness.function for harness in listing.harnesses}
        for function in listing.functions:
            if function in entries or function not in called or function.body is None:
                self._values.update(dict.fromkeys([function, *function.parameters]))
                if any(isinstance(base(each.type), tree.Struct) for each in function.parameters):
                    self._values.update(dict.fromkeys(listing.field_types))
        while self._has_grown:
            self._has_grown = False
            self._run(listing.globals, None)
            for function in listing.functions:
                self._run(function.body or [], function)

    def _store(self, location: Location, values: Values) -> None:
        old = self._values[location]
        new = _union(old, values)
        self._values[location], self._has_grown = new, self._has_grown or new != old

    def _run(self, body: Body, function: tree.Function | None) -> None:
        for node in body:
            match node:
                case tree.Declare():
                    self._store(node.variable, self._of(node.value))
                case tree.Assign():
                    self._of(node.target)
                    self._store(location_of(node.target), self._of(node.value))
                case tree.Return(value=Expression() as value) if function:
                    self._store(function, self._of(value))
                case tree.If():
                    for outcome in self._outcomes(node.condition):
                        self._run(node.then if outcome else node.otherwise, function)
                case _:
                    for child in children(node):
                        if isinstance(child, Expression):
                            self._of(child)
                        else:
                            self._run([child], function)

    def _outcomes(self, condition: Expression) -> frozenset[Scalar]:
        values = self._of(condition)
        return _BOTH if values is None else values

    def _of(self, node: Expression) -> Values:
        """Returns the values that an expression can have, and records what it stores on the way."""
        if isinstance(node, Literal) or node.type is Primitive.INT or node.type is Primitive.BIT:
            return self._evaluate(node)
        if node not in self._stores:
            self._stores[node] = not is_pure(node)
        if self._stores[node]:
            self._evaluate(node)
        return None

    def _evaluate(self, node: Expression) -> Values:
        match node:
            case Literal():
                return None if node.value is None else frozenset([node.value])
            case tree.Name():  # A bit that is passed in is no mode, so only integers are followed.
                return self._values[node.variable] if node.type is Primitive.INT else None
            case tree.Field():
                self._of(node.record)
                return _union(self._values[node.field], frozenset([0])) if node.type is Primitive.INT else None
            case tree.Let():
                self._run(node.statements, None)
                return self._of(node.value)
            case tree.Conditional():
                return _union(
                    *[self._of(node.then if each else node.otherwise) for each in self._outcomes(node.condition)]
                )
            case tree.Binary(op="&&" | "||"):
                decided = frozenset([node.op == "||"])
                outcomes = self._outcomes(node.left)
                return _union(outcomes & decided, self._outcomes(node.right) if outcomes - decided else frozenset())
            case tree.Binary() | tree.Unary():
                return self._operate(node)
            case tree.Call():
                for parameter, argument in zip(node.function.parameters, node.arguments, strict=True):
                    self._store(parameter, self._of(argument))
                    if parameter.is_ref:
                        self._store(location_of(argument), self._values[parameter])
                return self._values[node.function] if node.type is Primitive.INT else None
            case tree.New():
                for field, value in node.values.items():
                    self._store(field, self._of(value))
                return None
        for child in children(node):
            assert isinstance(child, Expression)
            self._of(child)
        return None

    def _operate(self, node: tree.Binary | tree.Unary) -> Values:
        operands = [self._of(child) for child in children(node) if isinstance(child, Expression)]
        if any(each is None for each in operands):
            return None
        return _union(*[_result(node, iter(values)) for values in product(*(each or () for each in operands))])

    def pruned(self, body: Body) -> Body:
        kept: Body = []
        for node in body:
            if isinstance(node, tree.If) and (taken := self._only_arm(node)) is not None:
                kept += as_block(self.pruned(node.then if taken else node.otherwise), node)
            else:
                kept.append(map_operands(node, self._pruned_value, self.pruned))
        return kept

    def _pruned_value(self, node: Expression) -> Expression:
        if isinstance(node, tree.Conditional) and (taken := self._only_arm(node)) is not None:
            return self._pruned_value(node.then if taken else node.otherwise)
        return map_operands(node, self._pruned_value, self.pruned)

    def _only_arm(self, node: tree.If | tree.Conditional) -> bool | None:
        """Returns the outcome of the condition, if there is only one and the other arm may be removed."""
        for taken in (False, True):
            if (node.span, not taken) in self._arms and self._outcomes(node.condition) == {taken}:
                return taken if self._effects.of(self._evaluated(node.condition)).is_silent else None
        return None

    def _evaluated(self, condition: Expression) -> Expression:
        """Returns a condition without the conjuncts that follow one which always fails, as those never run."""
        while isinstance(condition, tree.Binary) and condition.op == "&&" and self._outcomes(condition.left) == {False}:
            condition = condition.left
        return condition


def _result(node: Expression, operands: Iterator[Scalar]) -> Values:
    result = constant_of(map_operands(node, lambda operand: Literal(operand.span, operand.type, next(operands))), {})
    return None if result is None else frozenset([result])


def _union(*parts: Values) -> Values:
    whole: frozenset[Scalar] = frozenset()
    for part in parts:
        if part is None:
            return None
        whole |= part
    return whole if len(whole) <= _MOST_VALUES else None
