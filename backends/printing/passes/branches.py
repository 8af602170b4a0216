"""Simplifies the branches of a flattened listing.

A test goes if the tests before it have decided it, or if its arms agree. Tests of one mode are joined, and tests of
different modes become a chain of `else if`. An assignment goes if the variable is known to have that value.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from ....frontend import tree
from ....frontend.traversal import Body, is_pure, map_operands, never_ends, walk
from ....frontend.tree import Binary, Expression, Literal, Name, Primitive, Variable
from ..idioms import MIRRORED
from ..listing import Listing, as_block, truth
from .effects import Effects
from .folding import fold
from .shapes import key_of

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
# Only this many facts are kept along a path. Each costs time at every statement, and old ones seldom decide a test.
_MOST_FACTS = 12


def simplify_branches(listing: Listing) -> None:
    branches = _Branches(Effects(listing))
    for function in listing.functions:
        if function.body and any(isinstance(node, tree.If | tree.Conditional) for node in walk(*function.body)):
            function.body = branches.decided(branches.chained(function.body), [])


class _Test(NamedTuple):
    """The comparison `subject op limit` of an expression with a constant."""

    subject: Expression
    key: Hashable
    op: str
    limit: float

    @staticmethod
    def of(node: Expression) -> "_Test | None":
        if not isinstance(node, Binary) or node.op not in _OPPOSITE:
            return None
        for subject, op, limit in ((node.left, node.op, node.right), (node.right, MIRRORED.get(node.op), node.left)):
            is_number = subject.type is Primitive.INT or subject.type is Primitive.FLOAT
            if is_number and isinstance(limit, Literal) and limit.value is not None and is_pure(subject):
                return _Test(subject, key_of(subject), op or node.op, limit.value)
        return None

    def opposite(self) -> "_Test":
        return self._replace(op=_OPPOSITE[self.op])

    def implies(self, other: "_Test") -> bool:
        """Tells whether the other test of the same subject holds whenever this one does."""
        if self.op == "!=" or other.op == "!=":
            return other.op == "!=" and (
                self.limit == other.limit if self.op == "!=" else not self._admits(other.limit)
            )
        (low, high), (other_low, other_high) = self._ends(), other._ends()
        return other_low <= low and high <= other_high

    def _ends(self) -> tuple[tuple[float, int], tuple[float, int]]:
        """Returns the interval. The second part of an end moves it inward by a hair if the end is open."""
        low = (-math.inf, 0) if "<" in self.op else (self.limit, int(self.op == ">"))
        high = (math.inf, 0) if ">" in self.op else (self.limit, -int(self.op == "<"))
        return low, high

    def _admits(self, value: float) -> bool:
        low, high = self._ends()
        return low <= (value, 0) <= high


class _Copy(NamedTuple):
    """The fact that an integer variable has the value of an expression."""

    subject: Expression
    variable: Variable


Facts = list[_Test | _Copy]


def _facts_of(condition: Expression, holds: bool) -> Facts:
    match condition:
        case Binary(op="&&" | "||") if holds == (condition.op == "&&"):
            return _facts_of(condition.left, holds) + _facts_of(condition.right, holds)
        case tree.Unary(op="!"):
            return _facts_of(condition.operand, not holds)
    test = _Test.of(condition)
    return [test if holds else test.opposite()] if test else []


def _outcome(test: _Test, facts: Facts) -> bool | None:
    for fact in facts:
        if isinstance(fact, _Test) and fact.key == test.key:
            if fact.implies(test):
                return True
            if fact.implies(test.opposite()):
                return False
    return None


def _first_conjunct(condition: Expression) -> tuple[Expression, Expression | None]:
    """Splits a condition into its first conjunct and the rest."""
    if not isinstance(condition, Binary) or condition.op != "&&":
        return condition, None
    first, rest = _first_conjunct(condition.left)
    return first, replace(condition, left=rest) if rest else condition.right


class _Branches:
    def __init__(self, effects: Effects) -> None:
        self._effects = effects

    # Chains

    def chained(self, body: Body) -> Body:
        kept: Body = []
        chain: list[tree.If] = []
        for node in [map_operands(statement, lambda value: value, self.chained) for statement in body]:
            if not self._extends(chain, node):
                kept += _linked(chain)
                chain = []
            if not isinstance(node, tree.If) or not _mode_of(node):
                kept.append(node)
            elif chain and _limit_of(chain[-1]) == _limit_of(node):
                first, _ = _first_conjunct(node.condition)
                chain[-1] = tree.If(node.span, first, _within_mode(chain[-1]) + _within_mode(node), [])
            else:
                chain.append(node)
        return kept + _linked(chain)

    def _extends(self, chain: list[tree.If], node: tree.Statement) -> bool:
        """Tells whether a statement tests the mode that the chain does, which the last arm has left as it was."""
        if not chain or not isinstance(node, tree.If):
            return False
        last, own = _mode_of(chain[-1]), _mode_of(node)
        if not last or not own or own.key != last.key or own.limit in map(_limit_of, chain[:-1]):
            return False
        return not self._effects.of(own.subject).clashes_with(self._effects.of(chain[-1]))

    # Tests that are decided

    def decided(self, body: Body, facts: Facts) -> Body:
        """Simplifies statements that start with these facts."""
        kept: Body = []
        for node in body:
            if isinstance(node, tree.If):
                added, facts = self._if(node, facts)
            else:
                added, facts = self._statement(node, facts)
            kept += added
            if never_ends(added):
                break
        return self._without_early_exits(kept)

    def _surviving(self, facts: Facts, *nodes: tree.Expression | tree.Statement) -> Facts:
        writes = self._effects.of_all(nodes).writes if facts else frozenset()
        if not writes:
            return facts[-_MOST_FACTS:]
        return [
            fact
            for fact in facts[-_MOST_FACTS:]
            if writes.isdisjoint(self._effects.of(fact.subject).reads)
            and not (isinstance(fact, _Copy) and fact.variable in writes)
        ]

    def _statement(self, node: tree.Statement, facts: Facts) -> tuple[Body, Facts]:
        after = self._surviving(facts, node)
        match node:
            case tree.Assign(target=Name(variable=variable), value=Literal(type=Primitive.INT, value=int() as value)):
                sources = [each.subject for each in facts if isinstance(each, _Copy) and each.variable is variable]
                if any(_outcome(_Test(each, key_of(each), "==", value), facts) for each in (node.target, *sources)):
                    return [], facts
            case tree.Declare(value=Name(type=Primitive.INT) | tree.Field(type=Primitive.INT)) if is_pure(node.value):
                return [node], [*after, _Copy(node.value, node.variable)]
            case tree.Assert() | tree.Assume():
                return [node], after
            case tree.Block():
                return [replace(node, body=self.decided(node.body, facts))], after
        # An assignment writes only after it has read, but a loop goes round again.
        during = self._surviving(facts, node.value) if isinstance(node, tree.Assign) else after
        return [map_operands(node, lambda x: self._value(x, during), lambda body: self.decided(body, during))], after

    def _if(self, node: tree.If, facts: Facts) -> tuple[Body, Facts]:
        facts = self._surviving(facts, node.condition)
        condition = self._condition(node.condition, facts)
        if isinstance(condition, Literal):
            body = self.decided(node.then if condition.value else node.otherwise, facts)
            return as_block(body, node), self._surviving(facts, *body)
        if_true, if_false = (facts + self._surviving(_facts_of(condition, holds), condition) for holds in (True, False))
        then, otherwise = self.decided(node.then, if_true), self.decided(node.otherwise, if_false)
        if never_ends(then) or never_ends(otherwise):
            after = self._surviving(if_false, *otherwise) if never_ends(then) else self._surviving(if_true, *then)
        else:
            after = self._surviving(facts, *then, *otherwise)
        if self._is_silent(condition) and _agree(then, otherwise):
            return as_block(then, node), after
        return [self._joined(tree.If(node.span, condition, then, otherwise))], after

    def _joined(self, node: tree.If) -> tree.If:
        """Makes one test of two, if an arm holds only another `if` that shares an arm with this one."""
        match node.then, node.otherwise:
            case _, [tree.If() as inner] if self._is_silent(inner.condition) and _agree(node.then, inner.then):
                return replace(inner, condition=Binary(node.span, Primitive.BIT, "||", node.condition, inner.condition))
            case [tree.If() as inner], _ if self._is_silent(inner.condition) and _agree(
                node.otherwise, inner.otherwise
            ):
                return replace(inner, condition=Binary(node.span, Primitive.BIT, "&&", node.condition, inner.condition))
        return node

    def _is_silent(self, condition: Expression) -> bool:
        return self._effects.of(condition).is_silent

    def _condition(self, node: Expression, facts: Facts) -> Expression:
        if isinstance(node, Binary) and node.op in ("&&", "||"):
            left = self._condition(node.left, facts)
            facts = facts + self._surviving(_facts_of(left, node.op == "&&"), node)
            return fold(replace(node, left=left, right=self._condition(node.right, facts)))
        test = _Test.of(node) if facts else None
        outcome = _outcome(test, facts) if test else None
        return self._value(node, facts) if outcome is None else truth(outcome, node)

    def _value(self, node: Expression, facts: Facts) -> Expression:
        if isinstance(node, Name | Literal):
            return node
        if not isinstance(node, tree.Conditional):
            return map_operands(node, lambda operand: self._value(operand, facts))
        condition = self._condition(node.condition, facts)
        then, otherwise = (
            self._value(arm, facts + self._surviving(_facts_of(condition, holds), node))
            for arm, holds in ((node.then, True), (node.otherwise, False))
        )
        if isinstance(condition, Literal):
            return then if condition.value else otherwise
        if self._is_silent(condition) and key_of(then) == key_of(otherwise):
            return then
        return replace(node, condition=condition, then=then, otherwise=otherwise)

    def _without_early_exits(self, body: Body) -> Body:
        """Drops an `if` that returns if the statements after it do the same, or joins it to the next if that does."""
        for index in reversed(range(len(body) - 1)):
            match body[index]:
                case tree.If(then=then, otherwise=[]) as node if never_ends(then) and self._is_silent(node.condition):
                    both = replace(node, otherwise=[body[index + 1]])
                    if len(then) == len(body) - index - 1 and _agree(then, body[index + 1 :]):
                        del body[index]
                    elif (joined := self._joined(both)) is not both and not joined.otherwise:
                        body[index : index + 2] = [joined]
        return body


def _agree(one: Body, other: Body) -> bool:
    return list(map(type, one)) == list(map(type, other)) and key_of(*one) == key_of(*other)


def _mode_of(node: tree.If) -> _Test | None:
    """Returns the test with which an `if` without an `else` starts, if that asks whether an integer has some value."""
    test = None if node.otherwise else _Test.of(_first_conjunct(node.condition)[0])
    return test if test and test.op == "==" and test.subject.type is Primitive.INT else None


def _limit_of(node: tree.If) -> float:
    test = _mode_of(node)
    assert test is not None
    return test.limit


def _within_mode(node: tree.If) -> Body:
    _, rest = _first_conjunct(node.condition)
    return [replace(node, condition=rest)] if rest else as_block(node.then, node)


def _linked(chain: list[tree.If]) -> Body:
    """Puts each `if` in the `else` of the one before, unless that one returns anyway."""
    linked: Body = []
    for node in reversed(chain):
        linked = [node, *linked] if never_ends(node.then) else [replace(node, otherwise=linked)]
    return linked
