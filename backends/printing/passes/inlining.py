"""Turns the body of a generator into an expression, which has no `return` of its own."""

from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import default_of
from ....frontend.traversal import Body, bodies, map_operands, never_ends
from ....frontend.tree import Expression, Primitive
from ..listing import negation, temporary, truth
from .folding import fold


def as_expression(body: Body, call: tree.Call) -> Expression:
    value = None if call.type is Primitive.VOID else _value_of(body, call)
    if value is not None:
        return value
    result = temporary("result", call.type, call, is_assigned=True)
    eraser = _ReturnEraser(result, temporary("done", Primitive.BIT, call, is_assigned=True))
    statements = eraser.erase(body, is_last=True)
    if eraser.needs_flag:
        statements.insert(0, tree.Declare(call.span, eraser.done.variable, truth(False, call)))
    if call.type is Primitive.VOID:
        return tree.Let(call.span, call.type, statements, default_of(call.type, call.span))
    first = tree.Declare(call.span, result.variable, default_of(call.type, call.span))
    return tree.Let(call.span, call.type, [first, *statements], result)


def _may_return(statement: tree.Statement) -> bool:
    return isinstance(statement, tree.Return) or any([_may_return(each) for body in bodies(statement) for each in body])


def _arms_with(statement: tree.If, rest: Body) -> tuple[Body, Body] | None:
    """Returns the two arms, with what follows the `if` moved into the one that goes on, or None if both go on."""
    if never_ends(statement.then):
        return statement.then, statement.otherwise + ([] if never_ends(statement.otherwise) else rest)
    if never_ends(statement.otherwise) or not rest:
        return statement.then + rest, statement.otherwise
    return None


def _value_of(body: Body, call: tree.Call) -> Expression | None:
    """Returns the value of a body that is some statements and then a `return`, or is a tree of `if`s of that form."""
    first = next((index for index, statement in enumerate(body) if _may_return(statement)), len(body))
    value: Expression | None = None
    match body[first:]:
        case []:
            value = default_of(call.type, call.span)  # The run has failed by now, so any value will do.
        case [tree.Return(value=value), *_]:
            pass
        case [tree.Block(body=inner), *rest]:
            value = _value_of(inner + rest, call)
        case [tree.If() as statement, *rest] if arms := _arms_with(statement, rest):
            then, otherwise = _value_of(arms[0], call), _value_of(arms[1], call)
            if then and otherwise:
                value = fold(tree.Conditional(call.span, call.type, statement.condition, then, otherwise))
    return fold(tree.Let(call.span, value.type, body[:first], value)) if value else None


class _ReturnEraser:
    """Assigns a result in place of each `return`, and skips the rest by an `else`, or else by a flag."""

    def __init__(self, result: tree.Name, done: tree.Name) -> None:
        self.done = done
        self.needs_flag = False
        self._result = result

    def erase(self, body: Body, is_last: bool) -> Body:
        """Returns the body without `return`. `is_last` says that nothing runs after it, so no flag need be set."""
        erased: Body = []
        for index, statement in enumerate(body):
            if not _may_return(statement):
                erased.append(statement)
                continue
            span, rest = statement.span, body[index + 1 :]
            if isinstance(statement, tree.Return):
                erased += [tree.Assign(span, self._result, statement.value)] if statement.value else []
                self.needs_flag |= not is_last
                return erased if is_last else [*erased, tree.Assign(span, self.done, truth(True, statement))]
            if isinstance(statement, tree.If) and (arms := _arms_with(statement, rest)):
                then, otherwise = (self.erase(arm, is_last) for arm in arms)
                return [*erased, tree.If(span, statement.condition, then, otherwise)]
            rest = [] if never_ends([statement]) else rest
            erased.append(self._compound(statement, is_last and not rest))
            return erased + ([tree.If(span, negation(self.done), self.erase(rest, is_last), [])] if rest else [])
        return erased

    def _compound(self, statement: tree.Statement, is_last: bool) -> tree.Statement:
        if not isinstance(statement, tree.Loop):
            return map_operands(statement, lambda value: value, lambda body: self.erase(body, is_last))
        goes_on = negation(self.done)
        condition = fold(tree.Binary(statement.span, Primitive.BIT, "&&", goes_on, statement.condition))
        update: Body = [tree.If(statement.span, goes_on, statement.update, [])] if statement.update else []
        return replace(statement, condition=condition, body=self.erase(statement.body, False), update=update)
