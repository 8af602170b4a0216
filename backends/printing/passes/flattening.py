"""Moves statements out of expressions, so that every target language can write what is left.

Afterwards there is no `Let`; a call with `ref` arguments is a whole statement's value, and may work on
its arguments in place; no result depends on the order in which operands are evaluated; and no
expression is deep.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from ....frontend import tree
from ....frontend.constants import default_of
from ....frontend.traversal import Body, TreeNode, children, map_operands, walk
from ....frontend.tree import Expression, Name, Primitive
from ..idioms import as_extreme
from ..listing import Listing, array_of, ending_with, places_in, temporary, truth
from .effects import Effects, location_of

# A deeper expression is cut by a variable. Compilers limit the nesting of brackets, and Python's limit is 200.
_DEEPEST_EXPRESSION = 48
# A conditional expression with more tests in a chain, or with more nodes, reads better as `if` statements.
_MOST_CHAINED_CONDITIONS = 2
_WIDEST_CONDITIONAL = 32

# A sink says what becomes of a value: it is returned, assigned or dropped.
Sink = Callable[[Expression], Body]


def flatten(listing: Listing, keeps_order: bool = True, keeps_assertions: bool = True) -> None:
    """The flags say whether the language evaluates operands from left to right, and always runs its assertions."""
    flattener = _Flattener(Effects(listing), keeps_order, keeps_assertions)
    listing.globals = flattener.body(listing.globals)
    for function in listing.functions:
        function.body = function.body and flattener.body(function.body)


def has_ref_arguments(node: Expression) -> bool:
    return isinstance(node, tree.Call) and any(parameter.is_ref for parameter in node.function.parameters)


class _Flattener:
    def __init__(self, effects: Effects, keeps_order: bool, keeps_assertions: bool) -> None:
        self._keeps_assertions = keeps_assertions
        self._effects = effects
        self._keeps_order = keeps_order
        self._depths: dict[Expression, int] = {}
        self._returned: set[Expression] = set()
        self._in_chain: set[Expression] = set()  # These follow `if ...: return`, and are written in the same way.
        self._needs: dict[Expression, bool] = {}

    def body(self, statements: Body) -> Body:
        out: Body = []
        for statement in statements:
            self._statement(statement, out)
        return out

    def _statement(self, node: tree.Statement, out: Body) -> None:
        match node:
            case tree.Declare():
                self._declare(node.variable, node.value, out)
            case tree.Assign() if self._effects.of(node.value).writes & self._effects.of(node.target).reads:
                value = self._kept(self._value(node.value, out), out)
                out += self._assign(node, value)
            case tree.Assign():
                self._into(node.value, lambda value: self._assign(node, value), out)
            case tree.Return(value=Expression() as value):
                self._returned.add(value)
                self._into(value, lambda value: self._return(node, value), out)
            case tree.Evaluate():
                self._into(node.value, _dropped, out)
            case tree.Loop():
                self._loop(node, out)
            case tree.Assert(condition=tree.Binary(op="&&") as both) if self._needs_statements(both):
                # Each comparison then stays in an assertion, where the checker can watch it.
                out += self.body([replace(node, condition=both.left), replace(node, condition=both.right)])
            case tree.Assert() if not self._keeps_assertions and self._effects.of(node.condition).writes:
                out.append(replace(node, condition=self._kept(self._value(node.condition, out), out, "holds")))
            case _:
                out.append(map_operands(node, lambda value: self._value(value, out), self.body))

    def _assign(self, node: tree.Assign, value: Expression) -> Body:
        out: Body = []
        self._store(self._value(node.target, out), value, out)
        return out

    def _store(self, target: Expression, value: Expression, out: Body) -> None:
        """Assigns a value. A slice is a copy, so a change to a part of one must be written back."""
        outer = next((place for place in list(places_in(target))[1:] if isinstance(place, tree.Slice)), None)
        if outer is None:
            out.append(tree.Assign(target.span, target, value))
            return
        value, part = self._kept(value, out), self._kept(outer, out, "part")
        part.variable.is_assigned = True

        def within_part(place: Expression) -> Expression:
            if place is outer:
                return part
            return map_operands(place, lambda each: within_part(each) if each is array_of(place) else each)

        out.append(tree.Assign(target.span, within_part(target), value))
        self._store(outer, part, out)

    def _return(self, node: tree.Return, value: Expression) -> Body:
        out: Body = []
        value = self._kept(value, out, "result") if has_ref_arguments(value) else value
        return [*out, tree.Return(node.span, value)]

    def _declare(self, variable: tree.Variable, value: Expression, out: Body) -> None:
        while isinstance(value, tree.Let):
            out += self.body(value.statements)
            value = value.value
        span, name = variable.span, Name(variable.span, variable.type, variable)
        if self._needs_branches(value):
            variable.is_assigned = True
            out.append(tree.Declare(span, variable, default_of(variable.type, span)))
            self._into(value, lambda result: [tree.Assign(span, name, result)], out)
        else:
            self._into(value, lambda result: [tree.Declare(span, variable, result)], out)

    def _loop(self, node: tree.Loop, out: Body) -> None:
        setup, body, update = self.body(node.setup), self.body(node.body), self.body(node.update)
        before: Body = []
        condition = self._value(node.condition, before)
        if not before:
            out.append(replace(node, setup=setup, condition=condition, body=body, update=update))
            return
        span = node.span
        running = temporary("running", Primitive.BIT, node, is_assigned=True)
        test = tree.Block(span, [*before, tree.Assign(span, running, condition)])
        setup.append(tree.Declare(span, running.variable, truth(True, node)))
        if node.tests_first:
            setup.append(test)
        loop = tree.Loop(span, [], running, [], ending_with([tree.Block(span, body)], [*update, test]))
        out.append(tree.Block(span, [*setup, loop]))

    # Expressions

    def _needs_branches(self, node: Expression) -> bool:
        """Tells whether a lazy operator must become an `if`."""
        if isinstance(node, tree.Binary) and node.op in ("&&", "||"):
            return self._needs_statements(node.right)
        if not isinstance(node, tree.Conditional):
            return False
        chained = 0
        rest: Expression = node
        while isinstance(rest, tree.Conditional) and chained <= _MOST_CHAINED_CONDITIONS:
            chained, rest = chained + 1, rest.otherwise
        is_tree = _is_decision(node.then) or (node in self._returned and _is_decision(node.otherwise))
        is_tree |= node in self._in_chain and _is_decision(node)
        is_wide = sum(1 for _ in islice(walk(node), _WIDEST_CONDITIONAL + 1)) > _WIDEST_CONDITIONAL and _is_decision(
            node
        )
        is_unwieldy = chained > _MOST_CHAINED_CONDITIONS or is_tree or is_wide or node.type is Primitive.VOID
        return is_unwieldy or self._needs_statements(node.then) or self._needs_statements(node.otherwise)

    def _needs_statements(self, node: Expression) -> bool:
        if isinstance(node, Name | tree.Literal):
            return False
        if node not in self._needs:
            operands = [child for child in children(node) if isinstance(child, Expression)]
            self._needs[node] = (
                isinstance(node, tree.Let)
                or bool(self._effects.of(node).writes)
                or (self._effects.of(node).draws and not self._keeps_order)
                or self._depth(node) >= _DEEPEST_EXPRESSION
                or self._needs_branches(node)
                or any([self._needs_statements(operand) for operand in operands])
            )
        return self._needs[node]

    def _depth(self, node: Expression) -> int:
        if isinstance(node, Name | tree.Literal):
            return 1
        if node not in self._depths:
            inside = [self._depth(child) for child in children(node) if isinstance(child, Expression)]
            self._depths[node] = 1 + max(inside, default=0)
        return self._depths[node]

    def _into(self, node: Expression, sink: Sink, out: Body) -> None:
        if isinstance(node, tree.Let):
            out += self.body(node.statements)
            self._returned |= {node.value} if node in self._returned else set()
            self._into(node.value, sink, out)
        elif self._needs_branches(node):
            condition, *arms = _as_conditional(node)
            if node in self._returned:
                self._returned.update(arms)
                self._in_chain.update(() if _is_decision(arms[0]) else arms[1:])
            branch = tree.If(node.span, self._value(condition, out), [], [])
            self._into(arms[0], sink, branch.then)
            self._into(arms[1], sink, branch.otherwise)
            out.append(branch)
        elif isinstance(node, tree.Call):
            after: Body = []
            call: Expression = self._call(node, out, after)
            if after and call.type is not Primitive.VOID:
                call = self._kept(call, out, "result")
                out += [*after, *sink(call)]
            else:
                out += [*sink(call), *after]
        else:
            out += sink(self._value(node, out))

    def _value(self, node: Expression, out: Body) -> Expression:
        if not self._needs_statements(node):
            return node
        if isinstance(node, tree.Let):
            out += self.body(node.statements)
            return self._value(node.value, out)
        if has_ref_arguments(node) or self._needs_branches(node):
            name = temporary("result" if isinstance(node, tree.Call) else "value", node.type, node)
            self._declare(name.variable, node, out)
            return name
        if isinstance(node, tree.Call):
            return self._call(node, out, [])
        operands = [child for child in children(node) if isinstance(child, Expression)]
        is_lazy = isinstance(node, tree.Conditional) or (isinstance(node, tree.Binary) and node.op in ("&&", "||"))
        flat = iter([self._value(each, out) for each in operands] if is_lazy else self._operands(operands, out))
        value = map_operands(node, lambda _: next(flat))
        return self._kept(value, out, "partial") if self._depth(value) > _DEEPEST_EXPRESSION else value

    def _operands(
        self, operands: list[Expression], out: Body, places: frozenset[int] = frozenset()
    ) -> list[Expression]:
        """Flattens operands. One is put in a variable if the statements of a later one must not overtake it."""
        effects = [self._effects.of(operand) for operand in operands]
        all_silent = all(effect.is_silent for effect in effects)
        flat = []
        for index, operand in enumerate(operands):
            value = self._value(operand, out)
            if not all_silent and index not in places:
                own = self._effects.of(value)
                is_overtaken = (own.asserts or own.draws) and any(map(self._needs_statements, operands[index + 1 :]))
                if is_overtaken or any(own.clashes_with(later) for later in effects[index + 1 :]):
                    value = self._kept(value, out)
            flat.append(value)
        return flat

    def _call(self, node: tree.Call, out: Body, after: Body) -> tree.Call:
        """Flattens a call. An array or a `ref` argument is copied if the callee can also reach it in another way."""
        parameters = node.function.parameters
        references = frozenset(index for index, each in enumerate(parameters) if each.is_ref)
        arguments = self._operands(node.arguments, out, references)
        callee = self._effects.of_function(node.function)
        written = [location_of(argument) for each, argument in zip(parameters, arguments, strict=True) if each.is_ref]
        changes = callee.writes.union(written)
        for index, (parameter, argument) in enumerate(zip(parameters, arguments, strict=True)):
            if parameter.is_ref:
                location = location_of(argument)
                is_alone = written.count(location) == 1 and location not in callee.reads | callee.writes
                moves = bool(self._effects.of_all(_finders(argument)).reads & changes)
                if moves or not is_alone or any(isinstance(place, tree.Slice) for place in places_in(argument)):
                    place = self._pinned(argument, out) if moves else argument
                    arguments[index] = copy = self._kept(place, out, parameter.name)
                    copy.variable.is_assigned = True
                    self._store(place, copy, after)
            elif _is_stored_array(argument) and self._effects.of(argument).reads & changes:
                arguments[index] = self._kept(argument, out, parameter.name)
        return replace(node, arguments=arguments)

    def _pinned(self, place: Expression, out: Body) -> Expression:
        inner = array_of(place)
        return map_operands(
            place, lambda part: self._pinned(part, out) if part is inner else self._kept(part, out, "index")
        )

    def _kept(self, value: Expression, out: Body, name: str = "value") -> Name:
        holder = temporary(name, value.type, value)
        out.append(tree.Declare(value.span, holder.variable, value))
        return holder


def _is_decision(node: Expression) -> bool:
    """Tells whether this is a conditional expression that is not merely a minimum or a maximum."""
    return isinstance(node, tree.Conditional) and not as_extreme(node)


def _dropped(value: Expression) -> Body:
    return [] if isinstance(value, tree.Literal | Name) else [tree.Evaluate(value.span, value)]


def _finders(place: Expression) -> list[TreeNode]:
    """Returns the indices and references that say where a place is."""
    return [child for part in places_in(place) for child in children(part) if child is not array_of(part)]


def _is_stored_array(node: Expression) -> bool:
    is_stored = isinstance(node, Name | tree.Index | tree.Slice | tree.Field | tree.Conditional)
    return is_stored and isinstance(node.type, tree.ArrayType)


def _as_conditional(node: Expression) -> tuple[Expression, Expression, Expression]:
    if isinstance(node, tree.Conditional):
        return node.condition, node.then, node.otherwise
    assert isinstance(node, tree.Binary)
    if node.op == "&&":
        return node.left, node.right, truth(False, node)
    return node.left, truth(True, node), node.right
