"""Sampled runs stay inside the bounds through reductions, cuts, merges, sweeps and the argument for ever."""

import pytest
from closed_loops import (
    LAWS,
    cases_hold_the_runs,
    finish,
    results,
    system_of,
    the_set_holds_the_runs,
    the_sweep_holds_the_runs,
)
from reasc.trusted.bounds.enclosure import Enclosure
from reasc.trusted.bounds.memory import Tactic
from reasc.trusted.bounds.subdivision import Subdivision
from support import main

SWITCHING = range(1, len(LAWS))


LINEAR = [
    "v += 0.1 * (-x - 0.02 * v + uncertain(-1.0, 1.0)); x += 0.1 * v;",
    "v += 0.2 * (uncertain(-1.0, 1.0) - v); x += 0.001 * (v - x);",
]


@pytest.mark.parametrize("step", LINEAR)
def test_the_worst_run_of_a_linear_plant_stays_inside_through_order_reduction(step):
    """The worst draws are the signs of the response to an impulse, backwards."""
    system = system_of(main(f"float x, v; while (true) {{ {step} assert abs(x) < 1000.0; }}"))
    enclosure = Enclosure(system.entering(600, 0), Tactic())
    images = finish(enclosure.run(Subdivision(enclosure).whole)).images
    assert enclosure.losses.has_reduced
    response = [results(system.step, [0.0, 0.0, 1.0])]
    for _ in range(599):
        response.append(results(system.step, [*response[-1], 0.0]))
    for axis in range(2):
        state = [0.0, 0.0]
        for effect in reversed(response):
            state = results(system.step, [*state, 1.0 if effect[axis] > 0 else -1.0])
        assert state[axis] <= images.high[0, axis] <= 1.1 * state[axis]


@pytest.mark.parametrize("seed", [0, 3])
def test_runs_stay_inside_through_order_reduction(seed):
    for steps in (100, 160):
        holds, losses = cases_hold_the_runs(seed, steps, Tactic())
        assert holds and losses.has_reduced


@pytest.mark.parametrize("seed", SWITCHING)
def test_runs_stay_inside_through_joins(seed):
    assert all(cases_hold_the_runs(seed, steps, Tactic())[0] for steps in (1, 2, 5, 14))


@pytest.mark.parametrize("seed", SWITCHING)
def test_runs_stay_inside_through_cuts(seed):
    found = [cases_hold_the_runs(seed, steps, Tactic(512, splits_kinks=True)) for steps in (1, 2, 3, 5, 8, 13, 24)]
    assert all(holds for holds, _ in found) and found[-1][1].has_branched


@pytest.mark.parametrize("seed", SWITCHING)
def test_runs_stay_inside_through_merges(seed):
    found = [cases_hold_the_runs(seed, steps, Tactic(2, splits_kinks=True)) for steps in (2, 3, 5, 8, 13, 16, 30)]
    assert all(holds for holds, _ in found) and found[-1][1].has_merged


@pytest.mark.parametrize("seed", range(len(LAWS)))
def test_runs_stay_inside_through_a_sweep(seed):
    assert the_sweep_holds_the_runs(seed)


@pytest.mark.parametrize("seed", range(len(LAWS)))
@pytest.mark.parametrize(("stride", "delay"), [(16, 0), (16, 16)])
def test_runs_stay_inside_the_set_for_ever(seed, stride, delay):
    assert the_set_holds_the_runs(seed, stride, delay, divisions=4)
