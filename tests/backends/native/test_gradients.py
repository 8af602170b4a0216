"""The kernel's gradients against finite differences, and its pairs of points and scenarios against plain points."""

import math
from dataclasses import replace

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


LEAVING = main(
    """float x = ??(0.0, 1.0); float gain = ??(0.01, 0.2); float effort = 0.0; bit arrived = false;
    for (int t = 0; t < 200; t++) {
        x += gain * (2.0 + sin(x));
        if (x > 5.0) { arrived = true; break; }
        effort += x * gain;
        assert effort < 9.0;
        minimize(effort - x);
    }
    assert arrived; assert x < 5.15;"""
)


def assert_same_runs(kernel, other):
    """Margins that only say "not reached", or how surely a Boolean holds, need only agree in sign."""
    points = np.random.default_rng(0).uniform(0.01, 0.2, (50, 2))
    found = []
    for each in (kernel, other):
        rows = np.concatenate([np.arange(each.check_count), each.observation_rows])
        violations, values = each.run(points, rows=rows)
        last = rows[[each.check_count - 1, each.check_count + 3]]
        found.append((violations, values > 0, values[each.check_count :], each.gradients(points, rows=last, seeds=1.0)))
    for ours, theirs in zip(*found, strict=True):
        assert np.array_equal(ours, theirs)
    assert 0 < np.count_nonzero(found[0][0]) < 50
    assert found[0][3].any()


def test_skipping_the_rounds_after_a_break_changes_nothing():
    program, kernel = kernel_of(LEAVING)
    assert any(block.bypass for block in program.blocks)
    plain = {block: replace(block, bypass=None) for block in program.blocks}
    schedule = tuple(each._replace(block=plain[each.block]) for each in program.schedule)
    assert_same_runs(kernel, ExactKernel(replace(program, schedule=schedule), Deadline()))


def test_reusing_rows_changes_nothing_but_the_memory(monkeypatch):
    program, kernel = kernel_of(LEAVING.replace("minimize(", "if (t < 5) minimize("))
    monkeypatch.setattr("reasc.backends.native.kernel._MOST_ROWS_KEPT", 0)
    compact = ExactKernel(program, Deadline())
    assert_same_runs(kernel, compact)
    assert len(compact.rows) - compact.check_count < (len(kernel.rows) - kernel.check_count) / 2


@pytest.mark.parametrize("seed", range(3))
def test_random_programs_run_the_same_with_reused_rows(seed, monkeypatch):
    kernel, points, _ = random_case(seed)
    monkeypatch.setattr("reasc.backends.native.kernel._MOST_ROWS_KEPT", 0)
    checks = np.arange(kernel.check_count)
    assert np.array_equal(random_case(seed)[0].run(points, rows=checks)[1], kernel.run(points, rows=checks)[1])
