"""The state of a loop: everything that can differ between the starts of two of its rounds.

It is whether the assumptions have held, which paths have jumped out and what they saved, and each older cell that
was written since the loop began. Those cells come from the store's own log, so no write can be missed, wherever in
the condition, the body or a callee it was made. Whatever else a round reads is the same in all rounds.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

from ...ir.graph import Node, Term
from .exits import Exits
from .layout import Layout
from .machine import Machine
from .roles import Fixed, Role, Varies, decode, widened
from .store import Cell
from .timeline import Timeline
from .values import Value

ADMITTED, LEFT = range(2)  # These are the positions of the first two values of the state, which are scalars.
# An unknown takes one trace for each cell that it moves along a delay line. After this many, the rest of the array is
# taken to follow. Waiting longer keeps more cells constant, where it does not follow.
_WIDENINGS_ONE_BY_ONE = 4


class Part(NamedTuple):
    """A further value of the state: the one in a cell, or the one that the paths which jumped out left there."""

    cell: Cell[Value]
    is_saved: bool


class LoopState:
    def __init__(self, machine: Machine, exits: Exits, log: int) -> None:
        """The store's log at position `log` must have been opened just now, and stay open while the loop runs."""
        self._machine = machine
        self._exits = exits
        self._log = log
        self.started = machine.store.clock
        self.parts: dict[Part, None] = {}
        self.roles: list[Role] = []
        self.version = 0  # It grows whenever the shape or a role changes, which outdates all templates.
        self._shape: list[object] = []
        self.extents: list[range] = []  # For each value of the state, these are the positions of its scalars.
        self._widenings: Counter[int] = Counter()

    def values(self) -> list[Value]:
        """Returns the present state. The parts that are new to it come last."""
        machine, saved = self._machine, self._exits.saved
        self.parts.update((Part(cell, False), None) for cell in machine.store.changed_since(self._log))
        self.parts.update((Part(cell, True), None) for cell in saved)
        in_cells = [saved[cell] if is_saved else cell.value for cell, is_saved in self.parts]
        return [machine.admitted, self._exits.left, *in_cells]

    def assign(self, values: Sequence[Value]) -> None:
        """Makes these values the present state."""
        machine, exits = self._machine, self._exits
        admitted, left, *in_cells = values
        assert isinstance(admitted, Term) and isinstance(left, Term)
        machine.admitted, exits.left = admitted, left
        machine.update_path()
        for (cell, is_saved), value in zip(self.parts, in_cells, strict=True):
            if is_saved:
                exits.saved[cell] = value
            else:
                machine.store.write(cell, value)

    def layout(self) -> Layout:
        """Returns the layout of the present state, which it first makes as compact as it can."""
        layout = Layout(self.values(), self.started)
        while compacted := layout.compacted(self._machine.store, self._machine.builder):
            self.assign(compacted)
            layout = Layout(compacted, self.started)
        return layout

    def install(self, carried: Sequence[Term]) -> None:
        """Gives the state the scalars that these carried terms stand for, and keeps its shape."""
        scalars = decode(self._machine.builder, self.roles, carried)
        self.assign(self.layout().with_scalars(self._machine.store, scalars))

    def adopt(self) -> Layout:
        """Makes the roles fit the state as it is now, and returns its layout."""
        now = self.layout()
        if now.shape != self._shape:
            kept = len(self.roles) if now.shape[: len(self._shape)] == self._shape else 0
            self.roles[kept:] = map(Fixed, now.scalars[kept:])
            self._shape = now.shape
            self.extents = [range(*ends) for ends in pairwise([*now.starts, len(now.scalars)])]
            self.version += 1
        pairs = zip(self.roles, now.scalars, strict=True)
        previous = [role.term if isinstance(role, Fixed) else scalar for role, scalar in pairs]
        self.widen(previous, now.scalars, lambda term: not isinstance(term, Node))
        return now

    def widen(self, before: Sequence[Term], after: Sequence[Term], is_known: Callable[[Term], bool]) -> None:
        """Makes the roles cover a round that turns the scalars `before` into `after`."""
        roles = list(map(widened, self.roles, before, after, map(is_known, after)))
        if roles != self.roles:
            for extent in self.extents:
                if roles[extent.start : extent.stop] != self.roles[extent.start : extent.stop]:
                    self._widenings[extent.start] += 1
                    if self._widenings[extent.start] > _WIDENINGS_ONE_BY_ONE:
                        _spread_unknowns(roles, extent)
            self.roles = roles
            self.version += 1

    @contextmanager
    def trial(self, parameters: Sequence[Node]) -> Iterator[Timeline]:
        """Lets a round run on parameters in place of the state, and on a timeline of its own, and then undoes it."""
        machine, exits = self._machine, self._exits
        outer = machine.timeline, machine.admitted, machine.has_checked
        left, saved, narrowings = exits.left, exits.saved.copy(), len(machine.narrowed.trail)
        machine.timeline = Timeline(machine.builder)
        machine.store.open_log()
        try:
            self.install(parameters)
            yield machine.timeline
        finally:
            machine.store.undo()
            machine.narrowed.forget_since(narrowings)
            machine.timeline, machine.admitted, machine.has_checked = outer
            exits.rewind(left, saved)


def _spread_unknowns(roles: list[Role], extent: range) -> None:
    """Makes all the fixed reals of a value unknown, if some of its scalars are unknown already."""
    if Varies.UNKNOWN in roles[extent.start : extent.stop]:
        for position in extent:
            if isinstance(role := roles[position], Fixed) and isinstance(role.term, float):
                roles[position] = Varies.UNKNOWN
