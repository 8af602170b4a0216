"""Runs the native machine on batches of boxes, in slices and on several threads. This is trusted code."""

from collections.abc import Generator
from threading import Thread
from typing import NamedTuple

import numpy as np

from ...ir.program import Site
from .batches import Boxes, Outcome, Reals
from .memory import SLICE, Memory, Tactic
from .tape import Tape

_UNIT_OF_WORK = 1.7e-9  # This is the nominal time of one unit of the machine's work, in seconds.


class Losses(NamedTuple):
    """Where the bounds have lost precision so far, which tells what another tactic might gain."""

    has_reduced: bool
    has_merged: bool
    has_branched: bool
    has_met_kink: bool


Work = Generator[float, None, Outcome]  # It yields the nominal seconds of each slice.


class Enclosure:
    """Bounds the runs of a tape. With a `frame`, the tape's state enters and is reported in those coordinates."""

    def __init__(self, tape: Tape, tactic: Tactic, jobs: int = 1, frame: Reals | None = None) -> None:
        self.tape = tape
        self.tactic = tactic
        self.jobs = jobs
        self._frame = frame
        self._machines = [Memory(tape, tactic, frame)]
        self.effort = 0.0  # These are the nominal seconds that it has taken.

    def run(self, boxes: Boxes, start: int = 0, stop: int | None = None) -> Work:
        """Runs the stages from `start` up to `stop`. Unless it starts at the beginning, the boxes hold the state.

        Once the work has grown past one slice, it deals the boxes out to a thread for each job.
        """
        count = min(self.jobs if self.effort > SLICE * _UNIT_OF_WORK else 1, max(boxes.size, 1))
        while len(self._machines) < count:
            self._machines.append(Memory(self.tape, self.tactic, self._frame))
        machines = self._machines[:count]
        for number, machine in enumerate(machines):
            machine.start(boxes.part(slice(number, None, count)), start, stop)
        while busy := [machine for machine in machines if not machine.is_done]:
            self.tape.deadline.check()
            threads = [Thread(target=machine.advance) for machine in busy[1:]]
            for thread in threads:
                thread.start()
            busy[0].advance()
            for thread in threads:
                thread.join()
            effort = max(machine.get("work") for machine in busy) * _UNIT_OF_WORK
            self.effort += effort
            yield effort
        outcomes = [machine.outcome() for machine in machines]
        order = np.argsort(np.concatenate([np.arange(number, boxes.size, count) for number in range(count)]))
        rows = (np.concatenate(column)[order] for column in zip(*(each[:-1] for each in outcomes), strict=True))
        progress, open_checks, influences, leanings = rows
        return Outcome(progress, open_checks, influences, leanings, Boxes.joined(*(each.images for each in outcomes)))

    @property
    def losses(self) -> Losses:
        return Losses(*(any(machine.get(name) for machine in self._machines) for name in Losses._fields))

    @property
    def blamed(self) -> set[Site]:
        """The checks that have helped to rule out a box, where the tape takes its checks to hold."""
        return {site for machine in self._machines for site in machine.blamed()}

    @property
    def envelope(self) -> Boxes:
        """The least and the greatest value of each observation, over all boxes that have been closed."""
        ends = np.array([machine.envelope for machine in self._machines])
        return Boxes(ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0))

    def forget_envelope(self) -> None:
        for machine in self._machines:
            machine.envelope[:] = np.inf, -np.inf
