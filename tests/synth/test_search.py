"""The engines and the strategy language, on problems of the kinds that each is for."""

import itertools
import json
from dataclasses import dataclass

import pytest
import reasc
from reasc.synth.core.search import Step
from reasc.synth.engines import strategy
from support import EXAMPLES, cli, lint, main, run_c, search_of, solve

MIXED = main(
    """int n = ??(1, 4); float gain = ??(0.0, 5.0); float x = 1.0;
    for (int t = 0; t < 20; t++) { x -= 0.1 * gain * {| x | -x | 0.0 |} * (float) n; }
    assert n != 1 && x > 0.09 && x < 0.1;"""
)


@pytest.mark.parametrize(
    "path", sorted(set(EXAMPLES.glob("*.sk")) - set(EXAMPLES.glob("gym_*"))), ids=lambda path: path.stem
)
def test_each_example_is_solved_and_can_be_taken_elsewhere(path, tmp_path):
    result = reasc.synthesize(path, seed=1, jobs=1, timeout=120)
    assert result.guarantee in ("exact", "proved")
    assert run_c(result.emit("c"), tmp_path) == 0
    assert reasc.verify(source=result.emit("sketch"), seed=1).status == "solved"
    (tmp_path / "printed.py").write_text(result.python)
    assert not lint(tmp_path)


@pytest.mark.parametrize("text", ["evolve", "reas", "smooth", "evolve(polish = 0)", "evolve @ 1 ; polish *"])
def test_discrete_and_real_holes_work_under_each_numerical_strategy(text):
    assert solve(MIXED, strategy=text).status == "solved"


@pytest.mark.parametrize(
    "body",
    [
        "float x = ??(0.0, 1e6); float y = ??(-1e-6, 1e-6); assert x > 0.00123 && x < 0.00124 && y > 9.9e-7;",
        "float x = ??(0.0, 1.0); float y = ??(-3.0, 7.0); assert x + y >= 8.0;",
        "float x = ??; float y = ??; assert abs(x * y - 2.5) < 1e-10 "
        "&& abs(sin(x) - y) < 1e-10 || abs(x - y * y - 1.0) < 1e-11;",
        "assert 3.0 * ?? + 1.0 == 8.0;",
        "float x = ??; float y = ??; assert x + y == 3.75 && x - y == 1.25;",
        "assert ??(2.5, 2.5) > 2.0;",
    ],
    ids=["scales", "edge", "thin band", "equality", "two equalities", "single value"],
)
def test_awkward_solutions_are_found(body):
    assert solve(main(body)).status == "solved"


def test_sat_takes_part_in_the_papers_loop():
    source = main(
        "bit p = ??; bit q = ??; float x = ??; assert p != q; "
        "float y = x < 1.0 ? x * x + 1.0 : 5.0; assert (p ? y : y + 1.0) < 0.5;"
    )
    stats = solve(source, strategy="reas(samples = 4) @ 300k").stats
    assert min(stats[name] for name in ("numerical_calls", "sat_calls", "soft_conflicts", "restarts")) > 0


def test_an_optimisers_failure_is_never_impossible():
    assert (
        solve(main("float x = ??; assert x * x < -1.0;"), strategy="(evolve | reas | smooth) @ 20k").status == "unknown"
    )


def test_the_papers_loop_refutes_a_boolean_contradiction():
    assert solve(main("bit p = ??; assert p && ?? > 1.0; assert !p;"), strategy="reas").status == "impossible"


def test_robust_widens_the_margin():
    source = main("float x = ??; float y = ??; assert x + y > 1.0 && x + y < 1.5; assert x - y > 0.2 && x - y < 0.4;")
    assert solve(source, robust=True).margin == pytest.approx(0.1, rel=0.05)


def test_a_real_cost_is_made_small():
    holes = solve(main("float x = ??; float y = ??; assert x > 0.0 && x * y > 4.0; minimize(x + y);")).holes
    assert 4.0 < sum(holes.values()) < 4.02


def test_a_start_that_still_passes_needs_no_search():
    first = solve(MIXED)
    again = solve("// edited\n\n" + MIXED, start=first, seed=2)
    assert (again.holes, again.stats["evaluations"]) == (first.holes, 0)


@dataclass
class Counting:
    steps: int = 2
    cost: int = 10

    def run(self, search):
        return itertools.repeat(Step(self.cost), self.steps)


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("a ; b", "aabb"),
        ("a | b", "abab"),
        ("a(steps = 4, cost = 1) | b", "abaaab"),
        ("a * 2 ; b @ 10", "aaaab"),
        ("(a ; b) * @ 50", "aabba"),
        ("a(steps = 0) * ; b", "bb"),
        ("a ; b | c", "acacbb"),
    ],
)
def test_strategies_combine(text, order, monkeypatch):
    monkeypatch.setattr(strategy, "find_engine", lambda name: Counting)
    assert "".join(step.engine for step in strategy.parse_strategy(text).run(search_of(MIXED))) == order


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("evolv", "no engine"),
        ("evolve(siz = 3)", "no parameter"),
        ("evolve(size = 1)", "from 4"),
        ("evolve ;", "character 9"),
        ("(sat", "`)`"),
        ("sat @ x", "a number"),
        ("", "an engine"),
    ],
)
def test_bad_strategies_are_explained(text, words):
    with pytest.raises(reasc.ReascError) as caught:
        solve(MIXED, strategy=text)
    assert words in str(caught.value)


def test_the_manuals_plugin_works(tmp_path, monkeypatch):
    manual = (EXAMPLES.parent / "docs" / "search.md").read_text(encoding="utf-8")
    (tmp_path / "guessing.py").write_text(manual.split("```python\n")[1].split("```")[0])
    (tmp_path / "guessing-1.dist-info").mkdir()
    (tmp_path / "guessing-1.dist-info" / "METADATA").write_text("Name: guessing\nVersion: 1\n")
    (tmp_path / "guessing-1.dist-info" / "entry_points.txt").write_text("[reasc.engines]\nguess = guessing:Guess\n")
    (tmp_path / "easy.sk").write_text(main("assert ??(0.0, 1.0) > 0.9;"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "guess(tries = " in cli("strategies").stdout
    assert cli("synth", tmp_path / "easy.sk", "--strategy", "guess(tries = 500)").returncode == 0


@pytest.mark.parametrize(
    ("body", "cost"),
    [
        ("minimize(k); for (int t = 0; t < 40; t++) s += k; if (x > 2) minimize(k);", 3),
        ("for (int t = 0; t < 40; t++) { minimize(k); s += k; }", 3),
        ("s += 40 * k; minimize(k + x);", 34),
    ],
)
def test_a_cost_is_reported_at_its_greatest(body, cost):
    result = solve(main(f"int k = ??; int s = x; {body} assert s > x + 100;", "int x"))
    assert {each["value"] for each in json.loads(result.to_json())["costs"]} == {cost}


def test_robust_also_widens_an_assertion_at_a_step_that_the_first_answer_did_not_reach():
    start = {"controller/??1": 19.7, "controller/??2": 18.2}
    result = reasc.synthesize(EXAMPLES / "thermostat.sk", seed=1, jobs=1, robust=True, start=start)
    assert json.loads(result.to_json())["scaled_margin"] > 0.11
