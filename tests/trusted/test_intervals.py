"""The exact intervals, and the scenarios of witnesses, against runs in doubles."""

import math
from random import Random

import pytest
from reasc.ir.builder import Builder
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.ir.graph import Graph
from reasc.ir.ops import MEANING, Op, Sort
from reasc.ir.program import Block, Unknown
from reasc.trusted.intervals import Intervals, interval_of, narrowed
from reasc.trusted.ordering import clash
from reasc.trusted.witnesses import Witness
from support import main, problem_of

REALS = [-math.inf, -1e308, -3.0, -0.1, -5e-324, 0.0, 0.1, 0.3, 1.0, 1e200, 1e308, math.inf]
UNARY = [Op.NEG, Op.ABS, Op.SQRT, Op.FLOOR, Op.TO_INT, Op.FINITE, Op.SIN, Op.COS, Op.LOG]
BINARY = [Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.MIN, Op.MAX, Op.LT, Op.EQ]


@pytest.mark.parametrize(
    ("op", "sort"),
    [*((op, Sort.REAL) for op in UNARY + BINARY), *((op, Sort.INT) for op in (Op.MUL, Op.QUOT, Op.REM, Op.TO_REAL))],
)
def test_every_value_lies_within_its_interval(op, sort):
    random, graph = Random(1), Graph()
    values = REALS if sort is Sort.REAL else [-(10**400), -7, -2, -1, 0, 1, 3, 8, 10**400]
    a, b = graph.argument(sort), graph.argument(sort)
    for _ in range(300):
        operands = [a] if op in (*UNARY, Op.TO_REAL) else [a, random.choice((a, b, b))]
        samples = {node: sorted(random.choices(values, k=3)) for node in (a, b)}
        interval = interval_of(graph.intern(op, *operands), {node: (own[0], own[-1]) for node, own in samples.items()})
        for x in samples[a]:
            for y in samples[b]:
                value = MEANING[op](*[{a: x, b: y}[each] for each in operands])
                assert interval is None or interval[0] <= value <= interval[1]


def test_a_range_is_cut_at_the_very_last_double_that_may_pass():
    builder = Builder()
    x, y = builder.argument(Sort.REAL), builder.argument(Sort.REAL)
    free = Unknown("x", Sort.REAL, -math.inf, math.inf, None)
    conditions = [builder.le(builder.apply(Op.ABS, builder.sub(x, 0.1)), 0.2), builder.lt(0.0, y)]
    first, second = narrowed({x: free, y: free}, conditions)
    for end, outward in ((first.low, -math.inf), (first.high, math.inf)):
        assert abs(end - 0.1) <= 0.2 < abs(math.nextafter(end, outward) - 0.1)
    assert (second.low, second.high) == (5e-324, math.inf)


@pytest.mark.parametrize("seed", range(25))
def test_a_witness_demands_exactly_what_the_harness_demands_of_its_input(seed):
    """The terms leave the range of the input, overflow and become NaN, and no hole may be ruled out for that."""
    random = Random(seed)
    assumption = random.choice(["abs(x) <= 1.0", "x >= 0.0", "x < a", "true"])
    assertion = random.choice(["x != a", "x * x < 0.5", "abs(x) < b", "false"])
    source = main(
        f"float a = ??(-2.0, 2.0); float b = ??(0.0, 2.0); assume {assumption}; assert {assertion};", "float x"
    )
    problem, graph = problem_of(source), Graph()
    (harness,) = problem.harnesses
    holes = [graph.argument(Sort.REAL) for _ in problem.holes]
    term = random.choice(holes)
    for op in random.choices([Op.ADD, Op.SUB, Op.DIV, Op.MUL, Op.SQRT, Op.ABS], k=2):
        term = graph.intern(op, term, *([] if op in UNARY else [random.choice([*holes, 1e308])]))
    witness = Witness(harness, Block.of(holes, [term]), "")
    scenario = witness.scenario(Deadline())
    for _ in range(40):
        values = {hole.name: random.randint(int(hole.low) * 2, 4) / 2 for hole in problem.holes}
        inputs = witness.inputs_for(values)
        assert passes(scenario, values) == (inputs is None or passes(harness.program, {**values, **inputs}))


@pytest.mark.parametrize("seed", range(20))
def test_comparisons_that_a_run_makes_true_never_clash(seed):
    """The square roots are NaN on half of the runs, where `a < b` and `b < a` are both false."""
    random, graph = Random(seed), Graph()
    a, b = graph.argument(Sort.REAL), graph.argument(Sort.REAL)
    sides = [a, b, graph.intern(Op.SQRT, a), graph.intern(Op.ABS, b), graph.intern(Op.NEG, a)]
    comparisons = [
        graph.intern(random.choice([Op.LT, Op.LT, Op.EQ]), *random.sample([*sides, random.choice([0.0, 0.5])], 2))
        for _ in range(14)
    ]
    intervals = Intervals(dict.fromkeys((a, b), Unknown("x", Sort.REAL, -1.0, 1.0, None)))
    for _ in range(12):
        values = {node: random.randint(-2, 2) / 2 for node in (a, b)}
        for node in sides[2:] + comparisons:
            values[node] = MEANING[node.op](*[values.get(each, each) for each in node.operands])
        assert clash({each: values[each] for each in comparisons}, intervals, Deadline()) is None
    assert clash({graph.intern(Op.LT, a, b): True, graph.intern(Op.LT, a, 1.0): False}, intervals, Deadline())
