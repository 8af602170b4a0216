"""Runs a program in native code, on many points at once, and differentiates it."""

import ctypes
from copy import copy
from functools import cached_property
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...ir.deadline import Deadline
from ...ir.margins import as_margin, with_margins
from ...ir.ops import Sort
from ...ir.program import Program, Site
from .driver import COLUMN, INSTANCE, gradient_routine, least_margin_routine, violation_routine
from .jit import Routine, compile_blocks, host_lanes, is_compiled
from .layout import Layout, lay_out, starts
from .lowering import TALLY_ROW, Lowering, lower_adjoint, lower_block

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

_NO_ROWS: Indices = np.zeros(0, np.int64)
_NO_SCENARIOS: Reals = np.zeros((1, 0))
# Native code runs about this many nodes at a time. More saves calls, and delays a look at the clock.
_NODES_PER_CALL = 200_000_000
# A program with more results than this reuses their rows, which keeps it in the cache. A gradient needs them all.
_MOST_ROWS_KEPT = 100_000


class _Pairs(NamedTuple):
    """Every point with every scenario. The scenario changes fastest."""

    points: Reals
    scenarios: Reals
    total: int
    stride: int  # The total, rounded up to whole vectors.


class Kernel:
    """A compiled program whose slots all hold numbers.

    Each method runs every pair of a row of `points` and a row of `scenarios`, which together have a coordinate for
    each unknown in order. Either may be of any width, so one kernel serves both a search for holes and a search for
    inputs. With `rounds`, the coordinate of a discrete unknown is rounded down.

    Every value of a run has a row. Those of the checks come first, in the order of the run. With `reuses_rows`, only
    the checks and the observations keep theirs to the end.
    """

    def __init__(
        self, program: Program, lanes: int, rounds: bool, deadline: Deadline, reuses_rows: bool = False
    ) -> None:
        self.lanes = lanes
        self.deadline = deadline
        self._program, self._rounds = program, rounds
        self._pairs_per_call = lanes * max(1, _NODES_PER_CALL // (lanes * (program.size + 1)))
        numbers = {block: number for number, block in enumerate(program.blocks)}
        self._block_of_instance = np.array([numbers[each.block] for each in program.schedule], np.int64)
        self._instances = np.zeros(len(program.schedule), INSTANCE)
        self._code: list[object] = []  # Compiled code is freed when nothing refers to it any more.
        self._link("function", lower_block)
        self._reuses_rows = reuses_rows
        self._enter(layout := lay_out(program, self._block_of_instance, reuses_rows))
        self.check_count, self.observation_rows = layout.check_count, layout.observation_rows
        self.row_of_slot = layout.row_of_slot
        self.unit_weights = np.ones(self.check_count)

        truth = (as_margin(True) - as_margin(False), as_margin(False))
        columns = [
            (rounds and each.sort is not Sort.REAL, *(truth if each.sort is Sort.BOOL else (1.0, 0.0)))
            for each in program.unknowns
        ]
        self._columns = np.array(columns, COLUMN)
        tables = self.rows.ctypes.data, self._instances.ctypes.data, self._columns.ctypes.data
        self._fixed_arguments = (*tables, len(self._instances), self.check_count)

    def run(
        self,
        points: Reals,
        weights: Reals | None = None,
        cutoffs: Reals | None = None,
        rows: Indices = _NO_ROWS,
        scenarios: Reals = _NO_SCENARIOS,
    ) -> tuple[Reals, Reals]:
        """Returns the weighted violation of each pair, and the values of `rows` with a column for each pair.

        A run that meets a NaN has an infinite violation. Unless a check is among the rows, a run may stop once its
        violation is above its cutoff; the violation is then only a lower bound, and the values mean nothing.
        """
        pairs, rows = self._pairs(points, scenarios), np.ascontiguousarray(rows, np.int64)
        weights = self.unit_weights if weights is None else np.ascontiguousarray(weights, float)
        # The values of a single group are still in their rows afterwards, so a large table is spared.
        copied = len(rows) if pairs.total > self.lanes else 0
        table = np.empty((2 + copied, pairs.stride))
        table[0, : pairs.total], table[0, pairs.total :] = np.inf if cutoffs is None else cutoffs, -1.0
        at, size = address(table), table.strides[0]
        taps_checks = bool(len(rows)) and bool(rows.min() < self.check_count)
        arguments = address(weights), at, at + size, address(rows), at + 2 * size, copied, taps_checks
        self._call(violation_routine(self.lanes), pairs, *arguments)
        values = table[2:, : pairs.total] if copied == len(rows) else self.rows[rows, : pairs.total]
        return np.fmin(table[1, : pairs.total], np.inf), values

    def least_margins(
        self, points: Reals, scenarios: Reals = _NO_SCENARIOS, scales: Reals | None = None
    ) -> tuple[Reals, Indices]:
        """Returns the least margin of each pair, and the number of the first check that has it.

        Each margin is first multiplied by the positive scale of its check. A NaN counts as minus infinity, and a
        program without checks has an infinite margin.
        """
        pairs = self._pairs(points, scenarios)
        scales = self.unit_weights if scales is None else np.ascontiguousarray(scales, float)
        table = np.empty((2, pairs.stride))
        self._call(least_margin_routine(self.lanes), pairs, address(scales), address(table))
        return table[0, : pairs.total], table[1, : pairs.total].astype(np.int64)

    def gradients(self, points: Reals, scenarios: Reals = _NO_SCENARIOS, *, rows: Indices, seeds: Reals) -> Reals:
        """Returns, for each pair, the gradient by all unknowns of a weighted sum of the values of `rows`.

        `seeds` has the weights, with a row for each of `rows`, and a column for each pair or one for all. Every branch
        stays as the pair takes it, and a discrete unknown has no slope. The backward code is compiled on first use.
        """
        pairs, rows = self._pairs(points, scenarios), np.ascontiguousarray(rows, np.int64)
        if self._reuses_rows:
            whole, is_check = self._whole, rows < self.check_count
            whole.deadline, rows = self.deadline, rows.copy()
            order = self.observation_rows.argsort()
            rows[~is_check] = whole.observation_rows[
                order[np.searchsorted(self.observation_rows, rows[~is_check], sorter=order)]
            ]
            return whole.gradients(points, scenarios, rows=rows, seeds=seeds)
        padded, gradients = np.zeros((len(rows), pairs.stride)), np.empty((len(self._columns), pairs.stride))
        padded[:, : pairs.total] = seeds
        tables = address(self._adjoints), address(rows), address(padded), address(gradients)
        self._call(gradient_routine(self.lanes), pairs, *tables, len(rows), len(self.rows) - self.check_count)
        gradients[self._columns["is_discrete"] != 0] = 0.0
        return gradients[:, : pairs.total].T

    def margin_gradients(self, points: Reals, scenarios: Reals = _NO_SCENARIOS, *, checks: Indices) -> Reals:
        """Returns, for each pair, the gradient by all unknowns of the one row that `checks` names for that pair."""
        rows = np.unique(checks)
        return self.gradients(points, scenarios, rows=rows, seeds=rows[:, None] == checks)

    def take_skipped(self) -> float:
        """Returns how many nodes of all lanes were skipped after a `break`, since this was last asked."""
        skipped, self._tally[:] = self.lanes * float(self._tally[0]), 0.0
        return skipped

    @property
    def nodes_to_differentiate(self) -> int:
        """How many nodes the next gradient will first have to compile backwards."""
        return sum(
            len(block.nodes) for block in self._program.blocks if not is_compiled(block, lower_adjoint, self.lanes)
        )

    def _pairs(self, points: Reals, scenarios: Reals) -> _Pairs:
        points, scenarios = np.ascontiguousarray(points, float), np.ascontiguousarray(scenarios, float)
        if points.shape[1] + scenarios.shape[1] != len(self._columns):
            raise ValueError("a point and a scenario must together have one coordinate for each unknown")
        total = len(points) * len(scenarios)
        return _Pairs(points, scenarios, total, -(-total // self.lanes) * self.lanes)

    def _call(self, routine: Routine, pairs: _Pairs, *arguments: int) -> None:
        points, scenarios, total, stride = pairs
        tables = address(points), address(scenarios), points.shape[1], scenarios.shape[1], len(scenarios)
        for start in range(0, total, self._pairs_per_call):
            self.deadline.check()
            count = min(total - start, self._pairs_per_call)
            routine(*self._fixed_arguments, *tables, start, count, stride, *arguments)

    @cached_property
    def _whole(self) -> "Kernel":
        """The same kernel with a row of its own for every value, as the backward pass needs."""
        return Kernel(self._program, self.lanes, self._rounds, self.deadline)

    @cached_property
    def _adjoints(self) -> Reals:
        self._link("adjoint", lower_adjoint)
        return _aligned(len(self.rows), self.lanes)

    def _link(self, field: str, lower: Lowering) -> None:
        """Compiles the blocks, and enters the address of each instance's function into the table."""
        functions = compile_blocks(self._program.blocks, lower, self.lanes, self.deadline)
        self._code += functions
        self._instances[field] = np.array([each.address for each in functions], np.int64)[self._block_of_instance]

    def _enter(self, layout: Layout) -> None:
        """Allocates the rows, and tells each instance where its operands and its outputs are."""
        self._layout, instances = layout, self._instances
        memory = _aligned(layout.row_count - TALLY_ROW, self.lanes)
        self._tally, self.rows = memory[0], memory[-TALLY_ROW:]  # After a run, the rows hold its last group's values.
        first_constant = layout.check_count + len(self._program.unknowns)
        self.rows[first_constant : first_constant + len(layout.constants)].T[:] = layout.constants
        instances["operands"] = layout.operands.ctypes.data + layout.operands.itemsize * layout.first_operand
        instances["outputs"], instances["first"] = layout.first_output, starts(layout.checks)
        instances["checks"] = layout.checks


class ExactKernel(Kernel):
    """The true program, on margins. The sign of a check's value is its truth, and the observations are the costs."""

    def __init__(self, program: Program, deadline: Deadline) -> None:
        program = with_margins(program, deadline)
        super().__init__(program, host_lanes(), True, deadline, program.result_count > _MOST_ROWS_KEPT)
        numbers: dict[Site, int] = {}
        of_block = {block: [numbers.setdefault(c.site, len(numbers)) for c in block.checks] for block in program.blocks}
        self.sites = list(numbers)
        self._cost_of_observation = [cost.site.text for each in program.schedule for cost in each.block.observations]
        self.site_of_check: Indices = np.fromiter(
            chain.from_iterable([of_block[each.block] for each in program.schedule]), np.int64
        )

    def cost_rows(self, name: str) -> Indices:
        """Returns the rows of the observations of a cost. The cost of a run is the greatest of them."""
        return np.compress([each == name for each in self._cost_of_observation], self.observation_rows)


_kernels: WeakKeyDictionary[Program, ExactKernel] = WeakKeyDictionary()


def exact_kernel(program: Program, deadline: Deadline) -> ExactKernel:
    """Returns the program's kernel, whose tables are built once and shared by all who ask for it."""
    if program not in _kernels:
        _kernels[program] = ExactKernel(program, deadline)
    if _kernels[program].deadline is not deadline:
        _kernels[program] = copy(_kernels[program])
        _kernels[program].deadline = deadline
    return _kernels[program]


def address(array: Reals | Indices) -> int:
    """Returns where an array begins. This way takes a third of the time of `array.ctypes.data`."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):  # The array is empty or read-only.
        return array.ctypes.data


def _aligned(rows: int, lanes: int) -> Reals:
    """Returns zeroed rows that each begin on a multiple of the size of a vector."""
    memory = np.zeros((rows + 1) * lanes)
    start = -address(memory) % (8 * lanes) // 8
    return memory[start : start + rows * lanes].reshape(rows, lanes)
