"""Every pass leaves a well-formed program, and the validator refuses each way of breaking one."""

from dataclasses import replace
from random import Random

import pytest
from random_loops import RandomLoops
from random_sketches import FUNCTIONS, RandomSketch
from reasc.ir.builder import Builder
from reasc.ir.costs import capped
from reasc.ir.deadline import Deadline
from reasc.ir.derivatives import adjoint_of
from reasc.ir.flatten import declare_unknowns, flatten
from reasc.ir.margins import with_margins
from reasc.ir.ops import Op, Sort
from reasc.ir.program import Bypass, Instruction, conjoin, single_block
from reasc.ir.smoothing import smooth
from reasc.ir.validate import Malformed, validate, validate_block, validate_loop
from support import any_values, main, problem_of

SKETCHES = {
    "functions": lambda seed: RandomSketch(seed, FUNCTIONS).text(),
    "loops": lambda seed: RandomLoops(seed).text(),
    "endless": lambda seed: RandomLoops(seed).endless_and_finite(0)[0],
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SKETCHES)
def test_each_pass_leaves_a_well_formed_program(kind, seed):
    problem = problem_of(SKETCHES[kind](seed), observe=seed == 0)
    harness, deadline = problem.harnesses[0].with_horizon(5), Deadline()
    program = harness.program
    validate(program)
    if harness.loop:
        validate_loop(harness.loop)

    scenarios = [program.fix(any_values(harness.inputs, Random(each))) for each in range(2)]
    validate(scenarios[0])
    validate(conjoin(problem.holes, scenarios))
    for cost in problem.costs:
        validate(capped(program, cost.name, 1.0))

    builder = Builder()
    unknowns = declare_unknowns(program, builder)
    validate(single_block(program.unknowns, unknowns, flatten(program, builder, unknowns, deadline).checks))

    on_margins = with_margins(program, deadline)
    validate(on_margins, check_sort=Sort.REAL, recast=[Sort.BOOL])
    for block in on_margins.blocks:
        validate_block(adjoint_of(block).block)
    validate(smooth(program).program, recast=[Sort.BOOL, Sort.INT])


SIMULATION = "float x = ??(0.0, 1.0); for (int t = 0; t < 20; t++) { x = sin(x); assert x < 2.0; if (x < 0.3) break; }"


def with_node(block, op, **changes):
    index = next(index for index, node in enumerate(block.nodes) if node.op is op)
    return replace(
        block, nodes=(*block.nodes[:index], block.nodes[index]._replace(**changes), *block.nodes[index + 1 :])
    )


BROKEN_BLOCKS = {
    "not earlier": lambda block: with_node(block, Op.SIN, operands=(len(block.nodes) - 1,)),
    "these sorts": lambda block: with_node(block, Op.SIN, sort=Sort.INT),
    "does not have these": lambda block: with_node(block, Op.CONST, constant=2),
    "first nodes": lambda block: replace(block, nodes=(*block.nodes, Instruction(Op.ARG, Sort.REAL))),
    "not a node of its block": lambda block: replace(block, results=(len(block.nodes),)),
    "among the observations": lambda block: replace(block, observations=block.checks),
    "changes a result": lambda block: replace(block, bypass=Bypass(block.bypass.condition, (0,) * len(block.results))),
}
BROKEN_PROGRAMS = {
    "one name": lambda program: replace(program, unknowns=program.unknowns * 2),
    "not declared": lambda program: replace(program, unknowns=()),
    "is empty": lambda program: program.within([replace(program.unknowns[0], low=2.0)]),
    "not set": lambda program: replace(program, schedule=program.schedule[::-1]),
    "do not fit": lambda program: program.fix({program.unknowns[0].name: 1}),
}


@pytest.mark.parametrize("fault", BROKEN_BLOCKS)
def test_a_broken_block_is_refused(fault):
    (block,) = problem_of(main(SIMULATION)).harnesses[0].program.blocks
    validate_block(block)
    with pytest.raises(Malformed, match=fault):
        validate_block(BROKEN_BLOCKS[fault](block))


@pytest.mark.parametrize("fault", BROKEN_PROGRAMS)
def test_a_broken_program_is_refused(fault):
    with pytest.raises(Malformed, match=fault):
        validate(BROKEN_PROGRAMS[fault](problem_of(main(SIMULATION)).harnesses[0].program))


def test_a_loop_that_loses_part_of_its_state_is_refused():
    loop = problem_of(main("while (true) { x = 0.5 * x; assert x < 2.0; }", "float x")).harnesses[0].loop
    with pytest.raises(Malformed, match="whole state"):
        validate_loop(replace(loop, step=replace(loop.step, state=())))
