"""Mutable state, with a log of changes so that one arm of a branch can be run and then undone."""

from typing import Generic, TypeVar

Content = TypeVar("Content")


class Cell(Generic[Content]):
    """A variable, or a field of a mutable record. It was made when the store's clock showed `born`."""

    __slots__ = ("born", "value")

    def __init__(self, value: Content, born: int) -> None:
        self.value = value
        self.born = born


class Store(Generic[Content]):
    """A stack of logs. A log ignores the cells that are younger than itself, as undoing it makes them unreachable."""

    def __init__(self) -> None:
        self.clock = 0
        # Each open log has the time at which it was opened, and what each older cell held before its first change.
        self._logs: list[tuple[int, dict[Cell[Content], Content]]] = [(0, {})]

    def allocate(self, value: Content) -> Cell[Content]:
        self.clock += 1
        return Cell(value, self.clock)

    def write(self, cell: Cell[Content], value: Content) -> None:
        opened, before = self._logs[-1]
        if cell.born <= opened and cell not in before:
            before[cell] = cell.value
        cell.value = value

    def open_log(self) -> int:
        """Opens a log, and returns its position in the stack."""
        self._logs.append((self.clock, {}))
        return len(self._logs) - 1

    def changed_since(self, log: int) -> dict[Cell[Content], Content]:
        """Returns the cells that are older than an open log and have been written since, with what they held then."""
        opened, changed = self._logs[log]
        changed = changed.copy()
        for _, before in self._logs[log + 1 :]:
            for cell, value in before.items():
                if cell.born <= opened:
                    changed.setdefault(cell, value)
        return changed

    def undo(self) -> dict[Cell[Content], Content]:
        """Closes the latest log, restores its cells, and returns what they had become."""
        _, changed = self._logs.pop()
        for cell, before in changed.items():
            changed[cell], cell.value = cell.value, before
        return changed

    def commit(self) -> None:
        """Closes the latest log, and keeps the changes."""
        _, changed = self._logs.pop()
        opened, before = self._logs[-1]
        for cell, value in changed.items():
            if cell.born <= opened:
                before.setdefault(cell, value)
