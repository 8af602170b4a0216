"""What unrolling a sketch yields: find holes such that every harness passes on every input."""

from collections.abc import Callable
from dataclasses import dataclass

from ..ir.ops import Scalar
from ..ir.program import Assignment, Program, Unknown
from . import tree
from .holes import HoleScope


@dataclass(frozen=True)
class RecordDatum:
    struct: tree.Struct
    values: "tuple[Datum, ...]"  # one for each of `struct.fields`


Datum = Scalar | None | RecordDatum | tuple["Datum", ...]  # a tuple is an array


@dataclass(frozen=True)
class Example:
    """An input in the terms of the source program, ready to be replayed in the printed one."""

    arguments: tuple[Datum, ...]
    # By the label of an uninterpreted function, then by its arguments: its result, then its `ref` outputs.
    tables: dict[str, dict[tuple[Datum, ...], tuple[Datum, ...]]]


@dataclass(frozen=True, eq=False)
class Harness:
    """The program's unknowns are the problem's holes, then the inputs.

    Arrays and records are one input per scalar, and so are the results of uninterpreted functions,
    which the program already makes agree for equal arguments. The range of a real input is the box that
    the leading assumptions give it. If there are assumptions, there is one ADMITTED observation.
    """

    source: tree.Harness
    program: Program
    inputs: tuple[Unknown, ...]
    example: Callable[[Assignment], Example]  # from the values of the holes and the inputs

    @property
    def name(self) -> str:
        return (self.source.implementation or self.source.function).name


@dataclass(frozen=True, eq=False)
class Problem:
    """An objective is a hole to be made small: the count of a `minrepeat`, or the bound on a cost.

    The bound on a real cost has a huge range. It is meant to be fixed, and then lowered.
    """

    sketch: tree.Sketch
    holes: tuple[Unknown, ...]
    harnesses: tuple[Harness, ...]
    objectives: tuple[Unknown, ...]  # among the holes
    scopes: frozenset[HoleScope] = frozenset()  # the generator calls and `repeat` copies that can be reached
    cost_bounds: frozenset[str] = frozenset()  # the names of the objectives that the author wrote no hole for

    @property
    def written_holes(self) -> list[Unknown]:
        return [hole for hole in self.holes if hole.name not in self.cost_bounds]
