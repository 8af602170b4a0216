"""Polynomial functions against the library's, gradients against differences, smoothing against the truth."""

import math

import numpy as np
import pytest
from random_sketches import FUNCTIONS, RandomSketch
from reasc.backends.native import lowering
from reasc.backends.native.breeding import Breeder
from reasc.backends.native.kernel import ExactKernel
from reasc.backends.native.smooth_kernel import SmoothKernel
from reasc.ir import derivatives, smoothing
from reasc.ir.builder import Builder
from reasc.ir.deadline import Deadline
from reasc.ir.margins import TINY
from reasc.ir.ops import MEANING, Op, Sort
from reasc.ir.program import Kind, Probe, Site, Unknown, single_block
from support import main, problem_of


@pytest.mark.parametrize(
    ("op", "low", "high", "is_relative"),
    [
        (Op.SIN, -1e4, 1e4, False),
        (Op.COS, -1e4, 1e4, False),
        (Op.TAN, -1.5, 1.5, True),
        (Op.EXP, -600, 700, True),
        (Op.LOG, 0, 3, True),
        (Op.LOG, 0, 1e300, True),
        (Op.ATAN, -4, 4, True),
        (Op.ATAN, -1e9, 1e9, True),
        (Op.ASIN, -1, 1, True),
        (Op.ACOS, -1, 1, True),
        (Op.FLOOR, -9, 9, True),
    ],
)
def test_functions_are_accurate_and_have_the_right_slope(op, low, high, is_relative):
    kernel, points = kernel_of(op), np.random.default_rng(0).uniform(low, high, (5_000, 1))
    exact = np.vectorize(MEANING[op])
    errors = np.abs(kernel.run(points, rows=np.array([0]))[1][0] - exact(points[:, 0]))
    assert (errors <= (2e-14 * np.abs(exact(points[:, 0])) + TINY if is_relative else 2e-15)).all()
    few = points[:20]
    step = 1e-6 * (np.abs(few) if high > 1e4 else 1.0)
    slopes = kernel.margin_gradients(few, checks=np.zeros(len(few), int))
    assert slopes == pytest.approx((exact(few + step) - exact(few - step)) / (2 * step), rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("op", [Op.LOG, Op.ATAN, Op.ASIN, Op.ACOS, Op.FLOOR])
def test_functions_agree_with_the_ir_at_the_ends_of_their_domains(op):
    points = [-math.inf, -2.0, -1.0, 0.0, 1e-30, 1.0, 2.0, math.inf, math.nan]
    computed = kernel_of(op).run(np.array(points)[:, None], rows=np.array([0]))[1][0]
    assert computed == pytest.approx([MEANING[op](x) for x in points], rel=1e-15, abs=1e-200, nan_ok=True)


def test_each_table_has_a_rule_for_each_operator():
    operators = set(MEANING)
    never_real = {Op.NOT, Op.AND, Op.OR, Op.XOR, Op.LT, Op.EQ, Op.FINITE, Op.QUOT, Op.REM, Op.TO_INT}
    assert set(lowering.RULES) == operators
    assert set(derivatives.RULES) == operators - never_real
    assert {*smoothing.RULES, *smoothing.UNCHANGED, Op.LT, Op.EQ} == operators


def kernel_of(op):
    """The margin of its one check is the operator's value."""
    builder, span = Builder(), problem_of(main("assert ??;")).holes[0].span
    x = builder.argument(Sort.REAL)
    check = Probe(Site(Kind.ASSERTION, span), True, builder.lt(0.0, builder.apply(op, x)))
    return ExactKernel(single_block([Unknown("x", Sort.REAL, -1, 1, span)], {"x": x}, [check]), Deadline())


def test_a_run_that_meets_a_nan_does_not_pass():
    program = problem_of(main("float x = ??; assert !(exp(x * 1000.0) - exp(x * 999.0) < 1.0);")).harnesses[0].program
    assert ExactKernel(program, Deadline()).run(np.array([[5.0]]))[0][0] == math.inf


def test_a_cutoff_stops_only_what_cannot_win():
    body = "float x = ??; for (int t = 0; t < 100; t++) { x += 0.1; assert x < 0.0; }"
    kernel = ExactKernel(problem_of(main(body)).harnesses[0].program, Deadline())
    points = np.linspace(-15, 5, 64)[:, None]
    whole, cut = kernel.run(points)[0], kernel.run(points, cutoffs=np.full(64, 20.0))[0]
    assert (cut[whole <= 20] == whole[whole <= 20]).all()
    assert (cut[whole > 20] > 20).all()
    assert cut[-1] < whole[-1]


def smooth_case(seed):
    """A rolled loop of random steps, whose assertions never hold, so that the penalty is their square."""
    sketch = RandomSketch(seed, FUNCTIONS * 2)
    real = [
        each
        for each in (sketch.real(3) for _ in range(40))
        if not any(word in each for word in ("(float)", "either", "bump", "box", "m", "n ", "v[", "b ", "b)"))
    ]
    step = f"x = 0.5 * x + 0.1 * ({real[0]}); if (x < y) {{ y = sin({real[1]}); }} else {{ y = cos(y + x); }}"
    body = (
        "float x = ??(-2.0, 2.0); float y = ??(-2.0, 2.0); bit b = false; "
        f"for (int t = 0; t < 13; t++) {{ {step} }} assert x + y > 1000.0;"
    )
    program = problem_of(main(body)).harnesses[0].program
    program = program.fix(
        {each.name: each.sort.python_type(1) for each in program.unknowns if each.sort is not Sort.REAL}
    )
    kernel = SmoothKernel(program, Deadline())
    return program, kernel, np.random.default_rng(seed).uniform(-2, 2, len(program.unknowns))


def configure(kernel, beta):
    kernel.configure(beta, 0.0, np.ones(len(kernel.atoms)), np.zeros(len(kernel.atoms)))


@pytest.mark.parametrize("seed", range(12))
def test_gradients_match_finite_differences(seed):
    _, kernel, point = smooth_case(seed)
    configure(kernel, 2.0)
    differences = [
        (kernel.penalty(point + step)[0] - kernel.penalty(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))
    ]
    assert kernel.penalty(point)[1] == pytest.approx(differences, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_smoothing_tends_to_the_exact_value(seed):
    program, kernel, point = smooth_case(seed)
    exact = ExactKernel(program, Deadline()).run(point[None])[0][0]
    errors = []
    for beta in (1.0, 1e9):
        configure(kernel, beta)
        errors.append(abs(math.sqrt(kernel.penalty(point)[0]) - exact))
    assert errors[1] < 1e-7 < errors[0]


def test_a_fixed_comparison_takes_its_arm_and_must_be_true():
    program = problem_of(main("float x = ??; assert (x < 1.0 ? 5.0 : 3.0 * x) < 0.0;")).harnesses[0].program
    kernel = SmoothKernel(program, Deadline())
    kernel.configure(1.0, 0.0, np.ones(2), np.array([1.0, 0.0]))
    assert kernel.penalty(np.array([0.0]))[0] == 25.0
    assert kernel.penalty(np.array([4.0]))[0] == 25.0 + 9.0


def test_a_generation_is_that_of_differential_evolution():
    random = np.random.default_rng(1)
    low, high = np.array([-1.0, 0.0, 5.0]), np.array([1.0, 1e-3, 5.0])
    points, costs = low + random.random((40, 3)) * (high - low), random.random(40)
    before, ranking = points.copy(), costs.argsort()
    breeder = Breeder(points, costs, low, high, elite=8)
    trials = breeder.trials(ranking, np.random.default_rng(2)).copy()

    draws = np.random.default_rng(2).random((40, 9)).T
    steps = np.clip(0.6 + 0.07 * (draws[0] - 0.5) / (draws[0] * (1 - draws[0])), 0.1, 1.2)
    crosses = draws[6:] < 0.9 + 0.5 * (draws[1] - 0.5)
    best, (a, b) = before[ranking[(8 * draws[2]).astype(int)]], before[(40 * draws[3:5]).astype(int)]
    moved = before + (steps * crosses).T * (best - before + a - b)
    edge = np.clip(moved, low, high)
    assert (edge != moved).any()
    assert trials == pytest.approx(np.where((edge != moved) & (draws[5:6].T > 0.1), (edge + before) / 2, edge))

    results = random.random(40)
    expected = np.where((results <= costs)[:, None], trials, before), np.minimum(results, costs)
    breeder.keep_the_better(results)
    assert (points == expected[0]).all()
    assert (costs == expected[1]).all()
