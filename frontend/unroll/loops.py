"""Runs a loop: freely while its condition is known, and up to the unroll bound once it is not.

A short loop is simply unrolled into the code around it. A long one is the time of a simulation: each of its rounds
is a step of the schedule, and is replayed from a template where possible. A loop inside a long one is usually unrolled
into the outer round, with seams at which that round is cut into a few small blocks that are used many times. But if
the inner loop has more rounds, as with a few starts around many steps, it is replayed and the outer one is interpreted.
"""

from contextlib import nullcontext
from math import inf
from typing import NoReturn

from ...ir.graph import Node, Term
from ...ir.program import Kind
from .. import tree
from ..tree import Primitive
from . import places
from .endless import EndlessLoop, trace_for_ever
from .evaluator import Evaluator
from .exits import Exits, Tail
from .machine import LongLoop
from .replay import Replayer
from .signals import record_signals, recording_signals
from .state import LoopState
from .timeline import Seam
from .tracing import CannotTrace
from .traits import LoopTraits

# A loop is long from this many rounds on. Rolling makes unrolling and compiling cheap, but hides the constants of the
# first rounds from simplification. That matters most to SAT, so a sketch without reals has the higher threshold.
LONG_LOOP = 12
LONG_DISCRETE_LOOP = 256
_USUAL_ROUNDS = 100  # A long loop is taken to run this many rounds if its condition does not tell.
# An inner loop is unrolled into the outer round unless that takes more nodes than this. A larger number means fewer
# instances to call at run time, but more code to compile.
_LARGEST_INNER_LOOP = 2_000
# The pieces between two seams have about this many nodes. The same trade-off holds for it.
_NODES_BETWEEN_SEAMS = 400
_CLEAR_LEAD = 4  # A small inner loop is still taken to be the time if it has this many times the outer one's rounds.
_LONGEST_OPTIONAL_LOOP = 2**15  # Past this, a loop that some choice of holes avoids counts as one that never ends.


class LoopRun:
    """One execution of a loop."""

    def __init__(self, evaluator: Evaluator, loop: tree.Loop, traits: LoopTraits, long_from: float) -> None:
        self._evaluator = evaluator
        self._machine = evaluator.machine
        self._loop = loop
        self._traits = traits
        self._long_from = long_from
        self._is_long = False
        self._exits = Exits(self._machine)
        self._round_exits: Exits | None = None  # If the loop has a `continue`, each round has exits of its own.
        self._expected_rounds = 0.0
        self._uncertain_rounds = 0
        self._outer_counters = self._machine.counters
        self._round_started = 0

    def run(self) -> EndlessLoop | None:
        """Runs the loop. If it is an endless one, this returns its round, and the harness is over."""
        machine, loop, frame = self._machine, self._loop, self._machine.frame
        outer = machine.step, machine.steps_by, machine.long_loop, frame.exits
        try:
            with self._exits:
                self._evaluator.run(loop.setup)
                machine.steps_by = machine.steps_by or loop
                state = LoopState(machine, self._exits, machine.store.open_log())
                try:
                    if loop.is_endless:
                        self._become_long(inf)
                        return trace_for_ever(self._evaluator, state, self._run_round, loop.span)
                    with Tail(machine) as tail:
                        self._run_rounds(state, tail)
                finally:
                    machine.store.commit()
        finally:
            machine.step, machine.steps_by, machine.long_loop, frame.exits = outer
            if self._is_long:
                machine.timeline.cut(None)
        return None

    def jump(self, node: tree.Break | tree.Continue) -> NoReturn:
        if isinstance(node, tree.Continue):
            assert self._round_exits
            self._round_exits.take()
        record_signals(self._evaluator, self._loop, self._round_started)
        self._exits.take()

    # Rounds

    def _run_rounds(self, state: LoopState, tail: Tail) -> None:
        machine, loop = self._machine, self._loop
        self._expected_rounds = _expected_rounds(self._evaluator, loop.condition)
        replayer: Replayer | None = None
        seams: list[Seam] = []
        step, first_node = 0, machine.builder.size
        while machine.known(self._exits.left) is not True:
            if not self._is_long and self._should_be_long(step, machine.builder.size - first_node):
                self._become_long(self._expected_rounds or _USUAL_ROUNDS)
                if self._traits.swept.isdisjoint(self._traits.assigned):
                    replayer = Replayer(machine, state, lambda: self._traced_round(tail), loop.span)
            if self._is_long:
                if replayer and (step or loop.tests_first):
                    step = self._replay(replayer, step)
                    if self._exits.left is True:
                        break
                machine.timeline.cut(step)
            else:
                machine.step = step if machine.steps_by is loop else machine.step
                seams.append(Seam())
                machine.timeline.add(seams[-1])
            if not self._only_if(self._condition(step, tail), tail):
                break
            machine.count_rounds(1, loop.span)
            self._run_body()
            if not tail.unless_returned():
                break
            self._evaluator.run(loop.update)
            step += 1
        self._traits.lengths.add(step)
        _open_some(seams, machine.builder.size - first_node, length_varies=len(self._traits.lengths) > 1)

    def _replay(self, replayer: Replayer, step: int) -> int:
        """Replays what rounds it can within the unroll bound, and returns the number of the next one."""
        if not self._uncertain_rounds:
            return replayer.advance(step, inf)
        reached = replayer.advance(step, step + self._machine.bounds.unroll - self._uncertain_rounds)
        self._uncertain_rounds += reached - step
        return reached

    def _traced_round(self, tail: Tail) -> bool:
        """Tests the condition and runs a round, for a trace. It returns False if the loop ends here."""
        machine = self._machine
        condition = machine.known(self._exits.left) is not True and self._evaluator.known(self._loop.condition)
        if condition is False:
            return False
        if self._is_uncertain(condition, tail) and not self._uncertain_rounds:
            raise CannotTrace  # The interpreter must start to count such rounds.
        self._only_if(condition, tail)
        self._run_round()
        return True

    def _run_round(self) -> None:
        self._run_body()
        self._evaluator.run(self._loop.update)

    def _run_body(self) -> None:
        machine, loop, counter = self._machine, self._loop, self._traits.counter
        self._round_started = machine.store.clock
        if counter and machine.steps_by is not loop:
            value = places.read(machine, self._evaluator.variables[counter])
            if type(value) is int:
                machine.counters = ", ".join(filter(None, [self._outer_counters, f"{counter.name} = {value}"]))
        self._round_exits = Exits(machine) if self._traits.has_continue else None
        try:
            with recording_signals(self._evaluator, loop), self._round_exits or nullcontext():
                self._evaluator.run(loop.body)
        finally:
            machine.counters = self._outer_counters

    # The condition

    def _condition(self, step: int, tail: Tail) -> Term:
        """Evaluates the condition. Once the unroll bound is reached, it requires it to be false, and returns that."""
        machine, loop = self._machine, self._loop
        condition = self._evaluator.known(loop.condition) if step or loop.tests_first else True
        if machine.narrowed.rules_out(condition):
            return False
        if self._uncertain_rounds or self._is_uncertain(condition, tail):
            self._uncertain_rounds += 1
        if self._uncertain_rounds > machine.bounds.unroll:
            machine.require(machine.builder.not_(condition), Kind.UNROLL_BOUND, loop.span)
            return False
        if step > _LONGEST_OPTIONAL_LOOP and machine.arms and not self._expected_rounds:
            effect = "a loop on a path that holes or inputs choose runs at most {:,} rounds"
            has_ended = machine.builder.not_(condition)
            machine.require_within(has_ended, Kind.UNROLL_BOUND, loop.span, effect, _LONGEST_OPTIONAL_LOOP)
            return False
        return condition

    def _is_uncertain(self, condition: Term, tail: Tail) -> bool:
        """Tells whether only holes or inputs can end the loop from here on."""
        if isinstance(condition, Node):
            return True
        machine = self._machine
        if not isinstance(self._loop.condition, tree.Literal) or (
            not tail.guards and machine.is_known(self._exits.left)
        ):
            return False
        return not any(machine.is_known(self._evaluator.scalar(test)) for test in self._traits.time_limits)

    def _only_if(self, condition: Term, tail: Tail) -> bool:
        """Leaves out the paths on which the loop ends here, and tells whether any path goes on."""
        if not (self._is_long and isinstance(condition, Node)):
            return tail.only_if(condition)
        self._exits.take_if(self._machine.builder.not_(condition))
        return True

    # Which loop is long

    def _should_be_long(self, step: int, nodes_so_far: int) -> bool:
        traits, outer, rounds = self._traits, self._machine.long_loop, max(step, self._expected_rounds)
        if rounds < self._long_from or outer is None:
            return rounds >= self._long_from
        if not traits.outweighs_outer_loop and traits.swept.isdisjoint(traits.assigned | outer.assigned):
            # Rolling this loop means interpreting the outer one, which pays if that has fewer rounds. It pays sooner
            # if paths can jump out, since a kernel can skip only whole instances.
            if rounds * max(nodes_so_far / max(step, 1), 1) > _LARGEST_INNER_LOOP:
                traits.outweighs_outer_loop = rounds * (_CLEAR_LEAD if traits.may_jump_out else 1) > outer.rounds
            else:
                traits.outweighs_outer_loop = rounds > max(_CLEAR_LEAD * outer.rounds, _USUAL_ROUNDS)
        return traits.outweighs_outer_loop

    def _become_long(self, rounds: float) -> None:
        machine = self._machine
        if machine.trace:
            raise CannotTrace
        self._is_long = True
        machine.long_loop, machine.frame.exits = LongLoop(rounds, self._traits.assigned), self._exits
        machine.step, machine.steps_by = None, self._loop  # Each instance has its own step.


def _expected_rounds(evaluator: Evaluator, condition: tree.Expression) -> float:
    """Guesses the number of rounds from a condition such as `i < n`, or returns 0."""
    match condition:
        case tree.Binary(op="<" | "<=" | ">" | ">=", left=tree.Name(type=Primitive.INT) as counter, right=limit):
            if isinstance(limit, tree.Name | tree.Literal):
                start, end = evaluator.scalar(counter), evaluator.scalar(limit)
                return 0 if isinstance(start, Node) or isinstance(end, Node) else abs(end - start)
    return 0


def _open_some(seams: list[Seam], nodes: int, length_varies: bool) -> None:
    """Opens the seams at the ends of a large loop, and some between, so that it falls into few kinds of pieces.

    Each piece has a power of two of rounds, but for a small rest. If the loop's length varies from run to run, as in
    `for (j = 0; j < i; j++)`, the pieces go on halving toward its end. Otherwise each rest would need its own block.
    """
    rounds, smallest = len(seams) - 1, _NODES_BETWEEN_SEAMS // (8 if length_varies else 1)
    if nodes < smallest or rounds < 2:
        return
    position, piece = 0, max(1 << (_NODES_BETWEEN_SEAMS * rounds // nodes).bit_length() >> 1, 1)
    seams[0].is_open = seams[-1].is_open = True
    while piece:
        for _ in range((rounds - position) // piece):
            position += piece
            seams[position].is_open = True
        piece = piece // 2 if piece // 2 * nodes >= smallest * rounds else 0
