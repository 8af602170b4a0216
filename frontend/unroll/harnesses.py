"""Unrolls each harness of a sketch into a program."""

import math
from contextlib import suppress

from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.program import Kind, Probe, Site
from .. import limits, tree
from ..problem import Harness, Problem
from ..traversal import reachable, walk
from ..types import FLOAT, VOID, base
from .interpreter import Interpreter
from .loops import LONG_DISCRETE_LOOP, LONG_LOOP
from .machine import DeadPath, Machine
from .unknowns import Unknowns


def unroll(sketch: tree.Sketch, deadline: Deadline | None = None, observe: bool = False) -> Problem:
    """With `observe`, the programs also record signals and branches."""
    deadline = deadline or Deadline()
    builder = Builder()
    holes = Unknowns(builder)
    with limits.deep_recursion():
        runs = [
            _run(sketch, harness, holes, Machine(builder, sketch.bounds, deadline), observe)
            for harness in sketch.harnesses
        ]
    harnesses = []
    for source, run in zip(sketch.harnesses, runs, strict=True):
        inputs = run.inputs.unknowns.of
        program = run.machine.timeline.program(holes.of | inputs, deadline)
        harnesses.append(Harness(source, program, tuple(inputs.values()), run.inputs.example_maker(holes.of | inputs)))
    objectives = tuple(holes.of[node] for node in holes.objectives)
    return Problem(
        sketch,
        tuple(holes.of.values()),
        tuple(harnesses),
        objectives,
        frozenset(holes.scopes),
        frozenset(holes.cost_bounds),
        tuple(holes.costs.values()),
    )


def _run(sketch: tree.Sketch, harness: tree.Harness, holes: Unknowns, machine: Machine, observe: bool) -> Interpreter:
    function = harness.function
    machine.builder.on_growth = lambda: machine.check_size(machine.calls[-1] if machine.calls else function.span)
    functions = reachable([function])
    expressions = [node for each in functions for node in walk(*each.body or []) if isinstance(node, tree.Expression)]
    has_unknown_functions = any(
        each.body is None and (each.result is not VOID or any(p.is_ref for p in each.parameters)) for each in functions
    )
    long_loop: float = LONG_LOOP if any(base(node.type) is FLOAT for node in expressions) else LONG_DISCRETE_LOOP
    if has_unknown_functions:
        long_loop = math.inf  # each call makes new inputs, so no round is like another
    machine.checks_overflow = has_unknown_functions or bool(function.parameters)
    if any(each.is_stencil for each in functions):
        machine.bounds = machine.bounds.for_stencils()
    interpreter = Interpreter(machine, holes, long_loop)
    interpreter.observes = observe
    with suppress(DeadPath):
        interpreter.run_harness(sketch, function)
    if machine.admitted is not True:
        span = (interpreter.first_assumption or function).span
        machine.timeline.add(Probe(Site(Kind.ADMITTED, span), True, machine.admitted))
    return interpreter
