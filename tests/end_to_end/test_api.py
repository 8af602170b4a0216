"""The Python API, explanations and reports, and the printed code as golden files."""

import itertools
import json
import math
import os
import signal
import threading

import numpy as np
import pytest
import reasc
from reasc.ir.deadline import Deadline, Stopped
from support import EXAMPLES, main, solve

ROOT = EXAMPLES.parent
GOLDEN = ROOT / "tests" / "golden"

FALLING = main(
    """float height = 10.0; float speed = ??(-1.0, 1.0); float idle = ??;
    for (int t = 0; t < 30; t++) { speed -= 0.1; height += speed;
        for (int k = 0; k < 2; k++) { above(height, 1.0 - (float) k); } }
    assert speed < -2.5;""",
    before='void above(float h, float floor) { assert h > floor : "hit the floor"; }',
)


@pytest.fixture(scope="module")
def thermostat():
    return reasc.synthesize(
        EXAMPLES / "thermostat.sk", start=ROOT / "tests" / "released" / "thermostat.json", seed=1, jobs=1
    )


@pytest.mark.parametrize(("language", "suffix"), [("python", "py"), ("c", "c"), ("sketch", "sk")])
def test_printed_code_is_as_reviewed(language, suffix):
    """Set UPDATE_GOLDEN=1 to accept a change, and read the diff."""
    text = reasc.synthesize(GOLDEN / "showcase.sk", seed=1, jobs=1).emit(language)
    golden = GOLDEN / f"showcase.printed.{suffix}"
    if os.environ.get("UPDATE_GOLDEN"):
        golden.write_text(text)
    assert text == golden.read_text()


def test_a_result_can_be_called_and_drawn(thermostat):
    high, low = thermostat.holes.values()
    controller = thermostat.module().controller
    assert controller(True, high + 0.1) and not controller(False, low + 0.1)
    (trace,) = thermostat.traces
    assert isinstance(trace["room"], np.ndarray)
    assert trace["step"].tolist() == list(range(500))
    assert trace["room"][0] == 19.5 - 0.002 * 3.5 * 2.0
    assert 18 <= trace["room"].min() < trace["room"].max() <= 20
    page = thermostat._repr_html_()
    assert all(part in page for part in ("<svg", 'class="limit"', 'class="taken"', f">{high}</mark>", "exact"))
    assert "http" not in thermostat.to_html()


def test_the_api_is_silent_and_leaves_signals_alone(capfd):
    before = signal.getsignal(signal.SIGINT)
    seen = []
    result = solve(FALLING, progress=seen.append, strategy="reas @ 50k")
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is before
    assert isinstance(seen[0], reasc.Progress) and isinstance(result, reasc.Result)


def test_a_run_can_be_cancelled_from_its_callback():
    cancel = threading.Event()
    result = solve(FALLING, strategy="evolve", cancel=cancel, progress=lambda now: now.evaluations and cancel.set())
    assert (result.status, result.reason, result.python) == ("unknown", "interrupted", None)
    with pytest.raises(reasc.ReascError, match="no program"):
        result.module()


def test_a_failure_is_explained():
    record = json.loads(solve(FALLING, strategy="evolve @ 5k").to_json())
    worst = record["assertions"][0]
    assert (worst["text"], worst["message"], worst["step"], worst["counters"]) == (
        "h > floor",
        "hit the floor",
        29,
        "k = 0",
    )
    assert worst["calls"][0]["line"] == 6
    assert worst["margin"] == pytest.approx(worst["state"]["height"] - 1.0) == pytest.approx(-7.5)
    assert worst["values"] == "-6.5 <= 1"
    assert record["holes"][0]["at_edge"] and not record["holes"][0]["affects_nothing"]
    assert record["holes"][1]["affects_nothing"]


def test_assertions_that_can_only_be_met_apart_are_named():
    record = json.loads(
        solve(main("float x = ??;\nassert x > 2.0;\nassert 3.0 * x < 1.0;"), strategy="evolve @ 3k").to_json()
    )
    assert [each["text"] for each in record["assertions"][0]["conflicts"]] == ["3.0 * x < 1.0"]


def test_a_controller_without_sharing_needs_no_heap():
    assert "malloc" not in reasc.synthesize(EXAMPLES / "parallel_park.sk", seed=1, jobs=1).emit("c")


def test_the_control_library_computes_what_it_says():
    calls = (
        "float s = atan2(1.0, 1.0) + pow(1.0, 1.0) + tanh(0.0) + wrapAngle(0.0) + deadBand(0.0, "
        "1.0) + boxDistance(0.0, 0.0, 0.0, 0.0, 1.0, 1.0);"
    )
    step = "float decay(float dt) { return rk4({1.0}, (s) -> {-s[0]}, dt)[0]; }"
    library = solve(
        main(
            calls + "assert !boxesCollide(0.0, 0.0, 2.0, 2.0, 3.0, 0.0, 2.0, 2.0);",
            before=f'include "control.skh"; {step}',
        )
    ).module()
    for x, y in np.random.default_rng(0).uniform(-9, 9, (200, 2)).tolist():
        assert library.atan2(y, x) == pytest.approx(math.atan2(y, x))
        assert library.pow(abs(x), y) == pytest.approx(abs(x) ** y)
        assert library.tanh(x) == pytest.approx(math.tanh(x))
        assert library.wrapAngle(x) == pytest.approx(math.remainder(x, math.tau))
        assert library.hypot(x, y) == pytest.approx(math.hypot(x, y))
    assert [library.deadBand(v, 1.0) for v in (-3.0, 0.5, 1.5)] == [-2.0, 0.0, 0.5]
    assert [library.boxDistance(x, y, 0.0, 0.0, 2.0, 4.0) for x, y in ((4.0, 6.0), (0.0, 0.0))] == [5.0, -1.0]
    assert library.decay(0.1) == pytest.approx(math.exp(-0.1), abs=1e-7)


@pytest.mark.parametrize("header", sorted((ROOT / "stdlib").glob("*.skh")), ids=lambda path: path.stem)
def test_each_header_type_checks(header):
    assert reasc.check(source=header.read_text()) == []


@pytest.mark.parametrize(
    "source",
    [
        main("int k = ??; assert k * k > x; minimize(k);", "int x"),
        main("assert x + ?? == x + 40;", "int x"),
        main("float k = ??(0.0, 1.0); assume x > 0.0 && x < 2.0; assert k * x < 1.0 && k > 0.7;", "float x"),
        main("float k = ??; assume x > 0.0 && x < 2.0; assert k * x < 1.0 && k > 0.2;", "float x"),
    ],
    ids=["minimised", "blocked by a bound", "impossible", "proved"],
)
def test_the_time_may_end_at_any_moment(source, monkeypatch):
    def run(allowed):
        checks = itertools.count(1)

        def check(_):
            if next(checks) > allowed:
                raise Stopped

        monkeypatch.setattr(Deadline, "check", check)
        result = solve(source)
        return result.status, next(checks)

    verdict, total = run(math.inf)
    assert {run(allowed)[0] for allowed in range(0, total, 1 + total // 25)} <= {"unknown", verdict}
