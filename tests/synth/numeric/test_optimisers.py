"""The quadratic programs against their optimality conditions, and shooting against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from reasc.ir.deadline import Deadline
from reasc.synth.core.search import Search
from reasc.synth.core.task import Objective
from reasc.synth.engines.shoot import Shoot
from reasc.synth.numeric.gaussian import Gaussian
from reasc.synth.numeric.landscape import Landscape
from reasc.synth.numeric.quadratic import Model, solve_quadratic
from reasc.synth.numeric.shooting import Shooting
from support import main, problem_of, search_of


def search_for_the_cost(source):
    search = search_of(source)
    return Search(replace(search.task, objective=Objective(problem_of(source).costs[0])), search.context)


@pytest.mark.parametrize("seed", range(10))
def test_a_quadratic_program_meets_its_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    size, terms, rows = 6, 1 + seed % 3, 2 * seed
    root, slopes = random.standard_normal((size, size)), random.standard_normal((terms + rows, size))
    inverse, inside = root @ root.T + 0.1 * np.eye(size), random.uniform(-0.3, 0.3, size)
    model = Model(random.uniform(0, 1, len(slopes)) - slopes @ inside, slopes, terms, -np.ones(size), np.ones(size))
    step, multipliers, pull, _ = solve_quadratic(model, inverse, Deadline())

    room = np.concatenate([model.values + slopes @ step, step + 1, 1 - step])
    room[:terms] -= room[:terms].min()
    assert room.min() > -1e-7
    assert multipliers.min() >= 0
    assert multipliers @ room == pytest.approx(0, abs=1e-6)
    assert multipliers[:terms].sum() == pytest.approx(1)
    assert pull == pytest.approx(multipliers @ np.concatenate([slopes, np.eye(size), -np.eye(size)]))
    assert step == pytest.approx(inverse @ pull, abs=1e-6)


def test_cma_learns_a_narrow_slanted_valley():
    landscape = Landscape(search_of(main("float s; repeat (5) { s += ??(-3.0, 3.0); } assert s > 0.0;")))
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0] * 10.0 ** np.linspace(0, 3, 5)
    gaussian = Gaussian(landscape, np.full(5, -2.0), 0.15, 16)
    for _ in range(200):
        gaussian.advance(lambda points: (((points - 1.0) @ turn) ** 2).sum(axis=1))
    assert gaussian.centre == pytest.approx(np.ones(5), abs=1e-6)


PLAN = main(
    """float[16] u; repeat (k : 16) { u[k] = ??(-9.0, 9.0); }
    float gain = ??(0.5, 1.0); float x = 0.0; float v = 0.0; float effort = 0.0;
    for (int k = 0; k < 16; k++) {
        v += 0.1 * (gain * u[k] - DRAG); x += 0.1 * v; effort += u[k] * u[k]; assert abs(v) < 9.0;
    }
    assert x >= 1.0; minimize(effort);"""
)


def test_the_sparse_derivatives_of_shooting_match_finite_differences():
    search = search_for_the_cost(PLAN.replace("DRAG", "sin(x) * v"))
    shooting, random = Shooting(search, search.shared(Landscape).sample(1)[0]), np.random.default_rng(0)
    n, m = shooting.variable_count, shooting.constraint_count
    x, multipliers, steps = random.uniform(-1, 1, n), random.uniform(-1, 1, m), 1e-5 * np.eye(n)

    def dense(pattern, entries, rows):
        matrix = np.zeros((rows, n))
        np.add.at(matrix, tuple(pattern), entries)
        return matrix

    def jacobian(at):
        return dense(shooting.jacobian_pattern, shooting.jacobian(at), m)

    slopes = np.array([shooting.constraints(x + step) - shooting.constraints(x - step) for step in steps]).T / 2e-5
    curvatures = np.array([multipliers @ (jacobian(x + step) - jacobian(x - step)) for step in steps]) / 2e-5
    assert np.allclose(jacobian(x), slopes, atol=1e-7)
    assert np.allclose(
        dense(shooting.hessian_pattern, shooting.hessian(x, 1.0, multipliers), n), np.triu(curvatures), atol=1e-5
    )
    assert np.count_nonzero(np.triu(curvatures, 1)) > 16
    assert len(shooting.jacobian_pattern.rows) < 6 * m


def test_shooting_finds_the_plan_of_least_effort():
    """The least effort that moves a linear plant by 1 is one over the sum of its squared responses."""
    best = next(Shoot(feedback=False).run(search_for_the_cost(PLAN.replace("DRAG", "0.0")))).candidate
    assert best.cost == pytest.approx(1 / sum((0.01 * k) ** 2 for k in range(1, 17)), rel=1e-5)


def test_the_default_shoots_only_for_a_plan():
    gains = main("float x = 1.0; for (int k = 0; k < 40; k++) { repeat (12) { x += ?? * sin(x); } } assert x < 0.1;")
    assert not list(Shoot(feedback=False).run(search_of(gains)))


def test_ipopt_ignores_an_options_file_in_the_working_folder(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("print_level 5\n")
    monkeypatch.chdir(tmp_path)
    assert next(Shoot().run(search_for_the_cost(PLAN.replace("DRAG", "0.0")))).candidate.violation == 0
    assert capfd.readouterr() == ("", "")
