"""Finds run-time faults that no value of the holes can avoid, as a compiler's warnings would."""

from dataclasses import replace

from ..ir.builder import Builder
from ..ir.deadline import Deadline, Stopped
from ..ir.flatten import flatten
from ..ir.graph import Term
from ..ir.program import Kind, Unknown
from ..ir.source import LimitError, SketchError
from . import tree
from .problem import Harness
from .unroll import unroll

_FAULTS = {
    Kind.INDEX: "this index is outside the array",
    Kind.LENGTH: "this array does not fit its length",
    Kind.NULL: "this reference is null",
    Kind.VARIANT: "this value is not of that variant",
    Kind.DIVISOR: "this divides by zero",
}
# These limits keep `reasc check` quick. Larger ones would find faults later in a run, or on more inputs.
_NODES = 20_000
_ROUNDS = 2_000
_SECONDS = 3.0
_INPUTS = 8


def check_for_certain_faults(sketch: tree.Sketch) -> None:
    """Runs each harness on a few small inputs with the holes left open, and raises an error for a certain fault."""
    deadline = Deadline(_SECONDS)
    try:
        problem = unroll(replace(sketch, bounds=replace(sketch.bounds, nodes=_NODES, rounds=_ROUNDS)), deadline)
        for harness in problem.harnesses:
            for start in range(_INPUTS if harness.inputs else 1):
                _check(harness, problem.holes, start, deadline)
    except (LimitError, Stopped):
        pass


def _check(harness: Harness, holes: tuple[Unknown, ...], start: int, deadline: Deadline) -> None:
    builder = Builder()
    inputs = {
        each.name: each.type(min(max((start + index) % _INPUTS, each.low), each.high))
        for index, each in enumerate(harness.inputs)
    }
    unknowns: dict[str, Term] = {hole.name: builder.argument(hole.sort, hole.low, hole.high) for hole in holes}
    for check in flatten(harness.program, builder, unknowns | inputs, deadline).checks:
        if check.guard is True and check.value is False:
            if check.site.kind not in _FAULTS:
                return
            shown = ", ".join(f"{name} = {value}" for name, value in list(inputs.items())[:4])
            message = check.site.text or _FAULTS[check.site.kind]
            raise SketchError(message, check.site.span, f"when `{harness.name}` is run with {shown}" if shown else None)
