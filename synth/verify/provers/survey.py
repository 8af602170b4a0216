"""Simulates an endless loop, to learn where its state goes. That only guides the choice of a grid."""

from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....ir.graph import Node, cone
from ....ir.ops import Op, Sort
from ....ir.program import terms_of
from ....ir.records import dataclass
from ....trusted.bounds.batches import Boxes, Flags, Reals
from ....trusted.bounds.bodies import Body
from ....trusted.bounds.enclosure import Enclosure
from ....trusted.bounds.induction import System
from ....trusted.bounds.memory import LARGEST_SHEAR, Tactic
from ...core.effort import Effort

# There is a run for each of these chances that a draw jumps to the other end of its range after a stretch.
_CHANCES = np.array([[0.0], [0.0], [0.02], [0.05], [0.1], [0.1], [0.2], [0.2], [0.5], [0.5], [0.8], [1.0]])
_RUNS = len(_CHANCES)
_SAMPLES = 8  # The state is recorded so often in each stretch.
_STRETCHES = 64  # The draws keep their values for a stretch of steps, which drives a plant further than fresh ones do.
_SHORT_STRETCH = 8  # A stretch has this many steps at first. Each longer survey has `_LONGER` times as many.
_LONGER = 8
_MOST_NODES = 12_000_000  # No survey evaluates more nodes than this.
_PER_STRETCH: Effort = 4e-4
_HUGE = 1e70  # States are recorded only up to this size, so that no statistic of them overflows.
_SETTLED = 0.15  # A value still drifts if the second half of the survey widens its range by more than this share.
# A sheared frame must shrink the volume to this share, since it loses the plain limits of each value.
_WORTH_SHEARING = 0.4


@dataclass(frozen=True, eq=False)
class Survey:
    """The states of some runs. The axes of `states` are the time, the run, and the part of the state."""

    system: System
    states: Reals
    steps: int
    shorter: "Survey | None"  # Its draws changed faster, which may have driven an oscillating plant further.

    @cached_property
    def everything(self) -> Reals:
        """All states, as rows."""
        return np.vstack([_rows(self.states), *([self.shorter.everything] if self.shorter else [])])

    @cached_property
    def late(self) -> Reals:
        """The states of the second half of the runs, as rows."""
        return np.vstack([_rows(self.states[len(self.states) // 2 :]), *([self.shorter.late] if self.shorter else [])])

    @cached_property
    def levels(self) -> list[Reals]:
        """The distinct values of each part of the state, if some run changes it. A mode may be held in a real."""
        changes = (self.states != self.states[0]).any(axis=(0, 1))
        return [np.unique(column) if each else column for column, each in zip(self.everything.T, changes, strict=True)]

    def largest_threshold(self, axis: int) -> float:
        """Returns the largest constant that a step compares with a function of this part of the state alone."""
        step, found = self.system.step, [-np.inf]
        is_own = {step.arguments[axis]: True}
        for node in cone([*step.results, *terms_of(step.checks)]):
            operands = [each for each in node.operands if isinstance(each, Node)]
            is_own.setdefault(node, bool(operands) and all(map(is_own.get, operands)))
            if is_own[node] and node.op in (Op.LT, Op.EQ):
                found += [float(each) for each in node.operands if not isinstance(each, Node) and abs(each) < 1e300]
        return max(found)

    @property
    def converts_a_counter(self) -> bool:
        """Whether a step turns an integer that keeps growing into a real, which must overflow in the end."""
        step = self.system.step
        counters = {node for node, drifts in zip(step.arguments, np.logical_or(*self.drifts), strict=False) if drifts}
        for node in cone([*step.results, *terms_of(step.checks)]):
            if node.op in (Op.ADD, Op.SUB, Op.MUL, Op.TO_REAL) and not counters.isdisjoint(node.operands):
                if node.op is Op.TO_REAL:
                    return True
                counters.add(node)
        return False

    @cached_property
    def drifts(self) -> tuple[Flags, Flags]:
        """Which values keep reaching new lows, and which new highs."""
        early, whole = _rows(self.states[: len(self.states) // 2]), _rows(self.states)
        least = _SETTLED * np.ptp(whole, axis=0)
        return early.min(axis=0) - whole.min(axis=0) > least, whole.max(axis=0) - early.max(axis=0) > least

    @cached_property
    def is_smooth(self) -> Flags:
        """Which values are real, and do not drift."""
        is_real = np.array([each.sort is Sort.REAL for each in self.system.state], bool)
        return np.asarray(is_real & ~np.logical_or(*self.drifts))

    @cached_property
    def frames(self) -> list[Reals]:
        """The plain frame, and then a sheared one if the states fill a much smaller box in that."""
        shear = self._shear()
        plain, sheared = (np.ptp(each, axis=0) for each in (self.late, self.late @ shear.T))
        is_worth_it = (sheared[plain > 1 / _HUGE] / plain[plain > 1 / _HUGE]).prod() < _WORTH_SHEARING
        return [np.eye(len(shear)), shear] if is_worth_it else [np.eye(len(shear))]

    def _shear(self) -> Reals:
        """Returns the frame in which each real value has lost its regression on the earlier ones."""
        late, size = self.late, len(self.system.state)
        axes = [axis for axis in np.flatnonzero(self.is_smooth[:LARGEST_SHEAR]) if np.ptp(late[:, axis]) > 1 / _HUGE]
        scales = np.ptp(late, axis=0)
        frame = np.eye(size)
        for count, axis in enumerate(axes):
            earlier = axes[:count]
            if earlier and len(np.unique(late[:, axis])) > _RUNS:
                centred = (late - late.mean(axis=0))[:, axes[: count + 1]] / scales[axes[: count + 1]]
                weights = np.linalg.lstsq(centred[:, :-1], centred[:, -1], rcond=1e-4)[0]
                frame[axis, earlier] = -weights * scales[axis] / scales[earlier]
        return frame


def _rows(states: Reals) -> Reals:
    return states.reshape(states.shape[0] * states.shape[1], states.shape[2])


def survey(system: System) -> Generator[Effort, None, Survey | None]:
    """Runs the loop for longer and longer while a value drifts. Returns None if no run reaches the loop."""
    random = np.random.default_rng(0)  # A proof must not depend on the seed of the search.
    first = yield from _first_states(system, random)
    # The draws become part of the state, so that they keep their values.
    step, state = system.step, [*system.state, *system.draws]
    holding = Body(step.arguments, [*step.results, *step.arguments[len(system.state) :]], step.checks)
    held = replace(system, state=state, draws=(), inputs=(), entry=Body([], []), step=holding)
    found: Survey | None = None
    affordable = _MOST_NODES // (_RUNS * (1 + len(held.code[2].code)))  # This counts steps.
    stretch, count = _SHORT_STRETCH, min(max(affordable // _SHORT_STRETCH, 2), _STRETCHES)
    while len(first) and (found is None or (np.any(found.drifts) and count * stretch <= affordable)):
        states = yield from _simulate(held, first, stretch, count, random)
        found, stretch = Survey(system, np.clip(states, -_HUGE, _HUGE), stretch * count, found), stretch * _LONGER
    return found


def _first_states(system: System, random: np.random.Generator) -> Generator[Effort, None, Reals]:
    tape = system.entering(0, 0)
    low, high = (np.array([getattr(each, end) for each in tape.inputs], float) for end in ("low", "high"))
    shares = np.clip(random.uniform(-0.5, 1.5, (20 * _RUNS, len(low))), 0, 1)
    points = np.maximum(low, -_HUGE) * (1 - shares) + np.minimum(high, _HUGE) * shares
    points = np.where([each.sort is Sort.REAL for each in tape.inputs], points, points.round())
    # The whole box comes last, for assumptions so narrow that no point meets them.
    outcome = yield from Enclosure(tape, Tactic()).run(Boxes(np.vstack([points, low]), np.vstack([points, high])))
    states = _middles(outcome.images)
    return states[np.isfinite(states).all(axis=1)][:_RUNS]


def _simulate(
    held: System, first: Reals, stretch: int, count: int, random: np.random.Generator
) -> Generator[Effort, None, Reals]:
    """Some runs keep their draws at one end of the range, and the others change them more or less often."""
    tape, entry, step = held.code
    step = step._replace(alive=tape.constant(True))
    schedule = [(entry, 1), *[(step, stretch // _SAMPLES - 1), (step._replace(emits=True), 1)] * _SAMPLES]
    enclosure = Enclosure(replace(tape, schedule=schedule), Tactic())
    runs, size = first.shape
    low, high = (np.array([getattr(each, end) for each in held.state[size:]], float) for end in ("low", "high"))
    shares = random.integers(2, size=(runs, len(low))).astype(float)
    shares[:2] = np.array([[0.0], [1.0]])[:runs]
    history = [first[None]]
    for _ in range(count):
        shares = np.where(random.random(shares.shape) < _CHANCES[:runs], 1 - shares.round(), shares)
        points = np.hstack([history[-1][-1], low * (1 - shares) + high * shares])
        outcome = yield from enclosure.run(Boxes(points, points), start=1)
        reached = np.tile(history[-1][-1], (_SAMPLES, 1, 1))
        images = _middles(outcome.images).reshape(int(outcome.is_closed.sum()), _SAMPLES, points.shape[1])
        reached[:, outcome.is_closed] = images[:, :, :size].swapaxes(0, 1)
        # A run that fails or breaks an assumption stays where it was, and tries other draws.
        is_lost = ~outcome.is_closed | ~np.isfinite(reached).all(axis=(0, 2))
        if held.admitted is not None:
            is_lost |= reached[-1, :, held.admitted] < 1
        reached[:, is_lost], shares[is_lost] = history[-1][-1, is_lost], random.random(shares[is_lost].shape)
        history.append(reached)
        yield _PER_STRETCH
    return np.concatenate(history)


@np.errstate(invalid="ignore")
def _middles(boxes: Boxes) -> Reals:
    return boxes.low / 2 + boxes.high / 2
