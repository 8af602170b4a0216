"""Draws, endless loops, jumps and the rounding functions mean the same in each printed language as in the IR."""

import subprocess
import sys
from random import Random

import pytest
from printed import printed, request_of
from reasc.backends.printing.targets import TARGETS, emit
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.trusted.checker import Solution, check_answer, load
from support import any_values, lint, main, problem_of, run_c

CONTROL = 'include "control.skh";'

# Each of these ends with the right value in `s`.
BODIES = [
    ("for (int i = 0; i < 9; i++) { if (i == 2) continue; if (i > 4) break; s += i; }", 8),
    ("for (int i = 1; i < 40; i *= 2) { if (i == 4) continue; s += i; }", 59),
    ("int i = 0; do { i++; if (i % 2 == 1) continue; s += i; } while (i < 5);", 6),
    ("int k = 0; bit more() { k++; return k < 6; } while (more()) { if (k == 3) continue; s += k; }", 12),
    ("int k = 0; for (int i = 0; k++ < 5; i += 2) { int j = i; if (j == 2) { continue; } s += j; }", 18),
    ("for (int i = 0; i < 3; i++) { for (int j = 0; j < 9; j++) { if (j > i) break; s += 1; } s += 10; }", 36),
    (
        """generator int first(int[4] v) {
            for (int i = 0; i < 4; i++) { if (v[i] < 0) continue; if (v[i] > 8) break; if (v[i] > 2) return i; }
            return -1; }
        s = first({-5, 1, 3, 4}) + 10 * first({1, 9, 3, 4});""",
        -8,
    ),
    ("float x = -2.5; s = floor(x) + 10 * ceil(x) + 100 * (int) ceil(-x) - -ceil(x);", 275),
    ("float floor = 0.5; float asin = 2.0; s = (int) (asin * acos(floor) * 100.0) + ceil(floor);", 210),
    ("float[2] v = {1.0, 2.0}; v = v + 3 * v / 2.0 - v; s = v[0] + v[1] + max(1, 2) + min(0.5, s) + sign(-3.0);", 5.5),
]
JUMPS = "\n".join(f"void case{n}() {{ float s; {body} assert s == {s}; }}" for n, (body, s) in enumerate(BODIES))
ALL_JUMPS = main(" ".join(f"case{n}();" for n in range(len(BODIES))), before=CONTROL + JUMPS)

NOISY = main(
    """assume x >= 0.0 && x <= 1.0;
    float steps = uncertain(7.0, 8.0) - 7.0;
    float cost = 0.0;
    while (true) {
        float unused = uncertain(5.0, 6.0);
        cost += abs(x - uncertain(3.0, 4.0)) * uncertain(8.0, 9.0);
        float[2] noise = {uncertain(0.0, 0.1), 0.0 * uncertain(1.0, 2.0) + uncertain(-0.3, -0.2)};
        if (x > 0.3 && uncertain(2.0, 3.0) > 2.5) { x = 0.0; continue; }
        x = 0.5 * x + noise[0] - noise[1] - (x < 0.2 ? uncertain(0.0, x) - uncertain(0.0, 0.01) : 0.0);
        assert x < 1.0 + steps;
    }""",
    "float x",
)


def test_jumps_and_rounding_in_each_language(tmp_path):
    request = request_of(ALL_JUMPS, inputs=[{}])
    assert isinstance(check_answer(request.problem, {}, [[{}]], Deadline()), Solution)
    assert run_c(emit("c", request), tmp_path) == 0
    assert passes(problem_of(emit("sketch", request)).harnesses[0].program, {})
    (tmp_path / "printed.py").write_text(emit("python", request))
    assert not lint(tmp_path)


def random_inputs(harness, seed):
    random = Random(seed)
    return {each.name: random.uniform(each.low, each.high) for each in harness.inputs}


def test_draws_are_replayed_in_the_order_of_the_ir():
    problem = problem_of(NOISY)
    inputs = [random_inputs(problem.harnesses[0], seed) for seed in range(5)]
    assert isinstance(check_answer(problem, {}, [inputs], Deadline()), Solution)


def test_c_draws_in_that_order_too(tmp_path):
    inputs = random_inputs(problem_of(NOISY).harnesses[0], 0)
    request = request_of(NOISY, inputs=[inputs])
    [[example]] = request.examples
    replay = f"""double next_draw(double low, double high) {{
        static const double draws[] = {{{", ".join(map(repr, example.draws))}}};
        static int count = 0;
        double draw = draws[count++];
        assert(low <= draw && draw <= high);
        if (count == {len(example.draws)}) {{ exit(7); }}
        return draw;
    }}\n"""
    assert run_c(emit("c", request) + replay, tmp_path, "-DREASC_DRAW=next_draw") == 7
    assert run_c(emit("c", request), tmp_path) == 0


def test_the_printed_sketch_still_never_ends():
    first, second = (problem_of(text).harnesses[0] for text in (NOISY, printed(NOISY, language="sketch")))
    assert second.loop is not None
    assert len(second.inputs) == len(first.inputs)


def test_a_user_can_replay_a_counterexample_and_choose_the_steps(tmp_path):
    source = main("float x; while (true) { x += uncertain(-1.0, 1.0); assert x < 150.5; }")
    text = printed(source, inputs=[any_values(problem_of(source).harnesses[0].inputs, Random(0))])
    module = load(text)
    module.replay([1.0] * 200)
    module.main(steps=150)
    module.replay([1.0] * 200)
    with pytest.raises(AssertionError):
        module.main(steps=151)
    module.replay([1.5])
    with pytest.raises(AssertionError, match="outside its range"):
        module.main()
    (tmp_path / "printed.py").write_text(text)
    assert not lint(tmp_path)
    subprocess.run([sys.executable, "printed.py"], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize("language", TARGETS)
def test_no_language_prints_an_objective(language):
    body = "float y = ??(1.0, 2.0); assert y > x; maximize(y); minimizeMean(y * x); maximizeMean(x);"
    assert "imize" not in printed(main(body, "float x"), language=language)
