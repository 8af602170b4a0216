"""The kernel's gradients against finite differences, and its pairs of points and scenarios against plain points."""

import math

import numpy as np
import pytest
from random_sketches import FUNCTIONS, PRELUDE, RandomSketch
from reasc.backends.native.kernel import ExactKernel
from reasc.ir import derivatives
from reasc.ir.deadline import Deadline
from reasc.ir.margins import DISCRETE
from reasc.ir.ops import Op, Sort
from support import main, problem_of


def kernel_of(source):
    program = problem_of(source).harnesses[0].program
    return program, ExactKernel(program, Deadline())


def random_case(seed):
    """A rolled loop with branches, integers and elementary functions, and some points at which to run it."""
    sketch = RandomSketch(seed, FUNCTIONS * 2)
    program, kernel = kernel_of(
        f"""{PRELUDE} harness void main(float x, float y) {{
            assume abs(x) <= 2.0 && abs(y) <= 2.0;
            int n = ??(0, 2); int m = 1; bit b = ??; bit seen = false; int[3] v = {{n, 2, 0}};
            Box box = new Box(f = y); Box other = new Box();
            for (int t = 0; t < 14; t++) {{
                x = 0.5 * x + 0.3 * sin({sketch.real(3)}) + ??(-1.0, 1.0);
                if ({sketch.truth(2)}) {{ y = cos({sketch.real(3)}); }} else {{ y = 0.5 * y + 0.1 * x; }}
                seen = seen || x > y + 1.0;
                assert x * y < 0.3;
            }}
            assert seen;
            minimize(x * x + y);
        }}"""
    )
    low, high = np.clip([(each.low, each.high) for each in program.unknowns], -2, 2).T
    points = np.random.default_rng(seed).uniform(low, high, (11, len(low)))
    return kernel, points, np.array([each.sort is Sort.REAL for each in program.unknowns])


@pytest.mark.parametrize("seed", range(12))
def test_gradients_of_margins_and_costs_match_finite_differences(seed):
    kernel, points, is_real = random_case(seed)
    rows = np.concatenate([np.arange(kernel.check_count), kernel.observation_rows])
    values = kernel.run(points, rows=rows)[1]
    usable = np.abs(values) < DISCRETE / 4
    seeds = np.random.default_rng(seed).standard_normal(values.shape) * usable

    def total(at):
        return (seeds * np.where(usable, kernel.run(at, rows=rows)[1], 0.0)).sum(axis=0)

    steps = 1e-6 * np.diag(is_real)
    differences = np.array([(total(points + step) - total(points - step)) / 2e-6 for step in steps]).T
    assert np.count_nonzero(differences) > 2 * len(points)
    assert kernel.gradients(points, rows=rows, seeds=seeds) == pytest.approx(differences, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_pairs_are_run_as_the_points_that_they_make(seed):
    kernel, points, _ = random_case(seed)
    holes, inputs = points[:3, :-2], points[:, -2:]
    joined = np.array([[*hole, *each] for hole in holes for each in inputs])
    checks, scales = np.arange(kernel.check_count), np.linspace(1, 3, kernel.check_count)
    violations, margins = kernel.run(joined, rows=checks)
    assert np.array_equal(kernel.run(holes, scenarios=inputs)[0], violations)

    least, where = kernel.least_margins(holes, inputs, scales)
    assert np.array_equal(least, (margins * scales[:, None]).min(axis=0))
    assert np.array_equal(where, (margins * scales[:, None]).argmin(axis=0))
    one_by_one = [kernel.margin_gradients(joined[[k]], checks=where[[k]])[0] for k in range(len(joined))]
    assert np.array_equal(kernel.margin_gradients(holes, inputs, checks=where), one_by_one)


@pytest.mark.parametrize(
    ("expression", "slope"),
    [
        ("(x > 0.0 ? x * sqrt(x) : 3.0 * x)", 3.0),
        ("(x > -1.0 ? x / (x + 1.0) + x * log(x) : x * x)", -2.0),
        ("x + sqrt((x + 1.0) * (x + 1.0))", 1.0),
    ],
)
def test_an_arm_that_is_not_taken_leaves_no_nan_in_the_gradient(expression, slope):
    _, kernel = kernel_of(main(f"float x = ??; assert {expression} > 5.0;"))
    assert kernel.margin_gradients(np.array([[-1.0]]), checks=np.array([kernel.check_count - 1])).tolist() == [[slope]]


def test_a_nan_is_the_least_margin():
    _, kernel = kernel_of(main("float x = ??; assert x < 1.0; assert exp(x * 1000.0) - exp(x * 999.0) < 1.0;"))
    least, where = kernel.least_margins(np.array([[5.0]]))
    assert (least[0], where[0]) == (-math.inf, 1)


def test_a_missing_derivative_rule_is_an_error(monkeypatch):
    monkeypatch.delitem(derivatives.RULES, Op.SIN)
    _, kernel = kernel_of(main("assert sin(??) > 0.5;"))
    with pytest.raises(KeyError):
        kernel.margin_gradients(np.zeros((1, 1)), checks=np.array([0]))
