"""The command line's contract: exit codes, streams, and what survives each fault."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from reasc.cli import main as entry
from support import COMMAND, EXAMPLES, HOPELESS, cli, main

EASY = main("float x = ??; assert x > 2.0 && x < 3.0;")

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc, /dev/full and signals")


@pytest.fixture
def sketch(tmp_path):
    def write(text, name="sketch.sk"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_the_program_goes_to_standard_output_and_the_summary_to_standard_error(sketch):
    done = cli("synth", sketch(EASY), "--seed", 7, "--stats")
    assert done.returncode == 0
    assert done.stdout.startswith('"""')
    assert all(
        words in done.stderr for words in ("sketch.sk:4:11", "seed 7", "guarantee: exact", "smallest margin", "unroll")
    )


def test_json_has_the_promised_fields(sketch):
    record = json.loads(cli("synth", sketch(EASY), "--json", "--emit", "c").stdout)
    assert (record["format"], record["status"], record["guarantee"]) == (1, "solved", "exact")
    assert {"seed", "seconds", "holes", "stats", "assertions"} <= record.keys()
    assert "int main(void)" in record["program"]
    assert (record["holes"][0]["name"], record["holes"][0]["line"]) == ("main/??1", 4)


def test_a_seed_gives_the_same_bytes():
    runs = [
        cli("synth", EXAMPLES / "lane_change.sk", "--seed", 3, "--jobs", 1, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    ]
    assert runs[0].stdout == runs[1].stdout != ""


def test_a_stored_result_of_format_1_can_be_started_from():
    stored = EXAMPLES.parent / "tests" / "released" / "thermostat.json"
    record = json.loads(cli("synth", EXAMPLES / "thermostat.sk", "--start", stored, "--json").stdout)
    now, then = (
        {hole["name"]: hole["value"] for hole in each["holes"]} for each in (record, json.loads(stored.read_text()))
    )
    assert now == then


def test_an_error_shows_its_line_with_a_caret(sketch):
    done = cli("synth", sketch(main("\tint x = y;")))
    assert done.returncode == 2
    assert "sketch.sk:4:10: error: unknown name `y`" in done.stderr
    assert "    4 |     int x = y;\n      |             ^\n" in done.stderr


@pytest.mark.parametrize(
    ("text", "flags", "code", "words"),
    [
        (main("assert ?? == 100;"), ["synth"], 3, "--bnd-cbits"),
        (main("assert ?? == 100;"), ["synth", "--bnd-cbits", "7"], 0, "solved"),
        (main("assert ?? == N;"), ["synth", "--fe-def", "M=1,N=2"], 0, "solved"),
        (main("assert x < 31;", "int x"), ["verify"], 3, "counterexample: x=31"),
        (main("assert x < 32;", "int x"), ["verify"], 0, "guarantee: proved"),
        (main("assert x * x > -1.0;", "float x"), ["verify", "--require-proof"], 1, "no proof was found"),
        (EASY, ["verify"], 2, "must have no holes"),
        (EASY, ["check"], 0, "no errors"),
        (EASY, ["synth", "--timeout", "0"], 2, "above zero"),
        (EASY, ["synth", "--jobs", "0"], 2, "number of jobs"),
        (EASY, ["synth", "--bnd-cbits", "x"], 2, "whole number"),
        (EASY, ["synth", "--start", __file__], 2, "not JSON"),
        (main("int[n] a;", "int n"), ["synth", "--emit", "c"], 2, "length is not constant"),
        ("int f() { return 1; }", ["synth"], 2, "nothing was checked"),
        ("int f() { return 1; }", ["check"], 0, "nothing in it would be checked"),
        (" \n", ["synth"], 2, "is empty"),
        ("\x7fELF\x02\x01\x01\x00\x00\x03", ["check"], 2, "not a text file"),
    ],
)
def test_exit_codes(sketch, text, flags, code, words):
    done = cli(*flags, sketch(text))
    assert (done.returncode, "Traceback" in done.stderr) == (code, False)
    assert words in done.stderr


def test_our_own_bug_is_one_line(sketch, monkeypatch, capsys):
    monkeypatch.setattr("reasc.cli.commands.check", lambda *_, **__: 1 / 0)
    assert entry.run(["check", str(sketch(EASY))]) == 70
    assert capsys.readouterr().err.count("\n") == 1
    assert entry.run(["check", "--debug", str(sketch(EASY))]) == 70
    assert "Traceback" in capsys.readouterr().err


def test_a_timeout_explains_keeps_the_best_and_leaves_the_output_alone(sketch):
    output = sketch("precious", "out.py")
    done = cli("synth", sketch(HOPELESS), "--timeout", 3, "--jobs", 1, "-o", output)
    assert (done.returncode, output.read_text()) == (1, "precious")
    assert "assert s > 30.5" in done.stderr and "short by" in done.stderr
    kept = done.stderr.split("--start ")[1].strip()
    relaxed = cli("synth", sketch(HOPELESS.replace("30.5", "25.0")), "--start", kept, "--json")
    assert json.loads(relaxed.stdout)["stats"]["evaluations"] == 0


@pytest.mark.parametrize(
    ("body", "phase"),
    [
        ("int a = ??(40), b = ??(40); assert a > 1 && b > 1 && a * b == 604462909807314587353087;", "searching with"),
        ("assert f(60) > 0;", "unrolling"),
    ],
    ids=["in SAT", "while unrolling"],
)
def test_a_timeout_holds_in_every_phase(sketch, body, phase):
    done = cli(
        "synth",
        sketch(main(body, before="int f(int n) { return n < 2 ? 1 : f(n - 1) + f(n - 2); }")),
        "--timeout",
        4,
        "--strategy",
        "sat(bits = 99)",
    )
    assert done.returncode == 1
    assert f"the time ran out while {phase}" in done.stderr


def children_of(process):
    return [int(each) for each in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


def searching_with_a_worker(path, *flags):
    process = subprocess.Popen(
        [*COMMAND, "synth", path, "--jobs", "2", "--timeout", "60", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    while process.poll() is None and not children_of(process):
        time.sleep(0.05)
    return process, children_of(process)[0]


def has_ended(pid):
    for _ in range(200):
        status = Path(f"/proc/{pid}/stat")
        if not status.exists() or status.read_text().split()[2] == "Z":
            return True
        time.sleep(0.05)
    return False


@on_linux
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_is_reported_like_unknown(sketch, number, code):
    output = sketch("precious", "out.py")
    process, worker = searching_with_a_worker(sketch(HOPELESS), "--json", "-o", output)
    assert any("best violation" in line for line in process.stderr)
    process.send_signal(number)
    out, errors = process.communicate()
    assert (process.returncode, output.read_text(), json.loads(out)["status"]) == (code, "precious", "unknown")
    assert "interrupted" in errors and "best candidate is kept" in errors
    assert has_ended(worker)


@on_linux
def test_no_worker_outlives_a_run_that_is_killed(sketch):
    process, worker = searching_with_a_worker(sketch(HOPELESS))
    process.kill()
    process.communicate()
    assert has_ended(worker)


@on_linux
def test_a_killed_worker_costs_only_its_own_work(sketch):
    process, worker = searching_with_a_worker(sketch(HOPELESS))
    os.kill(worker, signal.SIGKILL)
    assert any("the search goes on without it" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    process.communicate()
    assert process.returncode == 130


@pytest.mark.parametrize(
    ("name", "words"), [("missing/out.py", "No such file"), (".", "it is a folder"), ("sketch.sk", "is an input")]
)
def test_an_unwritable_output_is_found_before_the_search(sketch, tmp_path, name, words):
    done = cli("synth", sketch(HOPELESS), "-o", tmp_path / name)
    assert done.returncode == 2
    assert words in done.stderr


@on_linux
def test_a_full_disk_loses_no_answer(sketch):
    done = cli("synth", sketch(EASY), "-o", "/dev/full")
    assert done.returncode == 2
    assert "No space left" in done.stderr and "the answer is kept" in done.stderr


def test_a_closed_pipe_is_no_traceback(sketch):
    process = subprocess.Popen(
        [*COMMAND, "synth", sketch(EASY)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    process.stdout.close()
    errors = process.stderr.read()
    assert process.wait() == 2
    assert "cannot write to standard output" in errors and "Traceback" not in errors


def test_the_cache_may_be_shared_damaged_or_missing(sketch, tmp_path):
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    together = [
        subprocess.Popen([*COMMAND, "check", sketch(EASY, f"{n}.sk")], env=environment, stderr=subprocess.DEVNULL)
        for n in range(3)
    ]
    assert [each.wait() for each in together] == [0, 0, 0]
    (table,) = (tmp_path / "cache" / "reasc").iterdir()
    table.write_bytes(table.read_bytes()[:500])
    assert "damaged" in cli("check", sketch(EASY), env=environment).stderr
    assert "damaged" not in cli("check", sketch(EASY), env=environment).stderr
    assert (
        cli("check", sketch(EASY), env={**environment, "XDG_CACHE_HOME": str(sketch("a file", "file"))}).returncode == 0
    )


def test_any_locale_and_path_give_the_same_program(sketch):
    text = "// Größe in µm\n" + EASY
    plain = cli("synth", sketch(text), "--seed", 1)
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    odd = cli("synth", sketch(text, "mon régulateur.sk"), "--seed", 1, env=environment)
    assert (odd.returncode, odd.stdout) == (0, plain.stdout)


def test_a_discrete_sketch_loads_no_numerical_library(sketch):
    script = (
        f"import sys, reasc; reasc.synthesize({str(sketch(main('assert x * ?? == x + x;', 'int x')))!r}); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "pycosat" in loaded
    assert not {"numpy", "llvmlite", "casadi", "rich"} & set(loaded)


def test_an_example_is_copied_with_its_headers_and_never_over_other_work(tmp_path):
    assert "lane_change Move from the right lane" in " ".join(cli("examples").stdout.split())
    assert cli("examples", "lane_change", tmp_path / "new").returncode == 0
    assert cli("check", tmp_path / "new" / "lane_change.sk").returncode == 0
    (tmp_path / "new" / "cars.skh").write_text("// mine")
    refused = cli("examples", "give_way", tmp_path / "new")
    assert (refused.returncode, (tmp_path / "new" / "cars.skh").read_text()) == (2, "// mine")
    assert "no example" in cli("examples", "../README").stderr
