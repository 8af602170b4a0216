"""Runs statements and calls on unknowns."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar

from ...ir.graph import Node, Term
from ...ir.ops import Op
from ...ir.program import Kind
from .. import limits, tree
from ..holes import HoleScope
from ..problem import Cost
from ..traversal import reachable, walk
from ..tree import Primitive
from . import operators, places
from .endless import EndlessLoop
from .evaluator import Evaluator
from .exits import Tail
from .inputs import InputMaker
from .loops import LoopRun
from .machine import LongLoop, Machine
from .places import Place
from .signals import recording_signals
from .tracing import CannotTrace
from .traits import LoopTraits
from .unknowns import SORTS, Holes
from .values import Value

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Interpreter(Evaluator):
    def __init__(self, sketch: tree.Sketch, machine: Machine, holes: Holes, long_from: float, observes: bool) -> None:
        """A loop or a `repeat` of `long_from` rounds or more is a long one."""
        super().__init__(sketch, machine, holes, observes)
        self.inputs = InputMaker(self)
        self.has_assertion = False
        self.has_reached_endless_loop = False
        self.endless_loop: EndlessLoop | None = None
        self._long_from = long_from
        self._loops: list[LoopRun] = []
        self._traits: dict[tree.Loop, LoopTraits] = {}
        self._running: dict[object, list[Term]] = {}  # For each function, this has the path at each open call.

    def run_harness(self, function: tree.Function) -> None:
        self.run(list(self.sketch.globals))
        self.scope = HoleScope.of(function)
        self._running[function.label] = [True]
        self.inputs.bind_arguments(function)
        self.run(function.body or [])

    def run(self, body: list[tree.Statement]) -> None:
        returned = self.machine.frame.returned
        statements = iter(body)
        for statement in statements:
            self._STATEMENTS[type(statement)](self, statement)
            if returned.value is not False:
                return None if returned.value is True else self._run_unless_returned(statements)
        return None

    def _run_unless_returned(self, statements: Iterator[tree.Statement]) -> None:
        with Tail(self.machine) as tail:
            for statement in statements:
                if not tail.unless_returned():
                    break
                self._STATEMENTS[type(statement)](self, statement)

    def draw(self, node: tree.Uncertain) -> Term:
        return self.inputs.draw(self.scalar(node.low), self.scalar(node.high), self.shown_at(node.span))

    # Calls

    def call(self, call: tree.Call) -> Value:
        function, machine = call.function, self.machine
        pairs = zip(function.parameters, call.arguments, strict=True)
        given = [self.locate(each) if p.is_ref else machine.store.allocate(self.evaluate(each)) for p, each in pairs]
        bound, copies = given.copy(), []
        for index, parameter in enumerate(function.parameters):
            if parameter.is_ref and not function.is_generator:
                bound[index] = copy = machine.store.allocate(places.read(machine, given[index]))
                copies.append((given[index], copy))

        paths = self._running.setdefault(call.span if machine.bounds.counts_call_sites else function.label, [])
        self._check_depth(call, paths)
        outer = self.variables, self.scope, machine.frame, machine.calls, machine.in_specification
        # Only a recursive call can overwrite bindings that are still needed.
        if paths or machine.bounds.counts_call_sites:
            self.variables = self.variables.copy()
        self.variables.update(zip(function.parameters, bound, strict=True))
        self._enter_scope(self.scope.inside_call(call))
        can_assume = machine.frame.can_assume if function.is_generator else call.keeps_assumptions
        machine.frame = frame = machine.new_frame(can_assume)
        machine.calls += (call.span,)
        if call.keeps_assumptions:
            machine.in_specification = not self._may_use_holes(function)
        paths.append(machine.path)
        try:
            if function.body is None:
                self._apply_uninterpreted(call, bound)
            else:
                self.run(function.body)
        finally:
            paths.pop()
            self.variables, self.scope, machine.frame, machine.calls, machine.in_specification = outer
        for place, copy in copies:
            places.write(machine, place, copy.value)
        return frame.result.value

    def _may_use_holes(self, specification: tree.Function) -> bool:
        """Tells whether holes could make a specification fail, and so excuse the implementation from some inputs."""
        nodes = [node for each in reachable([specification]) for node in walk(*each.body or [])]
        if any(isinstance(node, tree.Name) and node.variable.is_global for node in nodes):
            initialisers = list(walk(*self.sketch.globals))
            called = reachable(node.function for node in initialisers if isinstance(node, tree.Call))
            nodes += [*initialisers, *(node for each in called for node in walk(*each.body or []))]
        return any(isinstance(node, tree.Hole | tree.Choice) for node in nodes)

    def _enter_scope(self, scope: HoleScope) -> None:
        self.scope = scope
        self.holes.scopes.add(scope)

    def _check_depth(self, call: tree.Call, paths: list[Term]) -> None:
        """Stops a recursion at its bound. Only those calls count toward it that depend on a hole or an input."""
        machine = self.machine
        machine.check_size(call.span)
        is_too_deep = len(machine.calls) >= limits.CALL_DEPTH
        if is_too_deep and machine.path is True:
            raise limits.exceeded("calls nest too deeply, or the recursion never ends", limits.CALL_DEPTH, call.span)
        if is_too_deep or (paths and len({*paths, machine.path}) > machine.bounds.inline):
            if machine.trace:
                raise CannotTrace  # A trace keeps some branches open that the interpreter would decide.
            if is_too_deep:
                machine.require_within(
                    False, Kind.INLINE_BOUND, call.span, "calls nest at most {:,} deep", limits.CALL_DEPTH
                )
            machine.fail(Kind.INLINE_BOUND, call.span)

    def _apply_uninterpreted(self, call: tree.Call, bound: list[Place]) -> None:
        function, machine = call.function, self.machine
        outputs = [place for place, each in zip(bound, function.parameters, strict=True) if each.is_ref]
        if outputs or function.result is not Primitive.VOID:
            values = self.inputs.apply(function, [places.read(machine, place) for place in bound], call.span)
            for place, value in zip([machine.frame.result, *outputs], values, strict=True):
                places.write(machine, place, value)

    def _return(self, node: tree.Return) -> None:
        value = self.evaluate(node.value) if node.value else None
        frame, store = self.machine.frame, self.machine.store
        store.write(frame.result, value)
        store.write(frame.returned, True)
        if frame.exits:
            frame.exits.take()

    # Variables and control flow

    def _declare(self, node: tree.Declare) -> None:
        value = self.evaluate(node.value)
        self.variables[node.variable] = self.machine.store.allocate(value)

    def _assign(self, node: tree.Assign) -> None:
        value = self.evaluate(node.value)
        places.write(self.machine, self.locate(node.target), value)

    def _if(self, node: tree.If) -> None:
        condition = self.condition(node.condition)
        self.machine.branch(condition, lambda: self.run(node.then), lambda: self.run(node.otherwise))

    def _switch(self, node: tree.Switch) -> None:
        remaining = list(self.targets(node.subject))
        arms = []
        for variant, body in node.cases:
            covered = [option for option in remaining if variant is None or option[1].struct.is_a(variant)]
            remaining = [option for option in remaining if option not in covered]
            is_taken = self.machine.known(self.builder.any([guard for guard, _ in covered]))
            arms.append((is_taken, partial(self.run, body)))
        self.machine.explore([arm for arm in arms if arm[0] is True] or arms)

    def _loop(self, node: tree.Loop) -> None:
        if node not in self._traits:
            self._traits[node] = LoopTraits.of(node)
            self.time_limits.update(self._traits[node].time_limits)
        self.has_reached_endless_loop |= node.is_endless
        self._loops.append(LoopRun(self, node, self._traits[node], self._long_from))
        try:
            self.endless_loop = self._loops[-1].run()
        finally:
            self._loops.pop()
        frame, store = self.machine.frame, self.machine.store
        if frame.exits and frame.returned.value is not False:
            # The paths that have returned from this loop jump out of the long one around it too.
            frame.exits.take_if(frame.has_returned)
            store.write(frame.returned, False)
            store.write(frame.result, None)

    def _repeat(self, node: tree.Repeat) -> None:
        """Runs the copies. Those of a long `repeat` are steps, and come to share a block as only their holes differ."""
        machine, outer, outer_loop = self.machine, self.scope, self.machine.long_loop
        count = self.known(node.count)
        copies = machine.bounds.unroll if isinstance(count, Node) else int(count)
        machine.require(self.builder.le(count, copies), Kind.UNROLL_BOUND, node.span)
        if not isinstance(count, Node):
            machine.check_room_for(copies, node.span)
        is_long = not isinstance(count, Node) and count >= self._long_from and machine.steps_by is None
        if is_long:
            machine.steps_by, machine.long_loop = node, LongLoop(copies, set())
        try:
            with Tail(machine) as tail:
                for index in range(copies):
                    if not (tail.unless_returned() and tail.only_if(self.builder.lt(index, count))):
                        break
                    machine.count_rounds(1, node.span)
                    if is_long:
                        machine.timeline.cut(index)
                    self._enter_scope(outer.inside_copy(node, index))
                    if node.index:
                        self.variables[node.index] = machine.store.allocate(index)
                    with recording_signals(self, node):
                        self.run(node.body)
        finally:
            self.scope = outer
            if is_long:
                machine.steps_by, machine.long_loop = None, outer_loop
                machine.timeline.cut(None)

    # Requirements

    def _assert(self, node: tree.Assert) -> None:
        self.has_assertion |= not node.kind.is_bound
        for conjunct in _conjuncts(node.condition):
            comparison = ""
            if isinstance(conjunct, tree.Binary) and conjunct.op in _COMPARISONS:
                left, right = self.evaluate(conjunct.left), self.evaluate(conjunct.right)
                condition = operators.binary(self.machine, conjunct, left, right)
                assert isinstance(condition, Term)
                comparison = conjunct.op if _compares(condition, conjunct.op, left, right) else ""
            else:
                condition = self.scalar(conjunct)
            self.machine.require(condition, node.kind, conjunct.span, node.message, comparison)

    def _assume(self, node: tree.Assume) -> None:
        if not self.machine.frame.can_assume:
            return self._assert(tree.Assert(node.span, node.condition, kind=Kind.PRECONDITION))
        for conjunct in _conjuncts(node.condition):
            self.machine.assume(self.scalar(conjunct), node.span)
        return None

    def _minimize(self, node: tree.Minimize) -> None:
        cost, name = self.scalar(node.cost), self.scope.name(node.label)
        cost = self.builder.neg(cost) if node.is_maximised else cost
        self.holes.costs.setdefault(name, Cost(name, node.span, SORTS[node.cost.type], node.is_maximised, node.is_mean))
        self.machine.has_checked = True  # A later `assume` does not excuse an input from this cost.
        self.machine.record(cost, Kind.OBJECTIVE, node.span, name)

    _STATEMENTS: ClassVar[dict[type, Callable[["Interpreter", Any], object]]] = {
        tree.Block: lambda self, node: self.run(node.body),
        tree.Declare: _declare,
        tree.Define: lambda self, node: None,
        tree.Assign: _assign,
        tree.Evaluate: lambda self, node: self.evaluate(node.value),
        tree.If: _if,
        tree.Loop: _loop,
        tree.Break: lambda self, node: self._loops[-1].jump(node),
        tree.Continue: lambda self, node: self._loops[-1].jump(node),
        tree.Repeat: _repeat,
        tree.Switch: _switch,
        tree.Return: _return,
        tree.Assert: _assert,
        tree.Assume: _assume,
        tree.Minimize: _minimize,
    }


def _conjuncts(condition: tree.Expression) -> list[tree.Expression]:
    """Splits a condition at `&&`, so that each part gets a check of its own, with its own margin and place."""
    found, pending = [], [condition]
    while pending:
        part = pending.pop()
        if isinstance(part, tree.Binary) and part.op == "&&":
            pending += [part.right, part.left]
        else:
            found.append(part)
    return found


def _compares(condition: Term, op: str, left: Value, right: Value) -> bool:
    """Tells whether the condition is still the comparison of these two sides, and was not simplified to another."""
    if isinstance(condition, Node) and condition.op is Op.NOT:
        condition = condition.operands[0]
    is_equality = op in ("==", "!=")
    if not (isinstance(condition, Node) and condition.op is (Op.EQ if is_equality else Op.LT)):
        return False
    sides = (right, left) if op in (">", "<=") else (left, right)
    return condition.operands == sides or (is_equality and condition.operands == sides[::-1])
