"""Runs a loop: freely while its condition is known, and up to the unroll bound once it is not."""

from collections.abc import Callable
from dataclasses import dataclass

from ...ir.graph import Node, Term
from ...ir.program import Kind
from .. import tree
from .machine import Machine, Tail
from .replay import CannotTrace, Replayer

LONG_LOOP = 12  # rounds, from which a simulation gets a block for its step
LONG_DISCRETE_LOOP = 256
_LONGEST_INNER_LOOP = 100  # that may be unrolled inside the step of another
_LONGEST_OPTIONAL_LOOP = 2**15  # past it, a loop that some choice of holes avoids counts as endless


@dataclass
class LoopRun:
    machine: Machine
    loop: tree.Loop
    test: Callable[[], Term]
    body: Callable[[], None]
    goes_on: Callable[[Tail], bool]  # leaves out the paths that have returned
    update: Callable[[], None]
    expected_rounds: float
    long_from: float  # how many rounds make it a long loop
    _is_long: bool = False
    _uncertain_rounds: int = 0

    def run(self) -> None:
        machine = self.machine
        outer = machine.step, machine.steps_by
        machine.steps_by = machine.steps_by or self.loop
        try:
            with Tail(machine) as tail:
                self._run_rounds(tail)
        finally:
            machine.step, machine.steps_by = outer
            if self._is_long:
                machine.timeline.cut(None)

    def _run_rounds(self, tail: Tail) -> None:
        machine = self.machine
        replayer = Replayer(machine, self._traced_round, self.loop.span)
        step = 0
        while True:
            if self._has_become_long(step):
                if not tail.guards and (step or self.loop.tests_first):
                    step = replayer.advance(step)
                machine.timeline.cut(step)
            elif machine.steps_by is self.loop:
                machine.step = step
            if not tail.only_if(self._condition(step, tail)):
                return
            machine.count_round(self.loop.span)
            self._noting_changes(self.body, replayer)
            if not self.goes_on(tail):
                return
            self._noting_changes(self.update, replayer)
            step += 1

    def _has_become_long(self, step: int) -> bool:
        machine = self.machine
        rounds = max(step, self.expected_rounds)
        if machine.oracle:
            if rounds > _LONGEST_INNER_LOOP:
                raise CannotTrace
        elif rounds >= self.long_from:
            self._is_long = True
            machine.step, machine.steps_by = None, self.loop  # each instance has its own step
        return self._is_long

    def _condition(self, step: int, tail: Tail) -> Term:
        """False once the unroll bound is reached, where it must be false."""
        machine = self.machine
        condition = machine.known(self.test()) if step or self.loop.tests_first else True
        waits_for_return = bool(tail.guards) and isinstance(self.loop.condition, tree.Literal)
        if isinstance(condition, Node) or self._uncertain_rounds or waits_for_return:
            self._uncertain_rounds += 1
        is_endless = step > _LONGEST_OPTIONAL_LOOP and machine.path is not True and not self.expected_rounds
        if self._uncertain_rounds > machine.bounds.unroll or is_endless:
            machine.require(machine.builder.not_(condition), Kind.UNROLL_BOUND, self.loop.span)
            return False
        return condition

    def _noting_changes(self, action: Callable[[], None], replayer: Replayer) -> None:
        store = self.machine.store
        store.open_log()
        try:
            action()
        finally:
            replayer.note_changes(store.changed)
            store.commit()

    def _traced_round(self) -> bool:
        machine = self.machine
        condition = machine.known(self.test())
        if condition is False:
            return False
        if condition is True:
            self.body()
            with Tail(machine) as tail:
                if self.goes_on(tail) and not tail.guards:
                    self.update()
                    return True
        raise CannotTrace
