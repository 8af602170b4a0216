"""Proves an endless loop for ever, by a set of states that comes back into itself. This is trusted code.

The set is a union of boxes, in the cells of a grid. For a stride of k steps, and a delay of d steps that is 0 or k,
the proof shows three things:

1. Every run passes its checks for some number of steps and for d more, and is in the set after the former.
2. From any state in the set, k steps lead into the set.
3. From any state in the set, the checks of the k steps that follow the first d hold.

Suppose that a run failed, and take its first failure. By 1, that is more than d steps after the run entered the set.
By 2, the run was in the set between d and d + k steps before the failure, and 3 rules that out. With a delay the set
itself need not be safe, and since all checks before the failure have held, those of the first d steps may be assumed.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Node, Term, cone
from ...ir.loops import Loop, Stage
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Probe, Unknown, terms_of
from ...ir.records import dataclass
from .affine import LARGEST
from .batches import Boxes, Outcome, Reals
from .bodies import Body
from .enclosure import Enclosure
from .grid import Grid
from .memory import Tactic
from .subdivision import Subdivision
from .tape import Bank, Run, Tape, register

_MOST_INPUTS = 24  # Only so many of the inputs from before the loop can be split, and the others count as noise.
_LARGEST_BATCH = 1_024  # The batches start small, since a grid that is too coarse tends to fail at once.
_LIMITS = {Sort.BOOL: (0.0, 1.0), Sort.INT: (-np.inf, np.inf), Sort.REAL: (-LARGEST, LARGEST)}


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
    def of(loop: Loop, holes: Assignment, ranges: Sequence[Unknown], deadline: Deadline) -> "System":
        """The `ranges` are those of the inputs from before the loop, and may include others."""
        by_name = {each.name: each for each in ranges}
        inputs = tuple(by_name[each.name] for each in loop.entry.program.fix(holes).unknowns)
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

    def entering(self, steps: int, delay: int) -> Tape:
        """Returns the tape that reports the state after so many steps, and checks them and `delay` more."""
        tape, entry, step = self.code
        reporting = [(entry, 1), (step, steps - 1), (step._replace(emits=True), 1)]
        return replace(tape, schedule=[*(reporting if steps else [(entry._replace(emits=True), 1)]), (step, delay)])

    def returning(self, stride: int, delay: int) -> Tape:
        """Returns the tape whose steps report the state one stride on, and check a stride after the delay."""
        assert delay in (0, stride)
        tape, entry, step = self.code
        first = step._replace(assumes=delay > 0)
        return replace(tape, schedule=[(entry, 1), (first, stride - 1), (first._replace(emits=True), 1), (step, delay)])

    @cached_property
    def code(self) -> tuple[Tape, Run, Run]:
        """A tape without a schedule, with a stage for the entry, and one for a step that works in place."""
        inputs, others = self.inputs[:_MOST_INPUTS], self.inputs[_MOST_INPUTS:]
        tape = Tape(inputs, [*others, *self.draws], self.deadline, state_count=len(self.state))
        state = [register(Bank.STATE, number) for number in range(len(self.state))]
        alive = tape.constant(True) if self.admitted is None else state[self.admitted]
        given = [register(Bank.INPUT, number) for number in range(len(inputs))]
        given += [tape.interval(each.low, each.high) for each in others]
        operands = [~each for each in state] + [tape.interval(each.low, each.high) for each in self.draws]
        entry, step = tape.record(self.entry), tape.record(self.step)
        return tape, Run(entry, given, state, alive), Run(step, operands, state, alive)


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

    def __init__(self, system: System, steps: int, delay: int, tactic: Tactic, frame: Reals, jobs: int) -> None:
        self.system, self.delay, self.frame = system, delay, frame
        self.subdivision = Subdivision(Enclosure(system.entering(steps, delay), tactic, jobs, frame))
        self.images = Boxes(*np.zeros((2, 0, len(system.state))))
        self.is_complete = False

    def step(self) -> Generator[float, None, Outcome]:
        _, outcome = yield from self.subdivision.step()
        self.images = self.images.joined(outcome.images)
        self.is_complete = not self.subdivision.open_count and not self.subdivision.points.size
        return outcome


# Given boxes that have had to grow, what they were before, and how often each side has grown, this adds some room.
Widening = Callable[[Boxes, Boxes, Boxes], Boxes]


class Induction:
    """Shows the second and the third thing. It grows the set from the entrance, until the set holds its own image.

    The set has one box in each cell that it touches. A box waits to be run whenever it has grown.
    """

    def __init__(
        self, entrance: Entrance, stride: int, edges: Sequence[Reals], widen: Widening, tactic: Tactic, jobs: int
    ) -> None:
        assert entrance.is_complete
        state, is_sheared = entrance.system.state, [bool(row.any()) for row in np.tril(entrance.frame, -1)]
        self.entrance = entrance
        self.stride = stride
        self.enclosure = Enclosure(entrance.system.returning(stride, entrance.delay), tactic, jobs, entrance.frame)
        self.is_proved = False
        self.has_failed = False
        self.boxes = Boxes(*np.zeros((2, 0, len(state))))
        self._growths = self.boxes
        self._grid = Grid(edges, is_sheared)
        self._widen = widen
        # An infinite real would have failed its check, but an integer or a sheared coordinate may be of any size.
        limits = [
            _LIMITS[Sort.INT if is_mixed else each.sort] for each, is_mixed in zip(state, is_sheared, strict=True)
        ]
        self._limits = np.array(limits).reshape(-1, 2).T
        self._rows: dict[object, int] = {}
        self._waiting: dict[int, None] = {}
        self._batch = 1
        self._include(entrance.images)

    def step(self) -> Generator[float, None, None]:
        """Runs a batch of the boxes that are waiting, and yields the nominal seconds of each slice of the work."""
        rows = list(islice(self._waiting, self._batch))
        self._batch = min(2 * self._batch, _LARGEST_BATCH)
        outcome = yield from self.enclosure.run(self.boxes.part(np.array(rows)), start=1)
        for row in rows:
            del self._waiting[row]
        self.has_failed |= not outcome.is_closed.all()
        yield 0.0 if self.has_failed else self._include(outcome.images)

    def _include(self, images: Boxes) -> float:
        """Grows the set to hold the images, and returns the nominal seconds that this took."""
        contents = self._grid.contents(Boxes(*(np.clip(ends, *self._limits) for ends in images)))
        if contents is None:
            self.has_failed = True
            return 0.0
        rows = np.array([self._rows.setdefault(key, len(self._rows)) for key in contents.keys.tolist()], np.int64)
        is_new = rows >= self.boxes.size
        fresh = contents.boxes.part(is_new)
        self.boxes, self._growths = self.boxes.joined(fresh), self._growths.joined(Boxes(*np.zeros_like(fresh)))

        before = self.boxes.part(rows)
        sinks, rises = contents.boxes.low < before.low, contents.boxes.high > before.high
        self._growths.low[rows] += sinks
        self._growths.high[rows] += rises
        needed = Boxes(np.minimum(before.low, contents.boxes.low), np.maximum(before.high, contents.boxes.high))
        wider = self._widen(needed, before, self._growths.part(rows))
        low = np.fmin(needed.low, np.maximum(wider.low, np.maximum(contents.walls.low, self._limits[0])))
        high = np.fmax(needed.high, np.minimum(wider.high, np.minimum(contents.walls.high, self._limits[1])))
        self.boxes.low[rows], self.boxes.high[rows] = low, high
        has_grown = ((low < before.low) | (high > before.high)).any(axis=1)
        self._waiting |= dict.fromkeys(rows[is_new | has_grown].tolist())
        self.is_proved = not self._waiting and not self.has_failed
        return 2 * contents.effort
