"""Costs against optima that are known in closed form or by brute force, and what the result claims about them."""

import itertools
import json
import math
import threading
from random import Random

import pytest
import reasc
from reasc.report.wording import remarks
from reasc.synth.core import convergence
from reasc.synth.optimize import ceilings, lowering
from reasc.synth.verify.judge import Judge, Rejection
from support import EXAMPLES, main, solve


@pytest.fixture(autouse=True)
def short_exploration(monkeypatch):
    monkeypatch.setattr(convergence, "_LEAST_PER_HOLE", 0.01)
    monkeypatch.setattr(convergence, "_RUNS_PER_HOLE", 1_000)


def costs(result):
    assert result.status == "solved"
    return json.loads(result.to_json())["costs"]


def said(result):
    return " ".join(remarks(result._outcome))


@pytest.mark.parametrize(
    ("body", "inputs", "best"),
    [
        ("float x = ??; float y = ??; assert x > 0.0 && x * y > 4.0; minimize(x + y);", "", 4.0),
        ("float x = ??; float y = ??; assert x * x + y * y < 1.0; maximize(x + 2.0 * y);", "", math.sqrt(5)),
        ("float h = ??(70.0, 80.0); assert h > 75.0; minimize(exp(h));", "", math.exp(75)),
        ("float h = ??(0.0, 9.0); minimize(1e-12 * (2.0 + sin(h) + h / 100.0));", "", 1.0470739e-12),
        ("int n = ??(1, 9); float h = ??(0.0, 1.0); assert n * h > 2.5; minimize(n + 9.0 * h);", "", 9.5),
        ("assume abs(x) <= 1.0; minimize(abs(x * x * x + ??(-2.0, 2.0) * x + ??(-2.0, 2.0)));", "float x", 0.25),
        ("assume abs(x) <= 2.0; float h = ??; assert h >= x * (1.0 - x); minimize(h);", "float x", 0.25),
    ],
    ids=["curved border", "maximum", "huge", "tiny", "mixed", "worst input", "border for all inputs"],
)
def test_a_real_optimum_is_found_within_a_hundredth_of_a_percent(body, inputs, best):
    result = solve(main(body, inputs))
    [cost] = costs(result)
    assert cost["value"] == pytest.approx(best, rel=1e-4)
    assert (cost["converged"], cost["optimal"]) == (True, False)
    assert "possible" not in said(result)


def test_the_manuals_sketch_gives_what_the_manual_says():
    source = (EXAMPLES.parent / "docs" / "costs.md").read_text("utf-8").split("```c\n")[1].split("```")[0]
    assert list(solve(source).holes.values()) == [0.0, -0.5]


def test_a_mean_is_reported_on_fresh_inputs_with_its_standard_error():
    body = "assume x >= 0.0 && x <= 1.0; float h = ??; assert h > 0.0; maximizeMean(-(x * x - h) * (x * x - h));"
    result = solve(main(body, "float x"))
    [cost], [hole] = costs(result), result.holes.values()
    assert hole == pytest.approx(1 / 3, abs=0.005)
    assert cost["standard_error"] == pytest.approx(0.095 / math.sqrt(cost["draws"]), rel=0.1)
    assert cost["value"] == pytest.approx(-4 / 45, abs=4 * cost["standard_error"])
    assert (cost["mean"], cost["maximised"], cost["optimal"]) == (True, True, False)


def test_a_mean_over_few_inputs_is_exact_and_counts_only_the_admitted_ones():
    result = solve(main("assume x < 10; int h = ??; minimizeMean((x - h) * (x - h) + x);", "int x"))
    [cost] = costs(result)
    assert (cost["value"], cost["standard_error"], cost["draws"]) == (13.0, 0.0, 10)


def test_an_assertion_under_a_mean_still_holds_for_all_inputs():
    result = solve(main("assume abs(x) <= 1.0; float h = ??; assert h > x; minimizeMean(h + x);", "float x"))
    assert 1.0 < next(iter(result.holes.values())) < 1.001


def test_a_later_cost_does_not_undo_an_earlier_one():
    body = "float x = ??(0.0, 4.0); float y = ??(0.0, 4.0); assert x + y >= 3.0; minimize(x + y); maximize(x - y);"
    assert [each["value"] for each in costs(solve(main(body)))] == pytest.approx([3.0, 3.0], rel=2e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_discrete_optimum_is_that_of_brute_force(seed):
    a, b, c, d = (Random(seed * 4 + k).randint(-9, 9) for k in range(4))
    cost, demand = f"({a}) * p * q + ({b}) * p + ({c}) * x * q", f"p + 2 * q + x > {d + 6}"
    goal, sign = ("maximize", -1) if seed % 2 else ("minimize", 1)
    result = solve(main(f"assume x < 4; int p = ??(3); int q = ??(3); assert {demand}; {goal}({cost});", "int x"))
    runs = [[{"p": p, "q": q, "x": x} for x in range(4)] for p, q in itertools.product(range(8), repeat=2)]
    worst = [max(sign * eval(cost, each) for each in own) for own in runs if all(eval(demand, each) for each in own)]
    assert [(each["value"], each["optimal"]) for each in costs(result)] == [(sign * min(worst), True)]
    assert "in 0..7" in said(result)


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("int h = ??(0, 3); assert h == 3; minimize(h * 100000000000000);", 3 * 10**14),
        ("int h = ??(149990, 150020); assert h > 150000; minimize(h * h * h);", 150001**3),
        ("int h = ??(0, 9); assert sin((float) h) < 0.0; minimize(1.5 * (float) h);", 6.0),
        ("int s = 0; minrepeat { s += ??(2); } assert s == 7;", 3),
    ],
)
def test_discrete_holes_reach_their_optimum_however_large_the_cost(body, value):
    assert [each["value"] for each in costs(solve(main(body)))] == [value]


def test_no_optimum_is_claimed_when_a_lower_ceiling_was_not_refuted(monkeypatch):
    monkeypatch.setattr(ceilings, "_attempt", lambda *_: ceilings.GaveUp.BUDGET)
    result = solve(main("int h = ??; assert h > 3; minimize(h);"))
    assert [(each["optimal"], each["converged"]) for each in costs(result)] == [(False, False)]
    assert "cut short" in said(result)


def test_an_optimum_names_the_bound_that_it_rests_on():
    result = solve(main("int h = ??; int n = 0; while (n < h) { n++; } maximize(n);"), flags={"--bnd-unroll-amnt": "5"})
    assert costs(result)[0]["value"] == 5
    assert "--bnd-unroll-amnt 5" in said(result)


def test_a_cost_that_no_run_reaches_has_no_value():
    assert costs(solve(main("float h = ??(0.0, 1.0); if (h > 2.0) { minimize(h); }")))[0]["value"] is None


def test_a_real_cost_does_not_hide_that_a_sketch_is_impossible():
    assert solve(main("float h = ??(0.0, 1.0); assert h > 2.0; minimize(h);")).status == "impossible"


BOWL = main("float x = ??; float y = ??; assert x * y > 4.0 && x > 0.0; minimize(x + y);")


def test_an_interruption_returns_the_best_candidate_checked(monkeypatch):
    cancel, ending = threading.Event(), convergence.Convergence.ending

    def interrupt_once_it_is_low(self, stretch, cost, has_learnt):
        ending(self, stretch, cost, has_learnt)
        if cost < 4.01:
            cancel.set()

    monkeypatch.setattr(convergence.Convergence, "ending", interrupt_once_it_is_low)
    result = solve(BOWL, cancel=cancel)
    [cost] = costs(result)
    assert 4.0 < cost["value"] < 4.01
    assert not cost["converged"]
    assert cost["history"][0][1] > cost["history"][-1][1]


def test_a_candidate_is_rounded_proved_and_checked_once(monkeypatch):
    attempts, attempt = [], Judge.attempt
    monkeypatch.setattr(Judge, "attempt", lambda *arguments: attempts.append(1) or attempt(*arguments))
    assert len(costs(solve(BOWL))[0]["history"]) > 1
    assert len(attempts) == 1


def test_an_answer_is_still_found_when_every_cheap_candidate_is_rejected(monkeypatch):
    monkeypatch.setattr(lowering, "_finish", lambda cegis, appraisers, values: Rejection(values, {}))
    result = solve(BOWL)
    assert not costs(result)[0]["converged"]
    assert "rare inputs" in said(result)


@pytest.mark.parametrize("strategy", ["evolve", "cma", "evolve @ 5k ; descend", "smooth"])
def test_each_strategy_lowers_a_cost(strategy, monkeypatch):
    monkeypatch.setattr(convergence, "_LEAST_PER_HOLE", 0.04)
    assert costs(solve(BOWL, strategy=strategy))[0]["value"] == pytest.approx(4.0, rel=2e-3)


def test_the_report_draws_the_cost_over_time():
    assert "best cost on line" in reasc.synthesize(source=BOWL, seed=1, jobs=1).to_html()


def test_no_optimum_is_claimed_from_the_first_steps_of_an_endless_loop():
    body = "bit c = ??; for (int k = 0;; k++) { minimize(c ? 5 : (k > 1000000 ? 100 : 1)); assert k >= 0; }"
    result = solve(main(body))
    [cost] = costs(result)
    assert not cost["optimal"] or (cost["value"], *result.holes.values()) == (5, True)
    assert "over the first" in said(result)


def test_a_fault_of_ours_under_a_ceiling_is_not_taken_for_a_failed_attempt(monkeypatch):
    monkeypatch.setattr(ceilings, "_attempt", lambda *_: ceilings.GaveUp.OUR_BUG)
    assert solve(main("int h = ??; assert h > 3; minimize(h);")).status == "unknown"


def test_the_worst_cost_of_a_sketch_without_holes_is_looked_for():
    assert costs(solve(main("minimize(x); assert x >= 0;", "int x")))[0]["value"] == 31


def test_a_later_assumption_does_not_excuse_an_input_from_a_cost():
    result = solve(main("bit c = ??; minimize(c ? 10 : x); assume x < 3;", "int x"))
    assert list(result.holes.values()) == [True]
