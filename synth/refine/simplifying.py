"""Chooses hole values that remove branches, terms and modes, and that give constants a natural size."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from ...backends.native.kernel import Reals
from ...backends.printing.finishing import finish
from ...frontend import tree
from ...frontend.problem import Problem
from ...frontend.traversal import reachable, walk
from ...ir.deadline import Deadline
from ..core.effort import Effort
from .draft import Draft
from .structure import Structure, Tie

_PRINTING_A_NODE: Effort = 3.5e-5
_FEWEST_PRINTINGS = 3  # Choices are left as they are if there is no time to compare so many printed programs.
_MOST_VALUES = 8  # So many values of a discrete hole are tried.
_TINY = 1e-3  # A constant below this share of its range is tried at larger powers of ten.


def simplify(draft: Draft, problem: Problem, effort: Effort, deadline: Deadline) -> None:
    """Makes the edits that cost one run first, and spends what is left of the effort on those that need a repair."""
    simplifier = _Simplifier(draft, problem, draft.spent + effort, deadline)
    for step in (
        simplifier.remove_branches,
        simplifier.remove_terms,
        simplifier.change_choices,
        simplifier.remove_terms_with_repair,
        simplifier.scale_linear_tests,
        simplifier.prefer_powers_of_ten,
    ):
        step()


class _Simplifier:
    def __init__(self, draft: Draft, problem: Problem, limit: Effort, deadline: Deadline) -> None:
        self._draft = draft
        self._landscape = draft.landscape
        self._problem = problem
        self._limit = limit
        self._deadline = deadline
        self._columns = {hole.name: column for column, hole in enumerate(draft.landscape.unknowns)}
        inputs = {each.name: 0.0 for harness in problem.harnesses for each in harness.inputs}
        self._structure = Structure([harness.program.fix(inputs) for harness in problem.harnesses])

    def remove_branches(self) -> None:
        """Makes the two arms of a branch agree, or its linear test constant, so that the printer drops it."""
        draft = self._draft
        for tie in self._structure.ties:
            columns = [self._columns[name] for pair in tie.items() for name in pair if isinstance(name, str)]
            changed = [self._columns[name] for name in tie]
            if self._has_effort and not draft.is_settled[changed].any() and draft.take_first(self._tied(tie)[None]):
                draft.is_settled[columns] = True
        for test in self._structure.linear_tests:
            columns = [self._columns[name] for name in test]
            if self._has_effort and draft.take_first(self._with(columns, 0.0)[None]):
                draft.is_settled[columns] = True

    def remove_terms(self) -> None:
        """Sets to zero each real that can be, while the others stay as they are."""
        self._set_each(lambda _: [0.0])

    def remove_terms_with_repair(self) -> None:
        """Sets more reals to zero, those that do the least harm first, and adjusts the others to make up for it."""
        draft, columns = self._draft, self._removable()
        if not columns or not self._has_effort:
            return
        harm = self._landscape.violations(np.array([self._with([column], 0.0) for column in columns]))
        for column in np.array(columns)[np.argsort(harm, kind="stable")].tolist():
            if self._has_effort and draft.take_repaired(self._with([column], 0.0)):
                draft.is_settled[column] = True

    def change_choices(self) -> None:
        """Gives a discrete hole another value if that passes too, and the printed program gets shorter."""
        draft, landscape = self._draft, self._landscape
        if landscape.is_real.all() or draft.spent + _FEWEST_PRINTINGS * self._printing > self._limit:
            return
        size, printed = self._printed(draft.point)
        for column in np.flatnonzero(~landscape.is_real).tolist():
            hole = landscape.unknowns[column]
            if hole.name in printed and not draft.is_settled[column] and self._has_effort:
                values = np.arange(hole.low, min(hole.high + 1, hole.low + _MOST_VALUES)) + 0.5
                points = np.array([self._with([column], value) for value in values])
                for point in points[draft.are_good(points) & (values != draft.point[column])]:
                    if self._has_effort and (shorter := self._printed(point))[0] < size:
                        draft.point, (size, printed) = point, shorter

    def scale_linear_tests(self) -> None:
        """Divides a test such as `0.002 * x - 0.004 * v > 0` by a coefficient, which then need not be printed."""
        draft = self._draft
        for test in self._structure.linear_tests:
            columns = [self._columns[name] for name in test]
            sizes = np.sort(np.abs(draft.point[columns]))[::-1]
            if self._landscape.is_real[columns].all() and sizes[0] and not draft.is_settled[columns].all():
                divisors = [sizes[0], 10.0 ** math.ceil(math.log10(sizes[0])), 10 * sizes[0]]
                draft.take_first(np.array([self._with(columns, draft.point[columns] / each) for each in divisors]))

    def prefer_powers_of_ten(self) -> None:
        """Makes a constant near 1 exactly that, and a tiny one as large a power of ten as it can be."""

        def options(column: int) -> Iterator[float]:
            value = float(self._draft.point[column])
            if 0.5 <= abs(value) <= 2:
                yield math.copysign(1.0, value)
            elif abs(value) < _TINY * min(self._landscape.width[column], 10):
                exponents = range(0, max(math.floor(math.log10(abs(value))), -_MOST_VALUES), -1)
                yield from (math.copysign(10.0**exponent, value) for exponent in exponents)

        self._set_each(lambda column: list(options(column)))

    @property
    def _has_effort(self) -> bool:
        return self._draft.spent < self._limit

    @cached_property
    def _printing(self) -> Effort:
        functions = reachable([each.function for each in self._problem.sketch.harnesses])
        return _PRINTING_A_NODE * _size(functions)

    def _set_each(self, options: Callable[[int], list[float]]) -> None:
        """Tries the options of each free real in turn. This is cheap, so it may use twice the effort."""
        draft = self._draft
        for column in self._free():
            points = np.array([self._with([column], value) for value in options(column)])
            if draft.spent < 2 * self._limit and draft.take_first(points):
                draft.is_settled[column] = True

    def _free(self) -> list[int]:
        draft = self._draft
        return [
            each for each in self._landscape.free_reals.tolist() if draft.point[each] and not draft.is_settled[each]
        ]

    def _removable(self) -> list[int]:
        holes = {column: self._landscape.unknowns[column] for column in self._free()}
        return [
            c for c, hole in holes.items() if hole.low <= 0 <= hole.high and hole.name in self._structure.coefficients
        ]

    def _with(self, columns: list[int], values: Reals | float) -> Reals:
        point = self._draft.point.copy()
        point[columns] = values
        return point

    def _tied(self, tie: Tie) -> Reals:
        values = self._draft.values
        changes = {name: values[other] if isinstance(other, str) else other for name, other in tie.items()}
        return self._landscape.point({**values, **changes})

    def _printed(self, point: Reals) -> tuple[int, set[str]]:
        """Returns the size of the printed program, and the holes that have a part in it."""
        listing = finish(self._problem, self._landscape.assignment(point), self._deadline)
        self._draft.charge(self._printing)
        return _size(listing.functions), set(listing.constants)


def _size(functions: Iterable[tree.Function]) -> int:
    return sum(1 for function in functions for _ in walk(*function.body or []))
