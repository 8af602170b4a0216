"""Lays out a tape in memory for one native machine, and reads its results back. This is trusted code."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backends.native.bounds import records
from ...backends.native.bounds.guesses import GUIDING_FORMS
from ...backends.native.bounds.library import routine
from ...backends.native.bounds.subset import LANES, Record, layout
from ...ir.program import Site
from .affine import LARGEST, ROUNDING
from .batches import Boxes, Indices, Outcome, Reals
from .machine import advance
from .tape import BANKS, SPARES, Bank, Row, Tape

SLICE = 5_000_000  # The machine stops after this much work, so that the caller can look at the clock.
LARGEST_SHEAR = 32  # A merge shears only this many values of the state, since its time grows as their square.
_FEWEST_SYMBOLS, _MOST_SYMBOLS = 64, 4_096  # With fewer, a reduction could leave none for the next instruction.
_IMAGES_PER_CALL = 4_096
_MOST_SPLITS = 8  # A case is split at most this often in a stage, and further branches are joined.
_FOR_EVER = np.iinfo(np.int64).max


class Tactic(NamedTuple):
    """How the machine spends its time. Every tactic is sound."""

    cases: int = 1  # With more than one, it follows both sides of a branch, and keeps at most this many cases.
    symbols: int = 64  # It keeps this many noise symbols, and a few more for each value of the state.
    splits_kinks: bool = False  # It treats `min`, `max` and `abs` as branches too.


class Memory:
    """The memory of one native machine, which only one thread may use at a time."""

    def __init__(self, tape: Tape, tactic: Tactic, frame: Reals | None) -> None:
        self._tape = tape
        self._advance = routine(advance).call
        self._arrays: dict[str, NDArray[Any]] = {}  # Native code holds the addresses of these arrays.
        self._record = _zeros(records.Machine, 1)
        inputs, state = len(tape.inputs), tape.state_count
        symbols = inputs + min(max(tactic.symbols, _FEWEST_SYMBOLS) + 3 * state, _MOST_SYMBOLS)
        self._width = -(-symbols // LANES) * LANES
        self._lay_out_code()
        self._lay_out_cases(tactic.cases)

        size = min(state, LARGEST_SHEAR)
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
            images=np.empty((tactic.cases + _IMAGES_PER_CALL, 1 + 2 * state)),
            image_room=tactic.cases + _IMAGES_PER_CALL,
            envelope=self.envelope,
            observed=self.envelope.copy(),
            hosts=np.zeros(self._width, np.int64),
            shares=np.zeros(self._width),
            gaps=self._forms("gaps", gaps, gaps),
            gap_sources=np.zeros(gaps, np.int64),
            weights=np.zeros(gaps),
            workspace=np.zeros(max((max(gaps, GUIDING_FORMS) + 4) * (self._width + LANES), size * (size + 1), state)),
            budget=SLICE,
        )

    def _set(self, **fields: int | NDArray[Any]) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self._arrays[name] = value
            self._record[name] = value.ctypes.data if isinstance(value, np.ndarray) else value

    def get(self, name: str) -> int:
        return int(self._record[name][0])

    def _forms(self, name: str, count: int, with_noise: int) -> NDArray[np.void]:
        forms = _zeros(records.Form, count)
        noise = self._arrays[f"noise of {name}"] = np.empty(with_noise * self._width + LANES)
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
        for name, values in zip(Row._fields, np.array(tape.rows, np.int64).T, strict=True):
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
            self._arrays[name] = numbers([code for codes in lists for code in codes])
            stages[name] = _addresses(self._arrays[name], np.cumsum([0, *map(len, lists[:-1])]))
        stages = stages.repeat([count for _, count in tape.schedule])

        self._arrays["inequalities"] = inequalities
        self._set(instructions=instructions, stages=stages, registers=registers)
        self._set(inputs=registers[firsts[Bank.INPUT] :], spares=registers[firsts[Bank.SPARE] :])

    def _lay_out_cases(self, most: int) -> None:
        count, state = (most + 1 if most > 1 else 0), self._tape.state_count
        forms = self._arrays["states"] = self._forms("states", 2 * count * state, 2 * count * state)
        cases = _zeros(records.Case, 2 * count)
        cases["state"] = _addresses(forms, np.arange(2 * count) * state)
        self._arrays["all cases"] = cases
        self._set(cases=cases[:count], successors=cases[count:])

    def start(self, boxes: Boxes, start: int, stop: int | None) -> None:
        count, inputs, stages = boxes.size, len(self._tape.inputs), len(self._arrays["stages"])
        stop = stages if stop is None else stop
        assert boxes.low.shape[1] == (self._tape.state_count if start else inputs) and start < stop <= stages
        self._images: list[Reals] = [self._arrays["images"][:0]]
        self._set(
            boxes=np.ascontiguousarray(np.hstack(boxes), float),
            box_count=count,
            box=0,
            start=start,
            stop=stop,
            observation_stop=self._arrays["stages"]["observations"][stop] if stop < stages else len(self.envelope),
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
        self._images.append(self._arrays["images"][: self.get("image_count")].copy())

    def outcome(self) -> Outcome:
        arrays = self._arrays
        progress = arrays["reached"] / self.get("stop")
        images = np.concatenate(self._images)
        low, high = np.hsplit(images[progress[images[:, 0].astype(int)] == 1, 1:], 2)
        return Outcome(progress, arrays["open_checks"], arrays["influences"], arrays["leanings"], Boxes(low, high))

    def blamed(self) -> list[Site]:
        checks = np.flatnonzero(self._arrays["instructions"]["is_blamed"]).tolist()
        inequalities = np.flatnonzero(self._arrays["inequalities"]["is_blamed"]).tolist()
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
