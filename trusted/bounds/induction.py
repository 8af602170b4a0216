"""Proves an endless loop for ever, by a set of states that comes back into itself. This is trusted code.

The set is a union of cells of a grid. For a stride of k steps, the proof shows three things:

1. Every run passes its checks for some number of steps and for k more, and is in the set after the former.
2. From any state in the set, k steps lead into the set.
3. From any state in the set, the checks of the next k steps after those hold.

Suppose that a run failed, and take its first failure. By 1, that is at least k steps after the run entered the set.
By 2, the run was in the set between k and 2k steps before the failure, and 3 rules that out. The set itself need not
be safe, and since all earlier checks have held, 2 and 3 may assume the checks of the first k steps.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Node, Term, cone
from ...ir.loops import Loop, Stage
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Probe, Unknown, terms_of
from .affine import LARGEST
from .bodies import Body
from .enclosure import Boxes, Enclosure, Indices, Outcome, Reals, Tactic
from .subdivision import Subdivision
from .tape import Bank, Run, Tape, register

_MOST_INPUTS = 24  # Only so many of the inputs from before the loop can be split, and the others count as noise.
_MOST_CELLS_PER_BATCH = 2_000_000  # Images that cover more cells than this end the attempt, to spare the memory.
_PER_BATCH, _PER_CELL = 4e-4, 6e-8  # These are the nominal seconds that covering the images takes.


@dataclass(frozen=True, eq=False)
class System:
    """An endless loop with fixed holes, as two flat bodies. The state holds only what the checks depend on."""

    inputs: Sequence[Unknown]
    state: Sequence[Unknown]
    draws: Sequence[Unknown]
    entry: Body  # This leads from the inputs to the first state.
    step: Body  # This leads from a state and the draws to the next state.
    admitted: int | None  # No check is reached once this part of the state is false.
    deadline: Deadline

    @staticmethod
    def of(loop: Loop, holes: Assignment, deadline: Deadline) -> "System":
        inputs = loop.entry.program.fix(holes).unknowns
        nodes, first, entry_checks = _flat(loop.entry, holes, deadline)
        constants = {loop.state[i].name: term for i in loop.invariant if not isinstance(term := first[i], Node)}
        variables, following, checks = _flat(loop.step, {**holes, **constants}, deadline)
        places = {variables[each.name]: i for i, each in enumerate(loop.state) if each.name not in constants}
        needed = set(cone(terms_of(checks)))
        while not needed.issuperset(more := cone(following[places[node]] for node in needed if node in places)):
            needed.update(more)
        # A shear explains a value by earlier ones, so parameters come first. It never involves the discrete ones.
        kept = [i for node, i in places.items() if node in needed]
        kept.sort(key=lambda i: (loop.state[i].sort is not Sort.REAL, i not in loop.invariant))
        state = [loop.state[i] for i in kept]
        used = set(cone([*terms_of(entry_checks), *(first[i] for i in kept)]))
        inputs = tuple(sorted((each for each in inputs if nodes[each.name] in used), key=lambda each: each.is_draw))
        entry = Body([nodes[each.name] for each in inputs], [first[i] for i in kept], entry_checks)
        step = Body([variables[each.name] for each in (*state, *loop.draws)], [following[i] for i in kept], checks)
        admitted = kept.index(loop.admitted) if loop.admitted in kept else None
        return System(inputs, state, loop.draws, entry, step, admitted, deadline)

    def entering(self, steps: int, stride: int) -> Tape:
        """Returns the tape that reports the state after so many steps, and checks them and one stride more."""
        tape, entry, step = self._from_inputs
        reporting = [(entry, 1), (step, steps - 1), (step._replace(emits=True), 1)]
        return replace(tape, schedule=[*(reporting if steps else [(entry._replace(emits=True), 1)]), (step, stride)])

    def returning(self, stride: int) -> Tape:
        """Returns the tape that runs a stride from a cell and reports the state, and then checks another stride."""
        tape, load, step = self._from_cell
        assuming = step._replace(assumes=True)
        reporting = [(load._replace(enters=True), 1), (assuming, stride - 1), (assuming._replace(emits=True), 1)]
        return replace(tape, schedule=[*reporting, (step, stride)])

    @cached_property
    def _from_inputs(self) -> tuple[Tape, Run, Run]:
        return self._record(self.inputs[:_MOST_INPUTS], self.inputs[_MOST_INPUTS:], self.entry)

    @cached_property
    def _from_cell(self) -> tuple[Tape, Run, Run]:
        return self._record(self.state, [], Body.identity([each.sort for each in self.state]))

    def _record(self, inputs: Sequence[Unknown], others: Sequence[Unknown], first: Body) -> tuple[Tape, Run, Run]:
        """Records a body that leads from some unknowns to a state, and the step, which updates the state in place."""
        tape = Tape(inputs, [*others, *self.draws], self.deadline, state_count=len(self.state))
        state = [register(Bank.STATE, number) for number in range(len(self.state))]
        alive = tape.constant(True) if self.admitted is None else state[self.admitted]
        given = [register(Bank.INPUT, number) for number in range(len(inputs))]
        given += [tape.interval(each.low, each.high) for each in others]
        operands = [~each for each in state] + [tape.interval(each.low, each.high) for each in self.draws]
        return tape, Run(tape.record(first), given, state, alive), Run(tape.record(self.step), operands, state, alive)


def _flat(stage: Stage, known: Assignment, deadline: Deadline) -> tuple[dict[str, Node], list[Term], list[Probe[Term]]]:
    """Returns a node for each unknown that is left, the state after the stage, and its checks."""
    builder, program = Builder(), stage.program.fix(known)
    nodes = declare_unknowns(program, builder)
    flat = flatten(program, builder, nodes, deadline)
    slots: list[Node | Scalar] = [nodes[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]
    slots += [terms[i] for each, terms in zip(program.schedule, flat.terms, strict=True) for i in each.block.results]
    return nodes, [slots[slot] for slot in stage.state], flat.checks


class Entrance:
    """Shows the first of the three things, and collects the states in which the runs enter."""

    def __init__(self, system: System, steps: int, stride: int, tactic: Tactic, frame: Reals, jobs: int) -> None:
        self.system, self.steps, self.stride, self.frame = system, steps, stride, frame
        self.subdivision = Subdivision(Enclosure(system.entering(steps, stride), tactic, jobs, frame))
        self.images = Boxes(*np.zeros((2, 0, len(system.state))))
        self.is_complete = False

    def step(self) -> Generator[float, None, Outcome]:
        _, outcome = yield from self.subdivision.step()
        self.images = self.images.joined(outcome.images)
        self.is_complete = not self.subdivision.open_count and not self.subdivision.points.size
        return outcome


class Grid:
    """Divides all states into cells, in the coordinates of a frame.

    Along each axis, a cell runs from one edge up to the next, and the outermost cells have no end. That is the
    widening which lets a counter grow for ever.
    """

    def __init__(self, entrance: Entrance, edges: Sequence[Reals]) -> None:
        self._edges = [np.unique(each[np.isfinite(each)]) for each in edges]
        self._lows, self._highs = [], []
        is_sheared = [row.any() for row in np.tril(entrance.frame, -1)]
        for variable, own, is_mixed in zip(entrance.system.state, self._edges, is_sheared, strict=True):
            # A sheared coordinate is a real number, which may lie between two doubles.
            low, high = np.append(-np.inf, own), np.append(own if is_mixed else np.nextafter(own, -np.inf), np.inf)
            if variable.sort is Sort.BOOL:
                assert not is_mixed and own.tolist() == [1.0]
                low = high = np.array([0.0, 1.0])
            elif variable.sort is Sort.REAL and not is_mixed:  # An infinite value would have failed its check.
                low, high = np.maximum(low, -LARGEST), np.minimum(high, LARGEST)
            assert variable.sort is Sort.REAL or not is_mixed
            self._lows.append(low)
            self._highs.append(high)
        self._sizes = [len(each) + 1 for each in self._edges]

    def cover(self, boxes: Boxes) -> Indices | None:
        """Returns the cells that the boxes touch, each as a row of indices, or None if they are too many."""
        first, last = (np.zeros((boxes.size, len(self._edges)), np.int64) for _ in boxes)
        for axis, edges in enumerate(self._edges):
            first[:, axis], last[:, axis] = (np.searchsorted(edges, ends[:, axis], "right") for ends in boxes)
        first, last = np.hsplit(_distinct(np.hstack([first, last])), 2)
        spans = np.maximum(last - first + 1, 0)
        if spans.prod(axis=1, dtype=float).sum() * len(self._edges) > _MOST_CELLS_PER_BATCH:
            return None
        counts = spans.prod(axis=1)
        cells, spans = first.repeat(counts, axis=0), spans.repeat(counts, axis=0)
        rest = np.arange(len(cells)) - (counts.cumsum() - counts).repeat(counts)
        for axis in range(len(self._edges)):
            rest, offset = np.divmod(rest, spans[:, axis])
            cells[:, axis] += offset
        return cells

    def boxes(self, cells: Indices) -> Boxes:
        boxes = Boxes(np.zeros(cells.shape), np.zeros(cells.shape))
        for axis, column in enumerate(cells.T):
            boxes.low[:, axis], boxes.high[:, axis] = self._lows[axis][column], self._highs[axis][column]
        return boxes


def _keys(rows: Indices) -> "np.ndarray[tuple[int], np.dtype[np.void]]":
    padded = np.ascontiguousarray(np.hstack([rows, np.zeros((len(rows), 1), np.int64)]), np.int32)
    return padded.view(np.dtype((np.void, padded.strides[0] or 4 * padded.shape[1]))).reshape(-1)


def _distinct(rows: Indices) -> Indices:
    return rows[np.unique(_keys(rows), return_index=True)[1]]


class Induction:
    """Shows the second and the third thing. It grows the set from the entrance, by each cell that an image touches."""

    def __init__(self, entrance: Entrance, edges: Sequence[Reals], tactic: Tactic, jobs: int) -> None:
        assert entrance.is_complete
        self.entrance = entrance
        self.enclosure = Enclosure(entrance.system.returning(entrance.stride), tactic, jobs, entrance.frame)
        self.is_proved = False
        self.has_failed = False
        self.images = entrance.images  # These are the images of the latest batch.
        self._grid = Grid(entrance, edges)
        self._cells: set[object] = set()
        self._waiting: Indices = np.zeros((0, len(entrance.system.state)), np.int64)
        self._batch = 1
        self._include(entrance.images)

    @property
    def cell_count(self) -> int:
        return len(self._cells)

    def holds(self, boxes: Boxes) -> bool:
        """Says whether the set so far holds these boxes, which are given in the coordinates of the frame."""
        cells = self._grid.cover(boxes)
        return cells is not None and self._cells.issuperset(_keys(cells).tolist())

    def step(self) -> Generator[float, None, None]:
        """Runs a batch of the cells that are waiting, and yields the nominal seconds of each slice of the work."""
        batch, self._waiting = self._waiting[: self._batch], self._waiting[self._batch :]
        self._batch = min(2 * self._batch, 1_024)
        outcome = yield from self.enclosure.run(self._grid.boxes(batch))
        self.images = outcome.images
        self.has_failed |= not outcome.is_closed.all()
        yield _PER_BATCH + _PER_CELL * (0 if self.has_failed else self._include(outcome.images))

    def _include(self, images: Boxes) -> int:
        cells = self._grid.cover(images)
        if cells is None:
            self.has_failed = True
            return 0
        work, cells = cells.size + 4 * images.low.size, _distinct(cells)
        keys = _keys(cells).tolist()
        self._waiting = np.concatenate([self._waiting, cells[[key not in self._cells for key in keys]]])
        self._cells.update(keys)
        self.is_proved = not len(self._waiting) and not self.has_failed
        return work
