"""Two ways to go on with only some of the paths, when the others have left a block or a loop.

`Tail` nests one more branch each time, and merges at the end. That shares the most, so it suits short loops and
`return`. `Exits` sets the paths that leave aside at once. What it keeps has the same size in every round, so a long
loop can stay rolled.
"""

from contextlib import suppress
from types import TracebackType
from typing import NoReturn

from ...ir.graph import Node, Term
from .layout import Layout, TooLarge, with_young_objects_copied
from .machine import DeadPath, Machine
from .store import Cell
from .values import Value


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
        """Leaves out the paths on which the condition is false, and tells whether any path goes on."""
        machine = self._machine
        condition = machine.known(condition)
        if not isinstance(condition, Node):
            return bool(condition)
        if not machine.enter(condition):
            return False
        self.guards.append(condition)
        return True

    def unless_returned(self) -> bool:
        """Leaves out the paths that have returned from the function, and tells whether any path goes on."""
        machine = self._machine
        frame = machine.frame
        if frame.returned.value is False:
            return True
        goes_on = self.only_if(machine.builder.not_(frame.has_returned))
        machine.store.write(frame.returned, not goes_on)
        if goes_on:
            machine.store.write(frame.result, None)  # The result belongs to the paths that have returned.
        return goes_on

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
                    machine.store.write(cell, machine.builder.merge(guard, value, cell.value))
        return absorbs


class Exits:
    """A stretch of code that paths may jump out of: a loop for `break`, or one round of it for `continue`.

    A path that jumps saves its state here and then ends, as one that has failed does. The paths that go on are
    therefore never merged with it, and their counters stay known. The saved state is merged in when the stretch ends.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.left: Term = False  # Among the paths that entered, this holds on those that have jumped.
        self.saved: dict[Cell[Value], Value] = {}  # A cell that is missing had not changed yet at any jump.

    def __enter__(self) -> "Exits":
        machine = self._machine
        self.started = machine.store.clock
        self._log = machine.store.open_log()
        self._outer_arms = len(machine.arms)
        self._narrowings = len(machine.narrowed.trail)
        self._position = len(machine.exits)
        machine.exits.append(self)
        return self

    def take(self) -> NoReturn:
        """Makes the current path jump out."""
        machine, builder = self._machine, self._machine.builder
        inner = [builder.not_(each.left) for each in machine.exits[self._position + 1 :]]
        guard = builder.all([*(arm.guard for arm in machine.arms[self._outer_arms :]), *inner])
        earlier = self._state_at_jumps()
        now = [cell.value for cell in earlier]
        self.saved = dict(zip(earlier, self._merged(list(earlier.values()), now), strict=True))
        self.left = builder.or_(self.left, guard)
        machine.update_path()
        raise DeadPath

    def take_if(self, condition: Term) -> None:
        self._machine.branch(condition, self.take, lambda: None)

    def rewind(self, left: Term, saved: dict[Cell[Value], Value]) -> None:
        """Goes back to an earlier `left` and `saved`, once the store has undone what happened since.

        The cells that were first saved meanwhile stay among the saved ones, with the values that they started with.
        """
        started_with = self._machine.store.changed_since(self._log)
        self.saved = {cell: started_with.get(cell, cell.value) for cell in self.saved} | saved
        self.left = left
        self._machine.update_path()

    def _state_at_jumps(self) -> dict[Cell[Value], Value]:
        return self._machine.store.changed_since(self._log) | self.saved

    def _merged(self, earlier: list[Value], now: list[Value]) -> list[Value]:
        """Returns the earlier state on the paths that have jumped already, and the present one on the others."""
        store, builder = self._machine.store, self._machine.builder
        copies = with_young_objects_copied(store, now, self.started)
        if copies != now and isinstance(self.left, Node):
            # Merging field by field keeps the saved state from gaining an object at each jump.
            with suppress(TooLarge):
                old, new = Layout(earlier, self.started), Layout(copies, self.started)
                if old.shape == new.shape:
                    pairs = zip(old.scalars, new.scalars, strict=True)
                    return new.with_scalars(store, [builder.ite(self.left, a, b) for a, b in pairs])
        return [builder.merge(self.left, a, b) for a, b in zip(earlier, copies, strict=True)]

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        machine = self._machine
        machine.exits.pop()
        absorbs = isinstance(error, DeadPath) and self.left is not False
        if self.left is not False:
            machine.update_path()
            machine.narrowed.forget_since(self._narrowings)
            if absorbs or not error:
                for cell, value in self._state_at_jumps().items():
                    machine.store.write(cell, machine.builder.merge(absorbs or self.left, value, cell.value))
        machine.store.commit()
        return absorbs
