"""Statements and calls, run on unknowns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ...ir.graph import Node, Term
from ...ir.program import Kind, Unknown
from .. import limits, tree
from ..holes import HoleScope
from ..problem import Cost
from ..tree import Primitive
from . import places
from .evaluator import Evaluator
from .inputs import Inputs
from .loops import LoopRun
from .machine import Machine, Tail
from .places import Place
from .replay import CannotTrace
from .signals import record_signals
from .store import Cell
from .unknowns import SORTS, Unknowns
from .values import Value


@dataclass(slots=True)
class _Frame:
    result: Cell[Value]
    returned: Cell[Value]
    can_assume: bool  # otherwise an assumption is an assertion


class Interpreter(Evaluator):
    def __init__(self, machine: Machine, holes: Unknowns, long_loop: float) -> None:
        super().__init__(machine, holes)
        self.inputs = Inputs(self)
        self.first_assumption: tree.Assume | None = None
        self._long_loop = long_loop
        self._frame = self._new_frame(can_assume=True)
        self._running: dict[object, list[Term]] = {}  # by function: the path at each of its open calls

    def run_harness(self, sketch: tree.Sketch, function: tree.Function) -> None:
        self.run(list(sketch.globals))
        self.scope = HoleScope.of(function)
        self._running[function.label] = [True]
        self.inputs.bind_arguments(function)
        self.run(function.body or [])

    def run(self, body: list[tree.Statement]) -> None:
        returned = self._frame.returned
        statements = iter(body)
        for statement in statements:
            self._STATEMENTS[type(statement)](self, statement)
            if returned.value is not False:
                return self._run_unless_returned(statements)
        return None

    def _run_unless_returned(self, statements: Iterator[tree.Statement]) -> None:
        with Tail(self.machine) as tail:
            for statement in statements:
                if not self._goes_on(tail):
                    break
                self._STATEMENTS[type(statement)](self, statement)

    def _goes_on(self, tail: Tail) -> bool:
        returned = self._has_returned()
        if returned is False:
            return True
        goes_on = tail.only_if(self.builder.not_(returned))
        self.machine.store.write(self._frame.returned, not goes_on)
        if goes_on:
            self.machine.store.write(self._frame.result, None)  # it belongs to the paths that have returned
        return goes_on

    def _has_returned(self) -> Term:
        returned = self._frame.returned.value
        assert isinstance(returned, Term)
        return returned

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
        # Only a recursive call can overwrite bindings that are still needed.
        outer = self.variables, self.scope, self._frame, machine.calls
        if paths or machine.bounds.counts_call_sites:
            self.variables = self.variables.copy()
        self.variables.update(zip(function.parameters, bound, strict=True))
        self._enter_scope(self.scope.inside_call(call))
        can_assume = self._frame.can_assume if function.is_generator else call.keeps_assumptions
        self._frame = frame = self._new_frame(can_assume)
        machine.calls += (call.span,)
        paths.append(machine.path)
        try:
            if function.body is None:
                self._apply_uninterpreted(function, bound)
            else:
                self.run(function.body)
        finally:
            paths.pop()
            self.variables, self.scope, self._frame, machine.calls = outer
        for place, copy in copies:
            places.write(machine, place, copy.value)
        return frame.result.value

    def _enter_scope(self, scope: HoleScope) -> None:
        self.scope = scope
        self.holes.scopes.add(scope)

    def _new_frame(self, can_assume: bool) -> _Frame:
        return _Frame(self.machine.store.allocate(None), self.machine.store.allocate(False), can_assume)

    def _check_depth(self, call: tree.Call, paths: list[Term]) -> None:
        """Only those recursive calls count toward the bound that depend on a hole or an input."""
        machine = self.machine
        machine.check_size(call.span)
        is_too_deep = len(machine.calls) >= limits.CALL_DEPTH
        if is_too_deep and machine.path is True:
            raise limits.exceeded("calls nest too deeply, or the recursion never ends", limits.CALL_DEPTH, call.span)
        if is_too_deep or (paths and len({*paths, machine.path}) > machine.bounds.inline):
            if machine.oracle:
                raise CannotTrace
            machine.fail(Kind.INLINE_BOUND, call.span)

    def _apply_uninterpreted(self, function: tree.Function, bound: list[Place]) -> None:
        outputs = [place for place, each in zip(bound, function.parameters, strict=True) if each.is_ref]
        if outputs or function.result is not Primitive.VOID:
            values = self.inputs.apply(function, [places.read(self.machine, place) for place in bound])
            for place, value in zip([self._frame.result, *outputs], values, strict=True):
                places.write(self.machine, place, value)

    def _return(self, node: tree.Return) -> None:
        self.machine.store.write(self._frame.result, self.evaluate(node.value) if node.value else None)
        self.machine.store.write(self._frame.returned, True)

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
        remaining = self.targets(node.subject)
        arms = []
        for variant, body in node.cases:
            covered = [option for option in remaining if variant is None or option[1].struct.is_a(variant)]
            remaining = [option for option in remaining if option not in covered]
            is_taken = self.machine.known(self.builder.any([guard for guard, _ in covered]))
            arms.append((is_taken, partial(self.run, body)))
        self.machine.explore([arm for arm in arms if arm[0] is True] or arms)

    def _loop(self, node: tree.Loop) -> None:
        machine, outer = self.machine, self.machine.counters
        counter = next((each.variable for each in node.setup if isinstance(each, tree.Declare)), None)

        def body() -> None:
            if counter and machine.steps_by is not node:
                value = places.read(machine, self.variables[counter])
                if type(value) is int:
                    machine.counters = ", ".join(filter(None, [outer, f"{counter.name} = {value}"]))
            try:
                self._run_step(node)
            finally:
                machine.counters = outer

        self.run(node.setup)
        LoopRun(
            self.machine,
            node,
            test=lambda: self.scalar(node.condition),
            body=body,
            goes_on=self._goes_on,
            update=lambda: self.run(node.update),
            expected_rounds=self._expected_rounds(node.condition),
            long_from=self._long_loop,
        ).run()

    def _expected_rounds(self, condition: tree.Expression) -> float:
        match condition:
            case tree.Binary(op="<" | "<=" | ">" | ">=", left=tree.Name(type=Primitive.INT) as counter, right=limit):
                if isinstance(limit, tree.Name | tree.Literal):
                    start, end = self.scalar(counter), self.scalar(limit)
                    return 0 if isinstance(start, Node) or isinstance(end, Node) else abs(end - start)
        return 0

    def _repeat(self, node: tree.Repeat) -> None:
        """The copies of a long one are steps. They differ only in their holes, and so come to share a block."""
        machine, outer = self.machine, self.scope
        count = self.known(node.count)
        machine.require(self.builder.le(count, _copies(count, machine)), Kind.UNROLL_BOUND, node.span)
        if not isinstance(count, Node):
            machine.check_room_for(int(count), node.span)
        is_long = not isinstance(count, Node) and count >= self._long_loop and machine.steps_by is None
        if is_long:
            machine.steps_by = node
        try:
            with Tail(machine) as tail:
                for index in range(_copies(count, machine)):
                    if not (self._goes_on(tail) and tail.only_if(self.builder.lt(index, count))):
                        break
                    machine.count_round(node.span)
                    if is_long:
                        machine.timeline.cut(index)
                    self._enter_scope(outer.inside_copy(node, index))
                    if node.index:
                        self.variables[node.index] = machine.store.allocate(index)
                    self._run_step(node)
        finally:
            self.scope = outer
            if is_long:
                machine.steps_by = None
                machine.timeline.cut(None)

    def _run_step(self, loop: tree.Loop | tree.Repeat) -> None:
        self.run(loop.body)
        if self.observes and self.machine.steps_by is loop and self._has_returned() is not True:
            record_signals(self, loop)

    # Specifications

    def _assert(self, node: tree.Assert) -> None:
        for conjunct in _conjuncts(node.condition):
            op = conjunct.op if isinstance(conjunct, tree.Binary) and isinstance(conjunct.left.type, Primitive) else ""
            self.machine.require(self.scalar(conjunct), node.kind, conjunct.span, node.message, op)

    def _assume(self, node: tree.Assume) -> None:
        machine = self.machine
        if not self._frame.can_assume:
            return self._assert(tree.Assert(node.span, node.condition))
        self.first_assumption = self.first_assumption or node
        for conjunct in _conjuncts(node.condition):
            condition = self.scalar(conjunct)
            machine.admitted = self.builder.and_(machine.admitted, self.builder.implies(machine.path, condition))
            if machine.path is True and not machine.has_checked and not machine.oracle:
                self.inputs.unknowns.narrow(condition)
        return None

    def _minimize(self, node: tree.Minimize) -> None:
        cost, name = self.scalar(node.cost), self.scope.name(node.label)
        cost = self.builder.neg(cost) if node.is_maximised else cost
        self.holes.costs.setdefault(name, Cost(name, node.span, SORTS[node.cost.type], node.is_maximised, node.is_mean))
        bound = self.holes.bound_for(cost, Unknown(name, SORTS[node.cost.type], 0, 0, node.span))
        self.machine.record(cost, Kind.OBJECTIVE, node.span, name)
        self.machine.require(self.builder.le(cost, bound), Kind.COST, node.span, name)

    _STATEMENTS: ClassVar[dict[type, Callable[["Interpreter", Any], object]]] = {
        tree.Block: lambda self, node: self.run(node.body),
        tree.Declare: _declare,
        tree.Define: lambda self, node: None,
        tree.Assign: _assign,
        tree.Evaluate: lambda self, node: self.evaluate(node.value),
        tree.If: _if,
        tree.Loop: _loop,
        tree.Repeat: _repeat,
        tree.Switch: _switch,
        tree.Return: _return,
        tree.Assert: _assert,
        tree.Assume: _assume,
        tree.Minimize: _minimize,
    }


def _copies(count: Term, machine: Machine) -> int:
    return machine.bounds.unroll if isinstance(count, Node) else int(count)


def _conjuncts(condition: tree.Expression) -> list[tree.Expression]:
    """Each gets a check of its own, with its own margin and place."""
    found, pending = [], [condition]
    while pending:
        part = pending.pop()
        if isinstance(part, tree.Binary) and part.op == "&&":
            pending += [part.right, part.left]
        else:
            found.append(part)
    return found
