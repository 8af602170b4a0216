"""What unrolling a sketch yields: the problem of finding holes such that every harness passes on every input."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum, auto

from ..ir.evaluate import observed
from ..ir.loops import Loop
from ..ir.ops import Scalar, Sort
from ..ir.program import Assignment, Kind, Program, Unknown
from ..ir.records import dataclass
from ..ir.source import Span
from . import tree
from .holes import HoleScope


@dataclass(frozen=True)
class RecordDatum:
    struct: tree.Struct
    values: "tuple[Datum, ...]"  # There is one for each of `struct.fields`.


Datum = Scalar | None | RecordDatum | tuple["Datum", ...]  # A tuple stands for an array.


@dataclass(frozen=True)
class Example:
    """An input in the terms of the source program, ready to be replayed in the printed one."""

    arguments: tuple[Datum, ...]
    # By the label of an uninterpreted function, and then by its arguments, this gives its result and `ref` outputs.
    tables: dict[str, dict[tuple[Datum, ...], tuple[Datum, ...]]]
    draws: tuple[float, ...] = ()  # These are the values of `uncertain` on the path that the run takes, in order.
    rounds: int | None = None  # If the harness ends in an endless loop, it is to run this many rounds.


@dataclass(frozen=True, eq=False)
class Harness:
    """One harness as a program, whose unknowns are the problem's holes and then the inputs.

    Arrays and records are one input for each scalar. So are the results of uninterpreted functions, which the
    program already makes agree for equal arguments, and so is each run of `uncertain`. The range of a real argument
    is the box that the leading assumptions give it. If there are assumptions, there is one ADMITTED observation.

    If the harness ends in an endless loop, `program` runs only its first `horizon` rounds.
    """

    source: tree.Harness
    program: Program
    inputs: tuple[Unknown, ...]
    read_arguments: Callable[[Assignment], Example]  # It leaves the draws and the rounds to `example`.
    loop: Loop | None = None
    horizon: int | None = None
    has_assertion: bool = True  # Whether a run can reach an assertion, even one that plainly holds.

    @property
    def name(self) -> str:
        return (self.source.implementation or self.source.function).name

    def example(self, values: Assignment) -> Example:
        """Turns the values of the holes and the inputs into an input of the printed program."""
        has_draws = any(each.is_draw for each in self.inputs)
        draws = [float(probe.value) for probe in observed(self.program, values, Kind.DRAW)] if has_draws else []
        return replace(self.read_arguments(values), draws=tuple(draws), rounds=self.horizon)

    def with_horizon(self, rounds: int) -> "Harness":
        """Returns the harness that runs this many rounds of the endless loop. A longer horizon only adds inputs."""
        if self.loop is None:
            return self
        program = self.loop.unrolled(rounds)
        inputs = program.unknowns[len(self.program.unknowns) - len(self.inputs) :]
        return replace(self, program=program, inputs=inputs, horizon=max(rounds, self.loop.first_round))


@dataclass(frozen=True)
class Cost:
    """A `minimize`, a `maximize`, one of their means, or the margin of a `hassert`.

    Each time a run reaches it, the program makes an OBJECTIVE observation whose `site.text` is this name. The
    observed value is negated if the cost is maximised, so lower is always better.
    """

    name: str
    span: Span
    sort: Sort
    is_maximised: bool = False
    is_mean: bool = False


class Side(StrEnum):
    """What a bound leaves out, and so which claims rest on it."""

    INPUTS = auto()  # Some inputs are not considered, which limits `proved`.
    HOLES = auto()  # Some programs are not considered, which limits `impossible` and the claim of an optimum.
    RUNS = auto()  # A longer run counts as a failure, which limits `impossible` and the claim of an optimum.


@dataclass(frozen=True)
class Truncation:
    """A bound that cut the program short. A claim that rests on it must name it."""

    side: Side
    flag: str  # This flag sets the bound, as in `--bnd-unroll-amnt`. It is empty if no flag lifts the bound.
    value: int  # This is the value that was in force.
    effect: str  # This clause says what the bound means, as in "a loop runs at most 8 rounds".
    span: Span  # This is the first place where it took effect.


@dataclass(frozen=True, eq=False)
class Problem:
    """The harnesses of a sketch, the holes that they share, and what is to be made small."""

    sketch: tree.Sketch
    holes: tuple[Unknown, ...]
    harnesses: tuple[Harness, ...]
    objectives: tuple[Unknown, ...]  # These holes are to be made small. Each is the count of a `minrepeat`.
    scopes: frozenset[HoleScope] = frozenset()  # These generator calls and `repeat` copies can be reached.
    costs: tuple[Cost, ...] = ()  # They are in the order in which the harnesses first reach them.
    truncations: tuple[Truncation, ...] = ()  # Each effect of a bound is listed once.
