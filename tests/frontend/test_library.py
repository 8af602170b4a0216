"""The extensions of control.skh, against NumPy and plain Python."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
import reasc
from reasc.frontend.parsing.files import LIBRARY, extensions_declaring
from support import main, problem_of, solve

CONTROL = 'include "control.skh";'
HEADERS = sorted(Path(LIBRARY, "control").glob("*.skh"))
MANUAL = Path(LIBRARY).parent.joinpath("docs", "library.md").read_text(encoding="utf-8")
RANDOM = np.random.default_rng(1)


def written(value):
    return repr(np.asarray(value, dtype=float).tolist()).replace("[", "{").replace("]", "}")


def random(*shape):
    return RANDOM.uniform(-2.0, 2.0, shape)


def bilinear(xs, ys, values, x, y):
    return np.interp(y, ys, [np.interp(x, xs, column) for column in values.T])


def cases():
    yield from (("dot", np.dot, random(n), random(n)) for n in (1, 5))
    yield "cross", np.cross, random(3), random(3)
    yield "norm", np.linalg.norm, random(4)
    yield "norm1", lambda v: np.linalg.norm(v, 1), random(4)
    yield "normInf", lambda v: np.linalg.norm(v, np.inf), -abs(random(4))
    yield "matVec", np.matmul, random(2, 3), random(3)
    yield "matMul", np.matmul, random(2, 3), random(3, 4)
    yield "transpose", np.transpose, random(2, 3)
    yield "quadraticForm", lambda m, v: v @ m @ v, random(3, 3), random(3)
    yield from (("solve", np.linalg.solve, random(n, n), random(n)) for n in range(1, 6))
    yield "solve", np.linalg.solve, np.eye(4)[::-1], random(4)  # Each first pivot is zero.
    xs, ys = np.array([-1.0, 0.0, 0.25, 1.5]), np.array([0.0, 1.0, 3.0])
    for x, y in ((-3.0, 0.5), (0.25, 1.0), (0.7, 2.2), (9.0, -1.0)):
        yield "interpolate", lambda xs, values, x: np.interp(x, xs, values), xs, random(4), x
        yield "interpolate2", bilinear, xs, ys, random(4, 3), x, y
    for wanted in (-5.0, 1.1, 5.0):
        yield "rateLimit", lambda y, u, rate, dt: y + np.clip(u - y, -rate * dt, rate * dt), 1.0, wanted, 2.0, 0.1
    yield "lowPass", lambda y, u, lag, dt: (lag * y + dt * u) / (lag + dt), 1.0, 3.0, 0.5, 0.1
    yield from (("overshoot", lambda *_: 0.25, value, 1.0, target) for value, target in ((6.0, 5.0), (-4.0, -3.0)))
    for name, v in itertools.product(("floor", "ceil", "sign", "asin", "acos", "atan"), (-1.0, -0.3, 0.0, 0.6)):
        yield name, getattr(np, {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}.get(name, name)), v


def test_functions_agree_with_numpy():
    """Both the unrolled program and the printed Python must pass these assertions."""
    lines = []
    for number, (name, reference, *arguments) in enumerate(cases()):
        expected = np.asarray(reference(*arguments))
        result = f"result{number}"
        type = f"float{list(expected.shape)}" if expected.shape else "float"
        lines.append(f"{type} {result} = {name}({', '.join(map(written, arguments))});")
        for index in np.ndindex(expected.shape):
            cell = result + "".join(f"[{each}]" for each in index)
            lines.append(f'assert abs({cell} - ({written(expected[index])})) < 1e-9 : "{name}";')
    assert reasc.verify(source=main("\n".join(lines), before=CONTROL)).guarantee == "exact"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("float[2] x = solve({{1.0, 2.0}, {2.0, 4.0}}, {1.0, 1.0});", "divides by zero"),
        ("float[4, 4] m; float[4] v; v = solve(m, v);", "divides by zero"),
        ("float[2, 3] m; float[2] v; v = matVec(m, v);", "disagree on the implicit size `columns`"),
    ],
)
def test_misuse_is_named(body, words):
    with pytest.raises(reasc.SketchError, match=words):
        reasc.check(source=main(body, before=CONTROL))


def test_the_points_of_a_table_must_increase():
    source = main("float y = interpolate({0.0, 2.0, 1.0}, {1.0, 2.0, 3.0}, 0.5);", before=CONTROL)
    assert reasc.verify(source=source).status == "impossible"


MONITORS = """
void checkWithin(int n, bit[n] a, bit[n] b) { bit seen; for (int t = 0; t < n; t++) within(seen, a[t], t, 2); }
void checkUntil(int n, bit[n] a, bit[n] b) { bit released; for (int t = 0; t < n; t++) until(released, a[t], b[t]); }
void checkResponse(int n, bit[n] a, bit[n] b) {
    Response memory = new Response();
    for (int t = 0; t < n; t++) respondsWithin(memory, a[t], b[t], 2);
}
float[6] delayed() {
    float[2] line = {7.0, 8.0}; float[6] outputs;
    for (int t = 0; t < 6; t++) outputs[t] = delay(line, t);
    return outputs;
}
float decayed() { return rk4Steps({1.0}, (s) -> -s, 2.0, 50)[0]; }
"""


@pytest.fixture(scope="module")
def printed():
    return solve(main("", before=CONTROL + MONITORS)).module()


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("checkWithin", lambda a, b: any(a[:3])),
        ("checkUntil", lambda a, b: all(a[t] or any(b[: t + 1]) for t in range(5))),
        ("checkResponse", lambda a, b: all(any(b[t : t + 3]) for t in range(3) if a[t])),
    ],
)
def test_requirements_agree_with_their_definitions_on_all_short_runs(printed, name, holds):
    for a, b in itertools.product(itertools.product((False, True), repeat=5), repeat=2):
        try:
            getattr(printed, name)(5, list(a), list(b))
        except AssertionError:
            assert not holds(a, b)
        else:
            assert holds(a, b)


def test_delay_and_substeps(printed):
    assert printed.delayed() == [7.0, 8.0, 0.0, 1.0, 2.0, 3.0]
    assert printed.decayed() == pytest.approx(math.exp(-2.0), abs=1e-8)


@pytest.mark.parametrize(
    "requirement",
    [
        "within(seen, isNear, 0.1 * t, 1.0);",
        "until(seen, t < 10, isNear);",
        "respondsWithin(memory, t == 3, isNear, 5);",
    ],
)
def test_the_margin_of_a_requirement_leads_the_search_to_a_tiny_target(requirement):
    body = f"""float x = ??(0.0, 100.0), y = ??(0.0, 100.0); bit seen; Response memory = new Response();
        for (int t = 0; t < 20; t++) {{ bit isNear = abs(x - 31.4159) + abs(y - 27.1828) < 1e-6; {requirement} }}"""
    assert solve(main(body, before=CONTROL)).status == "solved"


@pytest.mark.parametrize(
    ("law", "holes", "requirement"),
    [
        ("decisionTree(2, guard({x}, 0.0, 4.0), ??(0, 3)) * 1.0", 13, "law(k + 0.5) == (k * 3 + 1) % 4"),
        ("decisionTree(1, halfSpace({x}, 4.0), ??(0.0, 1.0)) * 2.0", 4, "(law(k) > 1.0) == (k > 1)"),
        ("piecewiseLinear(x, 0.0, 4.0, 3, -5.0, 5.0)", 3, "abs(law(k) - abs(k - 2)) < 0.01"),
        ("neuralNet({x}, 2, 4.0)", 7, "abs(law(k) - abs(k - 2)) < 0.1"),
        ("inMode((int) x, 4, ??(0, 9))", 4, "law(k) == k * k"),
        ("stateMachine((int) x, 4, 1, ??)", 8, "law(k) == (k * 3 + 2) % 4"),
    ],
)
def test_each_generator_has_its_holes_and_can_fit_a_law(law, holes, requirement):
    before = f"{CONTROL} float law(float x) {{ return {law}; }}"
    source = main(f"for (int k = 0; k < 4; k++) assert {requirement};", before=before)
    assert len(problem_of(source).holes) == holes
    assert solve(source).status == "solved"


@pytest.mark.parametrize(
    ("value", "limit"),
    [
        ("interpolate({-1.0, 0.0, 0.5, 1.0}, {0.0, 2.0, -1.0, 1.0}, x)", 2.0),
        ("interpolate2({0.0, 1.0}, {0.0, 1.0}, {{0.0, 1.0}, {3.0, 2.0}}, x, y)", 3.0),
        ("rateLimit(x, 9.0 * y, 1.0, 0.5) - x", 0.5),
        ("lowPass(x, y, 0.3, 0.1)", 2.0),
        ("max(x, y) - min(x, 1) + sign(y)", 5.0),
    ],
)
def test_the_prover_bounds_it_tightly(value, limit):
    def verified(limit):
        body = f"assume abs(x) <= 2.0 && abs(y) <= 2.0; assert {value} < {limit};"
        return reasc.verify(source=main(body, "float x, float y", CONTROL), seed=1)

    assert verified(limit + 0.01).guarantee == "proved"
    assert verified(limit - 0.01).status == "impossible"


@pytest.mark.parametrize("header", HEADERS, ids=lambda path: path.stem)
def test_each_function_is_loaded_on_demand_and_is_in_the_manual(header):
    text = header.read_text()
    for name in re.findall(r"^(?!/|\s).*? (\w+)(?:<T>)?\([^)]", text, re.MULTILINE):
        assert [each.text for each in extensions_declaring({name})] == [text]
        assert f"`{name}(" in MANUAL or f"`{name}`" in MANUAL


def test_the_examples_of_the_manual_work():
    loop, functions = re.findall(r"```c\n(.*?)```", MANUAL, re.DOTALL)
    assert solve(main(loop, before=CONTROL + functions)).guarantee == "exact"
