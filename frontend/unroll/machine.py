"""Runs all paths of a program at once: each arm of a branch in turn, and then merges what they did."""

from collections.abc import Callable, Sequence
from types import TracebackType
from typing import NoReturn, Protocol, TypeVar

from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.graph import Node, Term
from ...ir.ops import Op
from ...ir.program import Kind, Probe, Site
from ...ir.source import Span
from .. import limits
from ..options import Bounds
from ..tree import Loop, Repeat
from .store import Cell, Store
from .timeline import Timeline
from .values import Value, merge, select

Outcome = TypeVar("Outcome")


class DeadPath(Exception):
    """The current path has failed a check for certain, so what it would do next does not matter."""


class Oracle(Protocol):
    def pin(self, term: Node, over_reals: bool) -> Term:
        """The value that the term has in the round being traced, if it depends on no unknown."""


class Machine:
    def __init__(self, builder: Builder, bounds: Bounds, deadline: Deadline) -> None:
        self.builder = builder
        self.bounds = bounds
        self.deadline = deadline
        self.store: Store[Value] = Store()
        self.timeline = Timeline(builder)
        self.path: Term = True
        self.admitted: Term = True  # the assumptions so far
        self.calls: tuple[Span, ...] = ()
        self.step: int | None = None
        self.counters = ""
        self.steps_by: Loop | Repeat | None = None  # the loop whose rounds are the steps
        self.oracle: Oracle | None = None  # while a round is being traced
        self.checks_overflow = False
        self.has_checked = False
        self.spare_nodes = 0  # added to the limit, for those that take little room
        self._facts: dict[Node, bool] = {}  # the conditions of the open arms
        self._arms: list[tuple[Term, Node | None]] = []
        self._rounds = 0

    # What is known

    def known(self, term: Term, over_reals: bool = True) -> Term:
        """The term as a constant, if it is one on this path."""
        if not isinstance(term, Node):
            return term
        if term in self._facts:
            return self._facts[term]
        if term.op is Op.NOT and term.operands[0] in self._facts:
            return self.builder.not_(self.known(term.operands[0]))
        return self.oracle.pin(term, over_reals) if self.oracle else term

    def count_round(self, span: Span) -> None:
        self.check_room_for(1, span)
        self._rounds += 1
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

    # Checks

    def require(self, condition: Term, kind: Kind, span: Span, text: str = "", comparison: str = "") -> None:
        if condition is True or (isinstance(condition, Node) and self._facts.get(condition)):
            return
        self.has_checked |= kind is not Kind.OVERFLOW
        self.record(condition, kind, span, text, comparison)
        if condition is False:
            raise DeadPath

    def fail(self, kind: Kind, span: Span) -> NoReturn:
        self.has_checked = True
        self.record(False, kind, span)
        raise DeadPath

    def record(self, value: Term, kind: Kind, span: Span, text: str = "", comparison: str = "") -> None:
        guard = self.builder.and_(self.path, self.admitted)
        self.timeline.add(Probe(Site(kind, span, self.calls, text, comparison), guard, value, self.step, self.counters))

    # Branches

    def explore(self, arms: Sequence[tuple[Term, Callable[[], Outcome]]]) -> list[tuple[Term, Outcome]]:
        """Runs each arm under its guard, of which one holds. Gives the outcomes of those that live."""
        outcomes: list[tuple[Term, Outcome]] = []
        changes: list[tuple[Term, dict[Cell[Value], Value]]] = []
        for guard, arm in arms:
            if self.builder.and_(self.path, guard) is False:
                continue
            self.enter(guard)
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
            self.store.write(cell, select(self.builder, values))
        return outcomes

    def branch(self, condition: Term, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
        condition = self.known(condition, over_reals=False)
        if not isinstance(condition, Node):
            return then() if condition else otherwise()
        return select(self.builder, self.explore([(condition, then), (self.builder.not_(condition), otherwise)]))

    def enter(self, guard: Term) -> None:
        fact = guard.operands[0] if isinstance(guard, Node) and guard.op is Op.NOT else guard
        if isinstance(fact, Node) and fact not in self._facts:
            self._facts[fact] = fact is guard
            self._arms.append((self.path, fact))
        else:
            self._arms.append((self.path, None))
        self.path = self.builder.and_(self.path, guard)
        self.store.open_log()

    def leave(self) -> dict[Cell[Value], Value]:
        """Undoes the arm, and returns its changes."""
        self.path, fact = self._arms.pop()
        if fact is not None:
            del self._facts[fact]
        return self.store.undo()


class Tail:
    """The rest of a block or a loop, which runs only on the paths that have not left it yet.

    It is a nest of branches with empty `else` arms, kept in a list so that its depth costs no stack.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.guards: list[Node] = []

    def __enter__(self) -> "Tail":
        return self

    def only_if(self, condition: Term) -> bool:
        """Whether any path goes on."""
        machine = self._machine
        condition = machine.known(condition)
        if not isinstance(condition, Node):
            return bool(condition)
        if machine.builder.and_(machine.path, condition) is False:
            return False
        machine.enter(condition)
        self.guards.append(condition)
        return True

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        machine = self._machine
        absorbs = isinstance(error, DeadPath) and bool(self.guards)
        if absorbs:
            self.guards.pop()
            machine.leave()
        for guard in reversed(self.guards):
            changes = machine.leave()
            if absorbs or not error:
                machine.deadline.check()
                for cell, value in changes.items():
                    machine.store.write(cell, merge(machine.builder, guard, value, cell.value))
        return absorbs
