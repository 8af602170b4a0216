"""Unrolls each harness of a sketch into a program."""

from contextlib import suppress

from ...ir.deadline import Deadline
from ...ir.program import Kind, Probe, Site
from .. import limits, tree
from ..problem import Harness, Problem
from ..traversal import reachable, walk
from ..types import FLOAT, VOID, base
from .examples import argument_reader
from .interpreter import Interpreter
from .loops import LONG_DISCRETE_LOOP, LONG_LOOP
from .machine import DeadPath, Machine
from .truncations import Truncations
from .unknowns import Holes
from .values import ValueBuilder

# An endless loop is first run for this many rounds. The search lengthens that when it finds a later failure, so a
# larger number only trades slower first attempts for fewer of them.
FIRST_HORIZON = 100


def unroll(sketch: tree.Sketch, deadline: Deadline | None = None, observe: bool = False) -> Problem:
    """Returns the problem that a sketch poses. With `observe`, its programs also record signals and branches."""
    deadline = deadline or Deadline()
    builder = ValueBuilder()
    holes, truncations = Holes(builder), Truncations()
    with limits.deep_recursion():
        runs = [
            _run(sketch, harness, holes, Machine(builder, sketch.bounds, deadline, truncations), observe)
            for harness in sketch.harnesses
        ]
    return Problem(
        sketch,
        tuple(holes.of.values()),
        tuple([_harness(source, run) for source, run in zip(sketch.harnesses, runs, strict=True)]),
        tuple(holes.of[node] for node in holes.objectives),
        frozenset(holes.scopes),
        tuple(holes.costs.values()),
        tuple(truncations.found.values()),
    )


def _run(sketch: tree.Sketch, harness: tree.Harness, holes: Holes, machine: Machine, observe: bool) -> Interpreter:
    function = harness.function
    machine.builder.on_growth = lambda: machine.check_size(machine.calls[-1] if machine.calls else function.span)
    functions = reachable([function])
    nodes = [node for each in functions for node in walk(*each.body or [])]
    # The checker sees an overflow in any run that it makes. A proof covers further runs, and so needs checks for it.
    machine.checks_overflow = (
        bool(function.parameters)
        or any(
            each.body is None and (each.result is not VOID or any(p.is_ref for p in each.parameters))
            for each in functions
        )
        or any(isinstance(node, tree.Uncertain) or (isinstance(node, tree.Loop) and node.is_endless) for node in nodes)
    )
    if any(each.is_stencil for each in functions):
        machine.bounds = machine.bounds.for_stencils()
    has_reals = any(isinstance(node, tree.Expression) and base(node.type) is FLOAT for node in nodes)
    interpreter = Interpreter(sketch, machine, holes, LONG_LOOP if has_reals else LONG_DISCRETE_LOOP, observe)
    with suppress(DeadPath):
        interpreter.run_harness(function)
    if machine.admitted is not True and interpreter.endless_loop is None:
        site = Site(Kind.ADMITTED, machine.first_assumption or function.span)
        machine.timeline.add(Probe(site, True, machine.admitted))
    return interpreter


def _harness(source: tree.Harness, run: Interpreter) -> Harness:
    """Makes the program of a harness. That must wait until all harnesses have run, since it takes all the holes."""
    machine, holes, inputs = run.machine, run.holes.of, run.machine.inputs.of
    timeline, deadline = machine.timeline, machine.deadline
    if run.endless_loop:
        loop = run.endless_loop.compiled(timeline, holes, inputs, machine.first_assumption, deadline, run.observes)
        program = loop.unrolled(FIRST_HORIZON)
    else:
        loop, program = None, timeline.stage(holes | inputs, [], deadline, keeps_counters=run.observes).program
    reader = argument_reader(run.inputs, timeline, holes | inputs, deadline)
    # An endless loop has no `Loop` if one of its first rounds is certain to fail, but it must still be run that far.
    horizon = FIRST_HORIZON if run.has_reached_endless_loop else None
    return Harness(source, program, program.unknowns[len(holes) :], reader, loop, horizon, run.has_assertion)
