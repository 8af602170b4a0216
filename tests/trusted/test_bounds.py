"""Sampled runs stay inside the bounds of each rule, and inside the cases through reductions, cuts and merges."""

import math
from random import Random

import numpy as np
import pytest
from closed_loops import finish
from random_sketches import FUNCTIONS, RandomSketch
from reasc.ir.builder import Builder
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import evaluate_block
from reasc.ir.flatten import declare_unknowns, flatten
from reasc.ir.graph import cone
from reasc.ir.ops import MEANING, Op, Sort
from reasc.ir.program import Block, Kind, Probe, Site, Unknown, terms_of
from reasc.trusted.bounds.batches import Boxes
from reasc.trusted.bounds.bodies import Body
from reasc.trusted.bounds.enclosure import Enclosure
from reasc.trusted.bounds.memory import Tactic
from reasc.trusted.bounds.rules import RULES
from reasc.trusted.bounds.tape import Bank, Run, Tape, register
from support import any_values, problem_of

TACTICS = [Tactic(), Tactic(cases=4, splits_kinks=True)]


def observer(leaves, nodes):
    """Returns a tape that observes each node, with the leaves as its inputs."""
    tape = Tape([Unknown("", leaf.sort, 0, 0, None) for leaf in leaves], [], Deadline())
    site = Site(Kind.SIGNAL, None)
    code = tape.record(Body(leaves, nodes, [], [Probe(site, True, node) for node in nodes]))
    inputs = [register(Bank.INPUT, number) for number in range(len(leaves))]
    tape.schedule.append((Run(code, inputs, [-1] * len(nodes), tape.constant(True)), 1))
    tape.observations += [(site, None)] * len(nodes)
    return tape


def bounds_on(tape, low, high, tactic=TACTICS[0]):
    enclosure = Enclosure(tape, tactic)
    assert finish(enclosure.run(Boxes(np.array([low], float), np.array([high], float)))).is_closed.all()
    return list(zip(*(ends.tolist() for ends in enclosure.envelope), strict=True))


def point_in(leaves, low, high, random):
    values = []
    for leaf, a, b in zip(leaves, low, high, strict=True):
        share = random.choice((0.0, 1.0, random.random(), random.random()))
        value = min(max(a * (1 - share) + b * share, a), b)
        values.append(value if leaf.sort is Sort.REAL else leaf.sort.python_type(round(value)))
    return values


def test_every_operator_has_a_rule():
    assert set(RULES) == set(MEANING)


@pytest.mark.parametrize("seed", range(30))
def test_every_run_of_a_random_sketch_lies_within_the_bounds(seed):
    random = Random(seed)
    problem = problem_of(RandomSketch(seed, [*FUNCTIONS, "($F * $F)", "(1.0 / (x - 9.0))"]).text())
    program = problem.harnesses[0].program.fix(any_values(problem.holes, random) | {"expected": 0.0})
    builder = Builder()
    unknowns = declare_unknowns(program, builder)
    leaves = list(unknowns.values())
    nodes = cone(terms_of(flatten(program, builder, unknowns, Deadline()).checks))[:600]
    tape, block = observer(leaves, nodes), Block.of(leaves, nodes)
    for box in range(8):
        low = list(map(float, any_values(program.unknowns, random).values()))
        widths = [10.0 ** -(3 * box // 2) if x.sort is Sort.REAL else box < 4 for x in leaves]
        high = [a + (w if a == 0 or x.sort is Sort.REAL else 0) for x, a, w in zip(leaves, low, widths, strict=True)]
        bounds = bounds_on(tape, low, high, TACTICS[box % 2])
        for _ in range(4):
            values = evaluate_block(block, point_in(leaves, low, high, random))
            for index, (least, most) in zip(block.results, bounds, strict=True):
                assert least <= values[index] <= most or values[index] != values[index]


REAL_OPERATORS = [Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.MIN, Op.MAX]
FUNCTIONS_OF_A_REAL = "neg abs sin cos tan asin acos atan sqrt exp log floor".split()


def any_interval(random):
    scale = random.choice((1.0, 1.0, 1.0, 0.3, 5.0, 10.0 ** random.randint(-320, 307)))
    low = random.choice((0.0, 1.0, -1.0, random.uniform(-1, 1), random.uniform(-1, 1))) * scale
    return low, low + scale * random.choice((0.0, 1e-15, 1e-8, 0.01, random.random(), random.random(), 2.0))


@pytest.mark.parametrize("op", [*REAL_OPERATORS, *map(Op, FUNCTIONS_OF_A_REAL)])
def test_each_rule_holds_in_its_affine_form_at_every_scale(op):
    """Subtracting a line that follows the function leaves only the affine form's error, which the interval hides."""
    random = Random(op)
    builder = Builder()
    leaves = x, y, a, b = [builder.argument(Sort.REAL) for _ in range(4)]
    value = builder.intern(op, *([x, y] if op in REAL_OPERATORS else [x]))
    nodes = [value, builder.sub(builder.sub(value, builder.mul(a, x)), builder.mul(b, y))]
    tape, block = observer(leaves, nodes), Block.of(leaves, nodes)

    def at(*point):
        return evaluate_block(block, [*point, 0.0, 0.0])[block.results[0]]

    for _ in range(60):
        (x0, x1), (y0, y1) = any_interval(random), any_interval(random)
        xm, ym = x0 / 2 + x1 / 2, y0 / 2 + y1 / 2
        slopes = [(at(x1, ym) - at(x0, ym)) / (x1 - x0 or 1), (at(xm, y1) - at(xm, y0)) / (y1 - y0 or 1)]
        slopes = [slope if math.isfinite(slope) else 0.0 for slope in slopes]
        low, high = [x0, y0, *slopes], [x1, y1, *slopes]
        bounds = bounds_on(tape, low, high)
        for _ in range(25):
            values = evaluate_block(block, point_in(leaves, low, high, random))
            results = [values[index] for index in block.results]
            if all(map(math.isfinite, results)):
                assert all(least <= each <= most for each, (least, most) in zip(results, bounds, strict=True))


@pytest.mark.parametrize(
    ("op", "low", "high"),
    [(Op.ASIN, -1.0, 1.0), (Op.ASIN, 0.2, 0.3), (Op.ACOS, -1.0, 0.5), (Op.ACOS, 0.9, 1.0), (Op.FLOOR, -0.5, 2.0)],
)
def test_the_range_of_a_monotone_function_is_tight(op, low, high):
    x = (builder := Builder()).argument(Sort.REAL)
    (bounds,) = bounds_on(observer([x], [builder.intern(op, x)]), [low], [high])
    assert bounds == pytest.approx(sorted(map(MEANING[op], (low, high))), abs=1e-12)


@pytest.mark.parametrize(
    ("op", "slope", "most"), [(Op.ASIN, 1.033, 5e-4), (Op.ACOS, -1.033, 5e-4), (Op.FLOOR, 1, 1.01)]
)
def test_a_function_keeps_its_dependence_on_the_operand(op, slope, most):
    x = (builder := Builder()).argument(Sort.REAL)
    rest = builder.sub(builder.intern(op, x), builder.mul(float(slope), x))
    ((least, greatest),) = bounds_on(observer([x], [rest]), [0.2], [20.0 if op is Op.FLOOR else 0.3])
    assert greatest - least < most


@pytest.mark.parametrize("op", [Op.ADD, Op.SUB, Op.MUL, Op.QUOT, Op.REM])
def test_integers_stay_within_their_bounds_beyond_what_doubles_hold(op):
    random = Random(op)
    builder = Builder()
    leaves = x, y = builder.argument(Sort.INT), builder.argument(Sort.INT)
    large = builder.add(builder.mul(x, 2**49 + 1), 1)
    nodes = [builder.intern(op, *pair) for pair in ((x, y), (large, y), (y, large), (large, 2**60 + 1))]
    nodes += [builder.eq(node, large) for node in nodes] + [
        builder.apply(Op.TO_INT, builder.mul(0.4, builder.apply(Op.TO_REAL, x)))
    ]
    tape, block = observer(leaves, nodes), Block.of(leaves, nodes)
    for box in range(60):
        low = [random.randint(-40, 40), random.randint(-9, 9)]
        high = [each + random.choice((0, 0, 1, 4, 20)) for each in low]
        bounds = bounds_on(tape, low, high, TACTICS[box % 2])
        for _ in range(10):
            values = evaluate_block(block, point_in(leaves, low, high, random))
            assert all(a <= values[index] <= b for index, (a, b) in zip(block.results, bounds, strict=True))
