"""Lays out a tape in memory, and runs the native machine on it for batches of boxes. This is trusted code."""

from collections.abc import Generator
from threading import Thread
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backends.native.bounds import records
from ...backends.native.bounds.guesses import GUIDING_FORMS
from ...backends.native.bounds.library import routine
from ...backends.native.bounds.subset import LANES, Record, layout
from ...ir.program import Site
from .affine import LARGEST, ROUNDING
from .machine import advance
from .tape import BANKS, SPARES, Bank, Row, Tape

Reals = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

_UNIT_OF_WORK = 1.7e-9  # This is the nominal time of one unit of the machine's work, in seconds.
_SLICE = 5_000_000  # The machine stops after this much work, so that the caller can look at the clock.
_LARGEST_SHEAR = 32  # A merge shears only this many values of the state, since its time grows as their square.
_MOST_SYMBOLS = 4_096
_MOST_SPLITS = 8  # A case is split at most this often in a stage, and further branches are joined.
_FOR_EVER = np.iinfo(np.int64).max


class Tactic(NamedTuple):
    """How the machine spends its time. Every tactic is sound."""

    cases: int = 1  # With more than one, it follows both sides of a branch, and keeps at most this many cases.
    symbols: int = 64  # It keeps this many noise symbols, and a few more for each value of the state.
    splits_kinks: bool = False  # It treats `min`, `max` and `abs` as branches too.


class Losses(NamedTuple):
    """Where the bounds have lost precision so far, which tells what another tactic might gain."""

    has_reduced: bool
    has_merged: bool
    has_branched: bool
    has_met_kink: bool


class Boxes(NamedTuple):
    """Each box is a row of both arrays. Both ends belong to it."""

    low: Reals
    high: Reals

    @property
    def size(self) -> int:
        return len(self.low)

    def part(self, which: Flags | Indices | slice) -> "Boxes":
        return Boxes(self.low[which], self.high[which])

    def joined(self, *others: "Boxes") -> "Boxes":
        return Boxes(*(np.concatenate(ends) for ends in zip(self, *others, strict=True)))


class Outcome(NamedTuple):
    """What the machine found for a batch. Except for the images, each array has a row for each box."""

    progress: Reals  # This is 1, or else the share of the stages that come before the check that stayed open.
    open_checks: Indices  # This is a key of `Tape.sites`, where a check stayed open.
    influences: Reals
    leanings: Reals
    images: Boxes  # These hold the states that were reported from the boxes that are closed, in their order on one job.

    @property
    def is_closed(self) -> Flags:
        return np.asarray(self.progress == 1)


Work = Generator[float, None, Outcome]  # It yields the nominal seconds of each slice.


class Enclosure:
    """Bounds the runs of a tape. With a `frame`, the tape's state enters and is reported in those coordinates."""

    def __init__(self, tape: Tape, tactic: Tactic, jobs: int = 1, frame: Reals | None = None) -> None:
        self.tape = tape
        self.tactic = tactic
        self.jobs = jobs
        self._frame = frame
        self._machines = [_Machine(tape, tactic, frame)]
        self.effort = 0.0  # These are the nominal seconds that it has taken.

    def run(self, boxes: Boxes, start: int = 0, stop: int | None = None) -> Work:
        """Runs the stages from `start` up to `stop`. Unless it starts at the beginning, the boxes hold the state.

        Once the work has grown past one slice, it deals the boxes out to a thread for each job.
        """
        count = min(self.jobs if self.effort > _SLICE * _UNIT_OF_WORK else 1, max(boxes.size, 1))
        while len(self._machines) < count:
            self._machines.append(_Machine(self.tape, self.tactic, self._frame))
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


class _Machine:
    """The memory of one native machine, which only one thread may use at a time."""

    def __init__(self, tape: Tape, tactic: Tactic, frame: Reals | None) -> None:
        self._tape = tape
        self._advance = routine(advance).call
        self._memory: dict[str, NDArray[Any]] = {}  # Native code holds the addresses of these arrays.
        self._record = _zeros(records.Machine, 1)
        inputs, state = len(tape.inputs), tape.state_count
        symbols = inputs + min(max(tactic.symbols, 64) + 3 * state, _MOST_SYMBOLS)
        self._width = -(-symbols // LANES) * LANES
        self._lay_out_code()
        self._lay_out_cases(tactic.cases)

        size = min(state, _LARGEST_SHEAR)
        assert frame is None or not np.tril(frame, -1)[size:].any()
        gaps = max(row.inequality_count for row in tape.rows) if tape.inequalities else 0
        self.envelope = np.tile([np.inf, -np.inf], (len(tape.observations), 1))
        self._set(
            state_count=state,
            register_count=state + tape.temporary_count,
            input_count=inputs,
            most_symbols=self._width,
            most_cases=tactic.cases,
            most_splits=_MOST_SPLITS if tactic.cases > 1 else 0,
            splits_kinks=tactic.splits_kinks,
            splits=np.zeros(_MOST_SPLITS, np.int64),
            frame=np.zeros((size, size)) if frame is None else frame[:size, :size].copy(),
            shear=np.zeros((size, size)),
            shear_size=size,
            images=np.empty((tactic.cases + 4_096, 1 + 2 * state)),
            image_room=tactic.cases + 4_096,
            envelope=self.envelope,
            observed=self.envelope.copy(),
            hosts=np.zeros(self._width, np.int64),
            shares=np.zeros(self._width),
            gaps=self._forms("gaps", gaps, gaps),
            gap_sources=np.zeros(gaps, np.int64),
            weights=np.zeros(gaps),
            workspace=np.zeros(max((max(gaps, GUIDING_FORMS) + 4) * (self._width + LANES), size * (size + 1), state)),
            budget=_SLICE,
        )

    def _set(self, **fields: int | NDArray[Any]) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self._memory[name] = value
            self._record[name] = value.ctypes.data if isinstance(value, np.ndarray) else value

    def get(self, name: str) -> int:
        return int(self._record[name][0])

    def _forms(self, name: str, count: int, with_noise: int) -> NDArray[np.void]:
        forms = _zeros(records.Form, count)
        noise = self._memory[f"noise of {name}"] = np.empty(with_noise * self._width + LANES)
        aligned = noise.ctypes.data + -noise.ctypes.data % (8 * LANES)
        forms["noise"][:with_noise] = aligned + 8 * self._width * np.arange(with_noise)
        return forms

    def _lay_out_code(self) -> None:
        tape = self._tape
        firsts = np.cumsum([0, tape.state_count, tape.temporary_count, len(tape.inputs), SPARES])
        registers = self._forms("registers", firsts[-1] + len(tape.ranges), firsts[-1])
        registers["expires"][: tape.state_count] = _FOR_EVER
        _fill_ranges(registers[firsts[-1] :], np.array(tape.ranges, float).reshape(-1, 2))

        def numbers(codes: object) -> Indices:
            """A negative code stays the complement of a number."""
            signed = np.array(codes, np.int64)
            plain = np.maximum(signed, ~signed)
            number = firsts[plain % BANKS] + plain // BANKS
            return np.asarray(np.where(signed < 0, ~number, number))

        inequalities = _zeros(records.Inequality, len(tape.inequalities))
        for column, name in enumerate(("lesser", "greater")):
            inequalities[name] = _addresses(registers, numbers([each[column] for each in tape.inequalities]))
        inequalities["sign"] = [each[2] for each in tape.inequalities]

        instructions = _zeros(records.Instruction, len(tape.rows))
        for name, values in zip(
            Row._fields, np.array(tape.rows, np.int64).reshape(-1, len(Row._fields)).T, strict=True
        ):
            is_register = name in ("target", "first", "second", "third", "fourth")
            instructions[name] = _addresses(registers, numbers(values)) if is_register else values
        instructions["inequalities"] = _addresses(inequalities, instructions["inequalities"])

        runs = [run for run, _ in tape.schedule]
        stages = _zeros(records.Stage, len(runs))
        stages["start"], stages["stop"] = [run.code.start for run in runs], [run.code.stop for run in runs]
        stages["alive"] = numbers([run.alive for run in runs])
        for name in ("observations", "assumes", "emits"):
            stages[name] = [getattr(run, name) for run in runs]
        for name in ("operands", "results"):
            lists = [getattr(run, name) for run in runs]
            self._memory[name] = numbers([code for codes in lists for code in codes])
            stages[name] = _addresses(self._memory[name], np.cumsum([0, *map(len, lists[:-1])]))
        stages = stages.repeat([count for _, count in tape.schedule])

        self._memory["inequalities"] = inequalities
        self._set(instructions=instructions, stages=stages, registers=registers)
        self._set(inputs=registers[firsts[Bank.INPUT] :], spares=registers[firsts[Bank.SPARE] :])

    def _lay_out_cases(self, most: int) -> None:
        count, state = (most + 1 if most > 1 else 0), self._tape.state_count
        forms = self._memory["states"] = self._forms("states", 2 * count * state, 2 * count * state)
        cases = _zeros(records.Case, 2 * count)
        cases["state"] = _addresses(forms, np.arange(2 * count) * state)
        self._memory["all cases"] = cases
        self._set(cases=cases[:count], successors=cases[count:])

    def start(self, boxes: Boxes, start: int, stop: int | None) -> None:
        count, inputs, stages = boxes.size, len(self._tape.inputs), len(self._memory["stages"])
        stop = stages if stop is None else stop
        assert boxes.low.shape[1] == (self._tape.state_count if start else inputs) and start < stop <= stages
        self._images: list[Reals] = [self._memory["images"][:0]]
        self._set(
            boxes=np.ascontiguousarray(np.hstack(boxes), float),
            box_count=count,
            box=0,
            start=start,
            stop=stop,
            observation_stop=self._memory["stages"]["observations"][stop] if stop < stages else len(self.envelope),
            is_under_way=False,
            reached=np.zeros(count, np.int64),
            open_checks=np.zeros(count, np.int64),
            influences=np.zeros((count, inputs + 1)),
            leanings=np.zeros((count, inputs)),
        )

    @property
    def is_done(self) -> bool:
        return self.get("box") == self.get("box_count")

    def advance(self) -> None:
        self._set(work=0, image_count=0)
        self._advance(self._record.ctypes.data)
        self._images.append(self._memory["images"][: self.get("image_count")].copy())

    def outcome(self) -> Outcome:
        memory = self._memory
        progress = memory["reached"] / self.get("stop")
        images = np.concatenate(self._images)
        low, high = np.hsplit(images[progress[images[:, 0].astype(int)] == 1, 1:], 2)
        return Outcome(progress, memory["open_checks"], memory["influences"], memory["leanings"], Boxes(low, high))

    def blamed(self) -> list[Site]:
        checks = np.flatnonzero(self._memory["instructions"]["is_blamed"]).tolist()
        inequalities = np.flatnonzero(self._memory["inequalities"]["is_blamed"]).tolist()
        return [self._tape.sites[n] for n in checks] + [self._tape.inequalities[n][-1] for n in inequalities]


def _zeros(record: type[Record], count: int) -> NDArray[np.void]:
    return np.zeros(count, layout(record))


def _addresses(array: NDArray[Any], indices: Any) -> Indices:
    return np.asarray(array.ctypes.data + array.itemsize * indices, np.int64)


@np.errstate(over="ignore")
def _fill_ranges(forms: NDArray[np.void], ranges: Reals) -> None:
    """Makes each form the interval with these ends. An end that is NaN is no bound."""
    low, high = np.fmax(ranges[:, 0], -np.inf), np.fmin(ranges[:, 1], np.inf)
    forms["low"], forms["high"] = np.minimum(low, LARGEST), np.maximum(high, -LARGEST)
    is_finite = np.isfinite(ranges).all(axis=1)
    low, high = np.where(is_finite, ranges.T, 0.0)
    forms["centre"] = middle = low / 2 + high / 2
    half = np.maximum(high - middle, middle - low) * (1 + ROUNDING)
    forms["error"] = forms["radius"] = np.where(is_finite, half, np.inf)
