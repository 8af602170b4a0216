"""Runs all paths of a program at once: it runs each arm of a branch in turn, and then merges what they did."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, NoReturn, TypeVar

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term
from ...ir.ops import Op, Sort
from ...ir.program import Kind, Probe, Site
from ...ir.source import Span
from .. import limits
from ..options import Bounds
from ..problem import Side
from ..tree import Loop, Repeat, Variable
from .boxes import ranges_in
from .narrowing import NarrowedBounds
from .store import Cell, Store
from .timeline import Timeline
from .tracing import CannotTrace, Trace
from .truncations import Truncations
from .unknowns import Inputs
from .values import Value, ValueBuilder

if TYPE_CHECKING:
    from .exits import Exits

Outcome = TypeVar("Outcome")


class DeadPath(Exception):
    """The current path has failed a check for certain, or has jumped away, so it does nothing more here."""


@dataclass(slots=True)
class Frame:
    """One running call of a function."""

    result: Cell[Value]
    returned: Cell[Value]
    can_assume: bool  # Otherwise an assumption is an assertion.
    exits: Exits | None = None  # These are the exits of the function's innermost long loop, which a `return` takes.

    @property
    def has_returned(self) -> Term:
        returned = self.returned.value
        assert isinstance(returned, Term)
        return returned


class Arm(NamedTuple):
    """An arm of a branch that is being run."""

    guard: Term
    outer_guards: Term  # This is the conjunction of the guards of the arms around it.
    fact: Node | None  # This condition is known only inside the arm.
    narrowings: int  # So many narrowings of integers were made before it.


class LongLoop(NamedTuple):
    """What an inner loop needs to know of the long loop, or the long `repeat`, around it."""

    rounds: float  # It is expected to run this many.
    assigned: set[Variable | None]


class Machine:
    def __init__(self, builder: ValueBuilder, bounds: Bounds, deadline: Deadline, truncations: Truncations) -> None:
        self.builder = builder
        self.bounds = bounds
        self.deadline = deadline
        self.truncations = truncations
        self.store: Store[Value] = Store()
        self.timeline = Timeline(builder)
        self.inputs = Inputs(builder)
        self.frame = self.new_frame(can_assume=True)
        self.calls: tuple[Span, ...] = ()

        self.path: Term = True  # The current path is in all the open arms, and has taken none of the open exits.
        self.arms: list[Arm] = []
        self.exits: list[Exits] = []
        self._guards: Term = True
        self._has_stayed: Term = True
        self._facts: dict[Node, bool] = {}
        self.narrowed = NarrowedBounds()

        self.admitted: Term = True  # This is the conjunction of the assumptions so far.
        self.first_assumption: Span | None = None
        self.in_specification = False  # There, a failure discards the input.
        self.checks_overflow = False
        self.has_checked = False

        self.step: int | None = None
        self.counters = ""
        self.steps_by: Loop | Repeat | None = None  # The rounds of this loop are the steps that reports show.
        self.long_loop: LongLoop | None = None  # This is the innermost one, in any function.
        self.trace: Trace | None = None  # It is set while a round is being traced.
        self.spare_nodes = 0  # This is added to the limit on nodes, for those that take little room.
        self._rounds = 0

    def new_frame(self, can_assume: bool) -> Frame:
        return Frame(self.store.allocate(None), self.store.allocate(False), can_assume)

    # What is known

    def known(self, term: Term, over_reals: bool = True) -> Term:
        """Returns the term as a constant, if it is one on this path. `Trace.pin` explains `over_reals`."""
        if not isinstance(term, Node):
            return term
        if term in self._facts:
            return self._facts[term]
        if term.op is Op.NOT and term.operands[0] in self._facts:
            return self.builder.not_(self.known(term.operands[0]))
        return self.trace.pin(term, over_reals) if self.trace else term

    def is_known(self, term: Term) -> bool:
        """Tells whether the term is a constant, or will be one in each round that is replayed."""
        return self.trace.is_known(term) if self.trace else not isinstance(term, Node)

    # Limits

    def count_rounds(self, rounds: int, span: Span) -> None:
        self.check_room_for(rounds, span)
        self._rounds += rounds
        self.check_size(span)

    def check_room_for(self, rounds: int, span: Span) -> None:
        if self._rounds + rounds > self.bounds.rounds:
            cause = "the loops run too many rounds, or never end"
            raise limits.exceeded(cause, self.bounds.rounds, span, "--max-rounds")

    def check_size(self, span: Span) -> None:
        self.deadline.check()
        if self.builder.size > self.bounds.nodes + self.spare_nodes:
            cause = "the unrolled program has too many operations"
            raise limits.exceeded(cause, self.bounds.nodes, span, "--max-nodes")

    # Checks and assumptions

    def require(self, condition: Term, kind: Kind, span: Span, text: str = "", comparison: str = "") -> None:
        """Makes the run fail here unless the condition holds."""
        if condition is True or (isinstance(condition, Node) and self._facts.get(condition)):
            return
        if kind.is_bound:
            self.truncations.of_runs(kind, self.bounds, span)
        self._demand(condition, kind, span, text, comparison)

    def require_within(self, condition: Term, kind: Kind, span: Span, effect: str, cap: int) -> None:
        """Makes the run fail here unless it stays within a cap that no flag lifts. `effect` has a `{}` for the cap."""
        if condition is not True:
            self.truncations.add(Side.RUNS, "", cap, effect.format(cap), span)
            self._demand(condition, kind, span)

    def _demand(self, condition: Term, kind: Kind, span: Span, text: str = "", comparison: str = "") -> None:
        if self.in_specification and not kind.is_bound:
            self.assume(condition, span)
        else:
            self.has_checked |= kind is not Kind.OVERFLOW
            self.record(condition, kind, span, text, comparison)
        if condition is False or self.narrowed.rules_out(condition):
            raise DeadPath
        self.narrowed.learn(condition)

    def fail(self, kind: Kind, span: Span) -> NoReturn:
        self.require(False, kind, span)
        raise DeadPath

    def assume(self, condition: Term, span: Span) -> None:
        """Discards, from here on, the inputs for which the condition is false on this path."""
        self.first_assumption = self.first_assumption or span
        self.admitted = self.builder.and_(self.admitted, self.builder.implies(self.path, condition))
        self.narrowed.learn(condition)
        if self.path is True and not self.has_checked:
            # No check has been made on the inputs that this excludes, so their ranges may shrink.
            if self.trace is None:
                self.inputs.narrow(condition)
            elif any(node in self.inputs.of or node in self.trace.cells_read for node, _, _ in ranges_in(condition)):
                raise CannotTrace

    def record(self, value: Term, kind: Kind, span: Span, text: str = "", comparison: str = "") -> None:
        guard = self.builder.and_(self.path, self.admitted)
        self.timeline.add(Probe(Site(kind, span, self.calls, text, comparison), guard, value, self.step, self.counters))

    # Branches

    def explore(self, arms: Sequence[tuple[Term, Callable[[], Outcome]]]) -> list[tuple[Term, Outcome]]:
        """Runs each arm under its guard, of which one holds, and returns the outcomes of those that reach their end."""
        outcomes: list[tuple[Term, Outcome]] = []
        changes: list[tuple[Term, dict[Cell[Value], Value]]] = []
        for guard, arm in arms:
            if not self.enter(guard):
                continue
            try:
                outcomes.append((guard, arm()))
            except DeadPath:
                self.leave()
            except BaseException:
                self.leave()
                raise
            else:
                changes.append((guard, self.leave()))
        if not outcomes:
            raise DeadPath
        for cell in {cell: None for _, changed in changes for cell in changed}:
            values = [(guard, changed.get(cell, cell.value)) for guard, changed in changes]
            self.store.write(cell, self._joined(values))
        return outcomes

    def branch(self, condition: Term, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
        condition = self.known(condition, over_reals=False)
        if not isinstance(condition, Node):
            return then() if condition else otherwise()
        return self._joined(self.explore([(condition, then), (self.builder.not_(condition), otherwise)]))

    def _joined(self, options: list[tuple[Term, Value]]) -> Value:
        """Returns the value whose guard holds.

        A trace leaves a branch on a clock open. That must not make an integer unknown which the interpreter would
        know, since a loop that it bounds would then be cut at the unroll bound.
        """
        value = self.builder.select(options)
        if self.trace and type(value) is Node and value.sort is Sort.INT and not self.is_known(value):
            for guard, option in options:
                if isinstance(option, Term) and self.is_known(option) and self.known(guard) is True:
                    return option
        return value

    def enter(self, guard: Term) -> bool:
        """Opens an arm, unless plainly no path can take it, and tells whether it did."""
        guards = self.builder.and_(self._guards, guard)
        path = guards if self._has_stayed is True else self.builder.and_(guards, self._has_stayed)
        if path is False:
            return False
        fact = guard.operands[0] if isinstance(guard, Node) and guard.op is Op.NOT else guard
        if isinstance(fact, Node) and fact not in self._facts:
            self._facts[fact] = fact is guard
            self.arms.append(Arm(guard, self._guards, fact, len(self.narrowed.trail)))
        else:
            self.arms.append(Arm(guard, self._guards, None, len(self.narrowed.trail)))
        self.narrowed.learn(guard)
        self._guards, self.path = guards, path
        self.store.open_log()
        return True

    def leave(self) -> dict[Cell[Value], Value]:
        """Closes the innermost arm, undoes its changes, and returns them."""
        _, guards, fact, narrowings = self.arms.pop()
        self.narrowed.forget_since(narrowings)
        self._guards = guards
        self.path = guards if self._has_stayed is True else self.builder.and_(guards, self._has_stayed)
        if fact is not None:
            del self._facts[fact]
        return self.store.undo()

    def update_path(self) -> None:
        """Takes account of a change in which paths have jumped out."""
        self._has_stayed = self.builder.all([self.builder.not_(each.left) for each in self.exits])
        self.path = self.builder.and_(self._guards, self._has_stayed)
