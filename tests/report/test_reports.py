"""What the summary, the traces and the page show of a run."""

import csv
import io
import subprocess
import sys

import reasc
from support import cli, main, solve

NOISY = main("float x; while (true) { x = 0.5 * x + uncertain(-1.0, 1.0); assert x < 1.9; }")


def limits_drawn(result, signal):
    figure = next(each for each in result.to_html().split("<figure>") if each.startswith(f"<figcaption>{signal}<"))
    return figure.count('<polyline class="limit"')


def test_both_limits_of_a_band_are_drawn_however_the_value_was_computed():
    body = """float x = 0.1, v; for (int i = 0; i < 30; i++) {
        float force = -??(1.0, 2.0) * x - v; assert abs(force) <= 0.5; v += 0.1 * force; x += 0.1 * v;
        assert abs(x - 0.05) < 1.0; }"""
    result = solve(main(body))
    assert (limits_drawn(result, "force"), limits_drawn(result, "x")) == (2, 2)


def test_noise_is_a_signal_of_the_counterexample():
    result = reasc.verify(source=NOISY, seed=1)
    (trace,) = result.traces
    noise = next(row for name, row in trace.items() if name.startswith("uncertain"))
    assert noise.tolist() == list(result.counterexample.values())
    assert trace["x"].max() >= 1.9
    assert "<figcaption>uncertain(-1.0, 1.0) (line 4)<" in result.to_html()


def test_a_counterexample_can_be_replayed(tmp_path):
    (tmp_path / "noisy.sk").write_text(NOISY)
    assert cli("verify", tmp_path / "noisy.sk", "--replay", tmp_path / "failing.py").returncode == 3
    replayed = subprocess.run([sys.executable, tmp_path / "failing.py"], capture_output=True, text=True)
    assert "AssertionError" in replayed.stderr


def test_a_run_that_fails_at_once_still_has_a_trace():
    result = solve(main("float level = 9.0; for (int i = 0; i < 20; i++) { level -= 0.1; assert level <= 5.0; }"))
    assert [row["level"] for row in csv.DictReader(io.StringIO(result.to_csv()))] == ["8.9"]


def test_a_hole_is_named_by_its_text_and_its_line():
    result = solve(main("float k = ??(0.0, 2.0);\nassert k > 3.0 + 0.0 * sin(k);"), strategy="evolve @ 2k")
    assert "`??(0.0, 2.0)` (" in " ".join(result.to_text().split())
    assert "main/??1" not in result.to_text() + result.to_html()


def test_the_tightest_assertion_is_given_in_its_own_units_and_scaled():
    text = " ".join(
        solve(main("float x = 0.5 * ??(2.0, 2.0); assert x < 1.25; assert 1000.0 * x < 1010.0;")).to_text().split()
    )
    assert "10 (scaled 0.0099), for `1000.0 * x < 1010.0`" in text
    assert "in its own units: 0.25 (scaled 0.2), for `x < 1.25`" in text


def test_only_writes_a_header_and_refuses_a_wrong_name_before_the_search(tmp_path):
    (tmp_path / "a.sk").write_text(
        main("assert law(1.0) > 2.0;", before="float law(float x) { return ??(0.0, 9.0) * x; }")
    )
    assert cli("synth", tmp_path / "a.sk", "--only", "law", "--emit", "c", "-o", tmp_path / "law.c").returncode == 0
    assert "double law(double x);" in (tmp_path / "law.h").read_text()
    assert "main" not in (tmp_path / "law.c").read_text()
    wrong = cli("synth", tmp_path / "a.sk", "--only", "lwa")
    assert (wrong.returncode, "did you mean `law`?" in wrong.stderr) == (2, True)


def test_the_runs_of_a_proved_answer_lie_within_the_envelope_that_is_drawn():
    result = reasc.verify(source=NOISY.replace("1.9", "2.1"), seed=1)
    (bounds,) = (envelope["x"] for envelope in result._outcome.envelopes().values())
    assert result.guarantee == "proved"
    assert all(bounds[time][0] <= x <= bounds[time][1] for trace in result.traces for time, x in enumerate(trace["x"]))
    assert max(high for _, high in bounds.values()) < 2.1
    assert '<polygon class="envelope"' in result.to_html()
    assert "<polygon" not in reasc.verify(source=NOISY, seed=1).to_html()
