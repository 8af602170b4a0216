"""Scenarios as rows of data, against the conjoined program and against exact runs in Python."""

from dataclasses import replace

import numpy as np
import pytest
from reasc.backends.native import jit
from reasc.backends.native.kernel import ExactKernel
from reasc.ir.costs import exact_cost
from reasc.ir.deadline import Deadline
from reasc.synth.core.task import Ceiling, Objective, Scenario, Task
from reasc.synth.numeric import ensemble
from reasc.synth.numeric.ensemble import Ensemble, Results
from support import problem_of

PROBLEM = problem_of(
    """include "math.skh";
    float law(float x, float v) { return ??(-2.0, 2.0) * x + ??(-2.0, 2.0) * sin(v); }
    harness void run(float x, float v, bit flips) {
        assume abs(x) <= 1.0 && abs(v) <= 1.0;
        for (int t = 0; t < 15; t++) {
            v += 0.2 * law(x, flips ? -v : v); x += 0.2 * v;
            assert x < 2.5;
            if (t > 11) { minimize(x * x); }
        }
    }
    harness void limit(float x) { assume abs(x) <= 1.0; assert law(x, 0.0) < 1.5; }"""
)
[COST] = PROBLEM.costs
HOLES = PROBLEM.harnesses[0].program.unknowns[:-3]
POINTS = np.random.default_rng(0).uniform(-2, 2, (40, len(HOLES)))


def scenarios(count, harnesses=PROBLEM.harnesses):
    random = np.random.default_rng(count)
    return tuple(
        Scenario(
            each.program, {u.name: u.type((u.type is float and random.uniform(-1, 1)) or k % 2) for u in each.inputs}
        )
        for each in harnesses
        for k in range(count)
    )


def values_of(point):
    return dict(zip([hole.name for hole in HOLES], point.tolist(), strict=True))


def test_rows_of_data_give_what_the_conjoined_program_gives():
    task = Task(HOLES, scenarios(5), ceilings=(Ceiling(Objective(COST), 3.0),))
    kernel, whole = Ensemble(task, Deadline()), ExactKernel(task.program, Deadline())
    violations, margins = whole.run(POINTS, rows=np.arange(whole.check_count))
    assert np.array_equal(kernel.margins(POINTS), margins)
    assert kernel.violations(POINTS) == pytest.approx(violations)
    assert [task.passes(values_of(point)) for point in POINTS] == (violations == 0).tolist()
    assert 0 < np.count_nonzero(violations) < len(POINTS)
    assert [kernel.sites[n] for n in kernel.site_of_check] == [whole.sites[n] for n in whole.site_of_check]

    rows = np.random.default_rng(1).permutation(kernel.check_count)[:30]
    seeds = np.random.default_rng(2).standard_normal((30, len(POINTS)))
    assert np.array_equal(kernel.values(POINTS, rows), margins[rows])
    assert kernel.gradients(POINTS, rows, seeds) == pytest.approx(whole.gradients(POINTS, rows=rows, seeds=seeds))


@pytest.mark.parametrize("runs_per_gradient", [0.0, 1e9], ids=["in reverse", "by differences"])
def test_both_ways_to_a_jacobian_agree(runs_per_gradient, monkeypatch):
    monkeypatch.setattr(ensemble, "_RUNS_PER_GRADIENT", runs_per_gradient)
    monkeypatch.setattr(ensemble, "_NODES_PER_COMPILED_NODE", 0)
    kernel = Ensemble(Task(HOLES, scenarios(3), objective=Objective(COST)), Deadline())
    rows, steps = np.arange(kernel.row_count)[::-5], 1e-6 * np.eye(2, len(HOLES))
    expected = (kernel.all_values(POINTS[0] + steps) - kernel.all_values(POINTS[0] - steps))[rows] / 2e-6
    assert kernel.jacobian(POINTS[0], rows, np.arange(2), np.array([4.0, -4.0])) == pytest.approx(expected, 1e-4, 1e-5)


@pytest.mark.parametrize("is_mean", [False, True])
def test_the_cost_is_the_worst_of_all_runs_or_the_mean_of_the_draws(is_mean):
    learnt, draws = scenarios(2), scenarios(7, PROBLEM.harnesses[:1])
    kernel = Ensemble(Task(HOLES, learnt, objective=Objective(replace(COST, is_mean=is_mean), draws)), Deadline())
    for point, cost in zip(POINTS[:5], kernel.run(POINTS[:5]).costs, strict=True):
        exact = [exact_cost(each.fixed, values_of(point), COST.name) for each in (*learnt[:2], *draws)]
        assert cost == pytest.approx(np.mean(exact[2:]) if is_mean else max(exact))


def test_a_race_drops_only_losers_and_saves_work(monkeypatch):
    monkeypatch.setattr(ensemble, "_NODES_PER_LAP", 1)
    monkeypatch.setattr(ensemble, "_EFFORT_OF_A_LAP", 0)
    kernel = Ensemble(Task(HOLES, scenarios(200), objective=Objective(COST)), Deadline())
    violations, costs = kernel.run(POINTS)
    whole_work, limit = kernel.work, np.median(costs[violations == 0])
    wins = (violations == 0) & (costs <= limit)
    for _ in range(3):
        kernel.work = 0
        raced = kernel.run(POINTS, cutoffs=Results(np.zeros(len(POINTS)), np.full(len(POINTS), limit)))
        assert np.array_equal((raced.violations == 0) & (raced.costs <= limit), wins)
        assert np.array_equal(raced.costs[wins], costs[wins])
    assert kernel.work < (wins.mean() + 0.1) * whole_work


def test_a_new_scenario_compiles_nothing(monkeypatch):
    Ensemble(Task(HOLES, scenarios(1)), Deadline()).run(POINTS)
    monkeypatch.delattr(jit, "compile_functions")
    assert Ensemble(Task(HOLES, scenarios(1_000)), Deadline()).run(POINTS).violations.any()
