"""A program in native code, run on many points at once."""

import numpy as np
from numpy.typing import NDArray

from ...ir.deadline import Deadline
from ...ir.margins import as_margin, with_margins
from ...ir.ops import Sort
from ...ir.program import Program, Site, Unknown
from .driver import INSTANCE, LEAF, batch_routine
from .jit import compile_blocks, host_lanes

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

_NO_ROWS: Indices = np.zeros(0, np.int64)
_NODES_PER_CALL = 200_000_000  # between two looks at the clock


class Kernel:
    """A point has a coordinate for each unknown. With `rounds`, a discrete one is rounded down."""

    def __init__(self, program: Program, lanes: int, rounds: bool, deadline: Deadline) -> None:
        self._lanes = lanes
        self._deadline = deadline
        self._points_per_call = lanes * max(1, _NODES_PER_CALL // (lanes * (program.size + 1)))
        self._batch = batch_routine(lanes)
        self._functions = dict(zip(program.blocks, compile_blocks(program.blocks, lanes, deadline), strict=True))
        results = np.array([0, *(len(each.block.results) for each in program.schedule)], np.uint64).cumsum()
        self.slots = _aligned(len(program.leaves) + int(results[-1]), lanes)  # after a run: of its last points
        self.slots[: len(program.leaves)].T[:] = [0.0 if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]
        slot_size = self.slots.strides[0]

        self._operands = np.array([slot for instance in program.schedule for slot in instance.operands], np.int32)
        starts = np.array([0, *(len(each.operands) for each in program.schedule)], np.uint64).cumsum()
        self._instances = np.zeros(len(program.schedule), INSTANCE)
        self._instances["function"] = [self._functions[each.block].address for each in program.schedule]
        self._instances["operands"] = self._operands.ctypes.data + 4 * starts[:-1]
        self._instances["results"] = self.slots.ctypes.data + slot_size * (len(program.leaves) + results[:-1])
        self._instances["checks"] = [len(each.block.checks) for each in program.schedule]
        self.check_count = int(self._instances["checks"].sum())
        self._checks = _aligned(self.check_count, lanes)
        self.unit_weights = np.ones(self.check_count)

        columns = {unknown.name: column for column, unknown in enumerate(program.unknowns)}
        truth = (as_margin(True) - as_margin(False), as_margin(False))
        leaves = [
            (
                self.slots.ctypes.data + slot_size * slot,
                columns[leaf.name],
                rounds and leaf.sort is not Sort.REAL,
                *(truth if leaf.sort is Sort.BOOL else (1.0, 0.0)),
            )
            for slot, leaf in enumerate(program.leaves)
            if isinstance(leaf, Unknown)
        ]
        self._leaves = np.array(leaves, LEAF)
        self._fixed_arguments = (
            self.slots.ctypes.data,
            self._instances.ctypes.data,
            len(self._instances),
            self._leaves.ctypes.data,
            len(self._leaves),
            self._checks.ctypes.data,
            len(columns),
        )

    def run(
        self, points: Reals, weights: Reals | None = None, cutoffs: Reals | None = None, rows: Indices = _NO_ROWS
    ) -> tuple[Reals, Reals]:
        """Each point's weighted violation, and the margins of the checks in `rows`, a column for each point.

        A violation above its cutoff is only a lower bound. Where the run met a NaN, it is infinite.
        """
        points, rows = np.ascontiguousarray(points, float), np.ascontiguousarray(rows, np.int64)
        weights = self.unit_weights if weights is None else np.ascontiguousarray(weights, float)
        count = len(points)
        width = -(-count // self._lanes) * self._lanes
        buffer = np.empty((2 + len(rows), width))
        buffer[0, :count], buffer[0, count:] = np.inf if cutoffs is None else cutoffs, 0.0
        for first in range(0, count, self._points_per_call):
            self._deadline.check()
            at = address(buffer) + 8 * first
            self._batch(
                *self._fixed_arguments,
                address(points) + points.strides[0] * first,
                min(count - first, self._points_per_call),
                address(weights),
                at,
                at + 8 * width,
                address(rows),
                len(rows),
                at + 16 * width,
                width,
            )
        return np.fmin(buffer[1, :count], np.inf), buffer[2:, :count]


class ExactKernel(Kernel):
    """The true program. The sign of a margin is the truth of its check."""

    def __init__(self, program: Program, deadline: Deadline) -> None:
        program = with_margins(program, deadline)
        super().__init__(program, host_lanes(), True, deadline)
        numbers: dict[Site, int] = {}
        of_block = {block: [numbers.setdefault(c.site, len(numbers)) for c in block.checks] for block in program.blocks}
        self.sites = list(numbers)
        self.site_of_check: Indices = np.array([n for each in program.schedule for n in of_block[each.block]], np.int64)


def address(array: Reals | Indices) -> int:
    return array.ctypes.data


def _aligned(rows: int, lanes: int) -> Reals:
    memory = np.zeros((rows + 1) * lanes)
    start = -address(memory) % (8 * lanes) // 8
    return memory[start : start + rows * lanes].reshape(rows, lanes)
