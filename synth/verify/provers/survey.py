"""Simulates an endless loop, to learn where its state goes. That only guides the choice of a grid."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....ir.ops import Sort
from ....trusted.bounds.bodies import Body
from ....trusted.bounds.enclosure import Boxes, Enclosure, Flags, Reals, Tactic
from ....trusted.bounds.induction import System
from ...core.effort import Effort

_RUNS = 12
_STRETCHES = 64  # The draws keep their values for a stretch of steps, which drives a plant further than fresh ones do.
_SHORT_STRETCH = 8  # A stretch has this many steps at first. Each longer survey has `_LONGER` times as many.
_LONGER = 8
_MOST_NODES = 12_000_000  # No survey evaluates more nodes than this.
_PER_STRETCH: Effort = 2.5e-4
_SETTLED = 0.15  # A value still drifts if the second half of the survey widens its range by more than this share.
_WORTH_SHEARING = (
    0.4  # A sheared frame must shrink the volume to this share, since it loses the plain limits of each value.
)
_LARGEST_SHEAR = 32


@dataclass(frozen=True, eq=False)
class Survey:
    """The states of some runs. The axes of `states` are the time, the run, and the part of the state."""

    system: System
    states: Reals
    steps: int

    @property
    def everything(self) -> Reals:
        return _rows(self.states)

    @cached_property
    def late(self) -> Reals:
        """The states of the second half of the runs, as rows."""
        return _rows(self.states[len(self.states) // 2 :])

    @cached_property
    def is_parameter(self) -> Flags:
        """Which values never change in any one run."""
        return np.asarray((self.states == self.states[0]).all(axis=(0, 1)))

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
        return [np.eye(len(shear))] + [shear] * bool((sheared[plain > 0] / plain[plain > 0]).prod() < _WORTH_SHEARING)

    def _shear(self) -> Reals:
        """Returns the frame in which each real value has lost its regression on the earlier ones."""
        late, size = self.late, len(self.system.state)
        axes = [axis for axis in np.flatnonzero(self.is_smooth[:_LARGEST_SHEAR]) if np.ptp(late[:, axis]) > 0]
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
    """Runs the loop for longer and longer while a value drifts. Returns None if no run lasts."""
    random = np.random.default_rng(0)  # A proof must not depend on the seed of the search.
    first = yield from _first_states(system, random)
    # The draws become part of the state, so that they keep their values.
    step, state = system.step, [*system.state, *system.draws]
    holding = Body(step.arguments, [*step.results, *step.arguments[len(system.state) :]], step.checks)
    held = replace(system, state=state, draws=(), inputs=(), entry=Body([], []), step=holding)
    found, stretch = None, _SHORT_STRETCH
    nodes = len(held.code[2].code) * _RUNS * _STRETCHES
    while found is None or (np.any(found.drifts) and nodes * stretch <= _MOST_NODES):
        states = yield from _simulate(held, first, stretch, random)
        if states is None:
            break
        found, stretch = Survey(system, states[:, :, : len(system.state)], stretch * _STRETCHES), stretch * _LONGER
    return found


def _first_states(system: System, random: np.random.Generator) -> Generator[Effort, None, Reals]:
    tape = system.entering(0, 0)
    low, high = (np.array([getattr(each, end) for each in tape.inputs], float) for end in ("low", "high"))
    shares = np.clip(random.uniform(-0.5, 1.5, (20 * _RUNS, len(low))), 0, 1)
    points = np.maximum(low, -1e3) * (1 - shares) + np.minimum(high, 1e3) * shares
    points = np.where([each.sort is Sort.REAL for each in tape.inputs], points, points.round())
    outcome = yield from Enclosure(tape, Tactic()).run(Boxes(points, points))
    return _middles(outcome.images)[:_RUNS]


def _simulate(
    held: System, first: Reals, stretch: int, random: np.random.Generator
) -> Generator[Effort, None, Reals | None]:
    """Some runs keep their draws at one end of the range, and the others change them more or less often."""
    tape, entry, step = held.code
    samples = min(stretch, _SHORT_STRETCH)
    schedule = [(entry, 1), *[(step, stretch // samples - 1), (step._replace(emits=True), 1)] * samples]
    enclosure = Enclosure(replace(tape, schedule=schedule), Tactic())
    draws = held.state[first.shape[1] :]
    ends = np.array([[each.low for each in draws], [each.high for each in draws]], float).reshape(2, -1)
    chances = np.array([0.0, 0.0, 0.02, 0.05, 0.1, 0.1, 0.2, 0.2, 0.5, 0.5, 0.8, 1.0])[: len(first), None]
    is_high = random.random((len(first), len(draws))) < 0.5
    is_high[:2] = np.array([False, True])[: len(first), None]
    states, history = first, []
    for _ in range(_STRETCHES):
        is_high ^= random.random(is_high.shape) < chances
        points = np.hstack([states, np.where(is_high, ends[1], ends[0])])
        outcome = yield from enclosure.run(Boxes(points, points), start=1)
        reached = _middles(outcome.images)
        if not len(first) or len(reached) != len(first) * samples or not np.isfinite(reached).all():
            return None
        history.append(reached.reshape(len(first), samples, -1).swapaxes(0, 1))
        states = history[-1][-1, :, : first.shape[1]]
        yield _PER_STRETCH
    return np.concatenate(history)


def _middles(boxes: Boxes) -> Reals:
    return boxes.low / 2 + boxes.high / 2
