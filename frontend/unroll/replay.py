"""Keeps a long loop rolled: it runs the rounds from templates, for as long as one fits."""

from collections.abc import Callable

from ...ir.source import SketchError, Span
from .layout import TooLarge
from .machine import DeadPath, Machine
from .roles import Varies, carriers, encode
from .state import ADMITTED, LEFT, LoopState
from .tracing import CannotTrace, Template, Trace

# Each trace may widen some roles, and a value takes one trace for each variable that it passes through. More traces
# roll longer chains of delays from their first round, and waste more time on loops that cannot be rolled.
_TRACES_PER_TEMPLATE = 24
# Tracing a round costs a few times as much as interpreting it. So a loop may make only a few templates at first, and
# must earn the others by the rounds that it replays.
_TEMPLATES_ON_CREDIT = 4
_ROUNDS_THAT_EARN_A_TEMPLATE = 4
# More templates serve a loop with a longer cycle of phases, but each round may have to try them all.
_MOST_TEMPLATES = 16


class Replayer:
    def __init__(self, machine: Machine, state: LoopState, run_round: Callable[[], bool], span: Span) -> None:
        """`run_round` tests the loop's condition, and runs a round unless the loop ends. It tells whether it did."""
        self._machine = machine
        self._state = state
        self._run_round = run_round
        self._span = span
        self._templates: list[Template] = []
        self._version = state.version
        self._credit = float(_TEMPLATES_ON_CREDIT)
        self._next_try = 0
        self._pause = 1

    def advance(self, step: int, end: float) -> int:
        """Runs what rounds it can from `step` up to `end`, and returns the number of the first that it did not run."""
        if step < self._next_try:
            return step
        try:
            while step < end and ((reached := self._replay(step, end)) > step or self._trace()):
                self._credit += (reached - step) / _ROUNDS_THAT_EARN_A_TEMPLATE
                if reached - step >= _ROUNDS_THAT_EARN_A_TEMPLATE:
                    self._pause = 1
                step = reached
        except (CannotTrace, TooLarge):
            # The pauses double, so that a loop which can never be rolled wastes few traces.
            self._next_try, self._pause = step + self._pause, 2 * self._pause
            self._credit = max(self._credit, 1)
        return step

    def _replay(self, step: int, end: float) -> int:
        machine, state = self._machine, self._state
        scalars = state.adopt().scalars
        if self._version != state.version:
            return step
        carried, first = encode(state.roles, scalars), step
        while step < end:
            for template in self._templates:
                if computed := template.prepare(carried):
                    break
            else:
                break
            run, carried = template.apply(machine.builder, carried, computed, step)
            if run.routine.schedule:
                machine.timeline.add(run)
            machine.has_checked |= template.has_checks
            machine.spare_nodes += len(run.results) * 7 // 8  # A leaf takes far less room than an operation.
            machine.count_rounds(len(run.routine.schedule) or 1, self._span)
            step += 1
        if step > first:
            state.install(carried)
        return step

    def _trace(self) -> bool:
        """Adds a template for the coming round, and tells whether there is such a round.

        It traces the round again, with wider roles, until those hold after the round as well as before it.
        """
        machine, state = self._machine, self._state
        if self._credit < 1:
            raise CannotTrace
        self._credit -= 1
        for _ in range(_TRACES_PER_TEMPLATE):
            scalars = state.adopt().scalars
            version, carried = state.version, encode(state.roles, scalars)
            are_known = [state.roles[position] is Varies.KNOWN for position in carriers(state.roles)]
            trace = machine.trace = Trace(machine.builder, carried, are_known)
            try:
                with state.trial(trace.parameters) as timeline:
                    if not self._run_round():
                        return False
                    after = state.layout()
            except (DeadPath, SketchError):
                raise CannotTrace from None
            finally:
                machine.trace = None
            before = state.adopt()
            if after.shape != before.shape:
                raise CannotTrace
            state.widen(before.scalars, after.scalars, trace.is_known)
            if state.version == version:
                handed_on = encode(state.roles, after.scalars)
                template = trace.template(handed_on, self._lasting(), timeline, machine.deadline)
                if not template.prepare(carried):
                    raise CannotTrace
                earlier = self._templates if self._version == version else []
                self._templates, self._version = [template, *earlier[: _MOST_TEMPLATES - 1]], version
                return True
        raise CannotTrace

    def _lasting(self) -> list[int]:
        """Returns the positions of the carried terms that matter after a jump, starting with the jump's own flag."""
        state = self._state
        if state.roles[LEFT] is not Varies.UNKNOWN:
            return []
        saved = [extent for part, extent in zip(state.parts, state.extents[LEFT + 1 :], strict=True) if part.is_saved]
        scalars = {ADMITTED, *(position for positions in saved for position in positions)}
        positions = carriers(state.roles)
        return [positions.index(LEFT), *(index for index, position in enumerate(positions) if position in scalars)]
