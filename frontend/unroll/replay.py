"""Keeps a long loop rolled: runs its rounds from templates, for as long as one fits."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ...ir.graph import Node, Term
from ...ir.source import SketchError, Span
from .machine import DeadPath, Machine
from .store import Cell
from .tracing import Fixed, Role, Template, Trace, decode, encode, widened
from .values import Array, HeapObject, Record, Reference, Value, fields_of

_LARGEST_STATE = 5_000  # scalars
_TRACES_PER_TEMPLATE = 24
_TEMPLATES_ON_CREDIT = 4
_ROUNDS_THAT_EARN_A_TEMPLATE = 4
_MOST_TEMPLATES = 16


class CannotTrace(Exception):
    """The round does something that a template cannot repeat."""


@dataclass
class _Spread:
    """The state of a loop as a list of scalars, and all else about it as a shape."""

    scalars: list[Term] = field(default_factory=list)
    shape: list[object] = field(default_factory=list)


class Replayer:
    def __init__(self, machine: Machine, run_round: Callable[[], bool], span: Span) -> None:
        """`run_round` tests the loop's condition, runs a round, and says whether every path completed it."""
        self._machine = machine
        self._run_round = run_round
        self._span = span
        self._started = machine.store.clock
        self._cells: dict[Cell[Value], None] = {}  # older than the loop, and changed by it
        self._shape: list[object] = []
        self._roles: list[Role] = []
        self._templates: list[Template] = []
        self._credit = float(_TEMPLATES_ON_CREDIT)
        self._next_try = 0

    def note_changes(self, cells: list[Cell[Value]]) -> None:
        self._cells.update((cell, None) for cell in cells if cell.born <= self._started)

    def advance(self, step: int) -> int:
        """Runs what rounds it can, and returns the number of the first that it could not."""
        if step < self._next_try:
            return step
        try:
            while (reached := self._replay(step)) > step or self._trace():
                self._credit += (reached - step) / _ROUNDS_THAT_EARN_A_TEMPLATE
                step = reached
        except CannotTrace:
            self._next_try = 2 * step + 1
            self._credit = max(self._credit, 1)
        return step

    def _replay(self, step: int) -> int:
        machine = self._machine
        state = self._adopt(self._spread())
        carried = encode(self._roles, state.scalars)
        first = step
        while done := next(filter(None, (t.apply(machine.builder, carried, step) for t in self._templates)), None):
            run, carried = done
            if run.block.nodes:
                machine.timeline.add(run)
            machine.spare_nodes += len(run.results) * 7 // 8
            machine.count_round(self._span)
            step += 1
        if step > first:
            self._install(decode(machine.builder, self._roles, carried))
        return step

    def _trace(self) -> bool:
        """Adds a template for the coming round, if there is one. Roles widen until they hold after it too."""
        machine, builder = self._machine, self._machine.builder
        if self._credit < 1:
            raise CannotTrace
        self._credit -= 1
        for _ in range(_TRACES_PER_TEMPLATE):
            state = self._adopt(self._spread())
            trace = machine.oracle = Trace(builder, self._roles, state.scalars)
            mark, admitted = len(machine.timeline), machine.admitted
            machine.store.open_log()
            try:
                self._install(decode(builder, self._roles, trace.parameters))
                if not self._run_round():
                    return False
                if machine.admitted is not admitted:
                    raise CannotTrace
                self.note_changes(machine.store.changed)
                after = self._spread()
            except (DeadPath, SketchError):
                raise CannotTrace from None
            finally:
                machine.oracle, machine.admitted = None, admitted
                probes = machine.timeline.take_since(mark)
                machine.store.undo()
            before = self._adopt(self._spread())
            if after.shape != before.shape:
                raise CannotTrace
            if not self._widen(before.scalars, after.scalars, trace.is_known) and before.shape == state.shape:
                template = trace.template(encode(self._roles, after.scalars), probes)
                if template.apply(builder, encode(self._roles, state.scalars), 0) is None:
                    raise CannotTrace
                self._templates = [template, *self._templates[: _MOST_TEMPLATES - 1]]
                return True
        raise CannotTrace

    def _adopt(self, state: _Spread) -> _Spread:
        """Makes the roles fit the state as it is now."""
        if state.shape != self._shape:
            kept = len(self._roles) if state.shape[: len(self._shape)] == self._shape else 0
            self._roles[kept:] = map(Fixed, state.scalars[kept:])
            self._shape, self._templates = state.shape, []
        pairs = zip(self._roles, state.scalars, strict=True)
        previous = [role.term if isinstance(role, Fixed) else now for role, now in pairs]
        self._widen(previous, state.scalars, lambda term: not isinstance(term, Node))
        return state

    def _widen(self, before: list[Term], after: list[Term], is_known: Callable[[Term], bool]) -> bool:
        roles = list(map(widened, self._roles, before, after, map(is_known, after)))
        has_changed = roles != self._roles
        if has_changed:
            self._roles, self._templates = roles, []
        return has_changed

    # Objects made since the loop began can be reached only through its state, and so are part of it.

    def _spread(self) -> _Spread:
        state = _Spread()
        numbers: dict[HeapObject, int] = {}

        def visit(value: Value) -> None:
            if len(state.shape) > _LARGEST_STATE:
                raise CannotTrace
            if isinstance(value, Array):
                state.shape.append((len(value.items), value.length))
                for item in value.items:
                    visit(item)
            elif isinstance(value, Reference):
                state.shape.append(len(value.targets))
                for guard, target in value.targets:
                    visit(guard)
                    if isinstance(target, HeapObject):
                        if target.born <= self._started or target in numbers:
                            state.shape.append(numbers.get(target, target))
                            continue
                        numbers[target] = len(numbers)
                    state.shape.append(target.struct)
                    for part in fields_of(target):
                        visit(part)
            else:
                state.shape.append(value is None)
                state.scalars += [] if value is None else [value]

        for cell in self._cells:
            visit(cell.value)
        return state

    def _install(self, scalars: list[Term]) -> None:
        """The inverse of `_spread`: the present shape, with these scalars."""
        store = self._machine.store
        terms = iter(scalars)
        copies: dict[HeapObject, HeapObject] = {}

        def rebuilt(value: Value) -> Value:
            if isinstance(value, Array):
                return Array(tuple([rebuilt(item) for item in value.items]), value.length)
            if isinstance(value, Reference):
                return Reference(tuple([(next(terms), rebuilt_target(target)) for _, target in value.targets]))
            return None if value is None else next(terms)

        def rebuilt_target(target: Record | HeapObject) -> Record | HeapObject:
            if isinstance(target, Record):
                return Record(target.struct, tuple([rebuilt(part) for part in target.values]))
            if target.born > self._started and target not in copies:
                cells = tuple([store.allocate(None) for _ in target.cells])
                copies[target] = HeapObject(target.struct, cells, target.born)
                for new, old in zip(cells, target.cells, strict=True):
                    new.value = rebuilt(old.value)
            return copies.get(target, target)

        for cell in self._cells:
            store.write(cell, rebuilt(cell.value))
