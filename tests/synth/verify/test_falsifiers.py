"""The falsifiers find what an engineer would, and `tested` says what it is worth."""

import json
import math

import numpy as np
import pytest
import reasc
from reasc.synth.verify import verifier
from support import EXAMPLES, main, solve

FIELD = EXAMPLES.parent / "benchmarks" / "field"


@pytest.fixture(autouse=True)
def no_provers(monkeypatch):
    """Leaves every verdict to the falsifiers."""
    monkeypatch.setattr(verifier, "PROVERS", ())


def verify(body, inputs="", **options):
    return reasc.verify(source=main(body, inputs), seed=1, jobs=1, timeout=100, **options)


def worst_case_of_gusts(gains):
    """Returns the greatest force and position of the linear plant: the sums of its absolute impulse responses."""
    k = np.array(gains) * [1, 1, -1, -1]
    plant = np.eye(4) + 0.025 * np.array([[0, 1, 0, 0], [0, -0.05 / 4, -9.8, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    by_force, by_gust = 0.025 * np.array([0, 1 / 4, 0, 0.25 / 0.0475]), 0.025 * np.array([0, 1 / 4, 0, 0])
    responses = np.array([by_gust, 0.01 * k[0] * by_force]).T
    force, position = 0.01 * abs(k[0]), 0.0
    for step in range(200):
        position += np.abs(responses[0]).sum()
        force += np.abs(k @ responses).sum() if step < 199 else 0.0
        responses = (plant + np.outer(by_force, k)) @ responses
    return force, position


@pytest.mark.parametrize("seed", range(2))
def test_the_exact_worst_case_of_a_linear_plant_is_within_its_limits(seed):
    result = reasc.synthesize(FIELD / "gusts.sk", seed=seed, jobs=1)
    force, position = worst_case_of_gusts(list(result.holes.values()))
    assert result.guarantee == "tested"
    assert 0.3 < force <= 0.5
    assert 0.05 < position <= 0.1


def test_the_one_worst_corner_of_hundreds_of_inputs_is_found():
    body = """float sum; for (int i = 0; i < 300; i++) sum += sin((float) (i * i)) * uncertain(-1.0, 1.0);
        assert sum < LIMIT;"""
    most = sum(abs(math.sin(i * i)) for i in range(300))
    assert verify(body, defines={"LIMIT": most - 1e-6}).status == "impossible"
    assert verify(body, defines={"LIMIT": most + 1e-6}).status == "solved"


def test_a_square_wave_is_tried_where_noise_has_no_slope():
    body = """float x, v; for (int i = 0; i < 400; i++) {
        v += 0.1 * ((uncertain(-1.0, 1.0) > 0.0 ? 1.0 : -1.0) - x - 0.3 * v); x += 0.1 * v; assert abs(x) < 3.0; }"""
    assert verify(body).status == "impossible"


def test_a_rare_failure_is_found_among_discrete_and_real_inputs():
    body = "assume abs(x) <= 1.0; if (a == 17 && b == 5 && sin(1000.0 * x) > 0.9) assert a < b;"
    assert verify(body, "float x, int a, int b").counterexample["a"] == 17


def test_a_large_program_gets_more_than_a_few_tests():
    body = """float total; repeat (i : 50) repeat (j : 45) total += cells[i] * cells[j] * cells[j] * cells[i];
        assert total > -1.0;
        float guess = {| cells[a] (+ | -) cells[b] |};
        if (a == 3 && b == 2 && c == 1) assert guess == cells[a] - cells[b];"""
    result = solve(main(body, "float[50] cells, int a, int b, int c"), flags={"--bnd-inbits": 2}, timeout=200)
    assert list(result.holes.values()) == [1]


def test_tested_counts_only_the_fresh_inputs_that_meet_the_assumptions():
    result = verify("assume abs(x) <= 1.0 && abs(y) <= 1.0 && x * y > 0.0; assert x * y < 1.5;", "float x, float y")
    record = json.loads(result.to_json())
    assert record["fresh_inputs"] == pytest.approx(25_000, rel=0.03)
    assert (1 - record["failure_rate_bound"]) ** record["fresh_inputs"] == pytest.approx(0.01, rel=1e-3)
    assert f"{record['fresh_inputs']:,} fresh uniform inputs" in result.reason
    assert f"{record['fresh_inputs']:,} fresh" in " ".join(result.python.split())


def test_an_endless_loop_is_followed_past_its_first_horizon():
    assert verify("float x; while (true) { x += uncertain(0.0, 0.001); assert x < 3.0; }").status == "impossible"
    assert verify("float x; while (true) { x += 0.001; assert x < 3.0; }").status == "impossible"


def test_a_drift_past_every_horizon_is_only_tested_and_says_for_how_long():
    result = verify("float x; while (true) { x += 1.0e-9; assert x < 3.0; }")
    steps = json.loads(result.to_json())["steps_tested"]
    assert result.guarantee == "tested"
    assert steps > 10_000
    assert f"first {steps:,} steps" in result.reason


def test_the_horizon_of_the_search_grows_until_the_holes_fit():
    result = solve(main("float x; while (true) { x += 0.001 - ??(0.0, 0.001) * x; assert x < 1.5; }"))
    assert 0.001 / next(iter(result.holes.values())) < 1.51


def test_no_input_leaves_a_range_that_is_nearly_all_doubles():
    assert verify("assert sin(uncertain(-1.0e308, 1.0e308)) < 2.0;").status == "solved"


@pytest.mark.parametrize(
    "body",
    [
        "int n = 1; repeat (70) n = n + n; assert (n + (int) uncertain(0.0, 200.0)) % 256 != 77;",
        "assert abs(sin(1.0e22 * uncertain(0.5, 1.0)) - 0.3) > 0.007;",
    ],
)
def test_no_failure_rate_rests_on_numbers_that_the_kernel_cannot_follow(body):
    assert verify(body).status == "impossible"
