"""Mutable state, with a log of changes so that one arm of a branch can be run and then undone."""

from typing import Generic, TypeVar

Content = TypeVar("Content")


class Cell(Generic[Content]):
    __slots__ = ("born", "value")

    def __init__(self, value: Content, born: int) -> None:
        self.value = value
        self.born = born


class Store(Generic[Content]):
    def __init__(self) -> None:
        self.clock = 0
        # For each open log: when it was opened, and what each older cell held before its first change.
        self._logs: list[tuple[int, dict[Cell[Content], Content]]] = [(0, {})]

    def allocate(self, value: Content) -> Cell[Content]:
        self.clock += 1
        return Cell(value, self.clock)

    def write(self, cell: Cell[Content], value: Content) -> None:
        opened, before = self._logs[-1]
        if cell.born <= opened and cell not in before:
            before[cell] = cell.value
        cell.value = value

    def open_log(self) -> None:
        self._logs.append((self.clock, {}))

    @property
    def changed(self) -> list[Cell[Content]]:
        """Since the latest log was opened."""
        return list(self._logs[-1][1])

    def undo(self) -> dict[Cell[Content], Content]:
        """Closes the latest log, and returns what the changed cells had become."""
        _, before = self._logs.pop()
        after = {cell: cell.value for cell in before}
        for cell, value in before.items():
            cell.value = value
        return after

    def commit(self) -> None:
        """Closes the latest log, and keeps the changes."""
        for cell, value in self.undo().items():
            self.write(cell, value)
