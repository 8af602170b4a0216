"""`only` prints the named functions as they were checked, and its C links into a program of the user's."""

import subprocess
from pathlib import Path

import pytest
import reasc
from printed import printed, request_of
from reasc.backends.printing.targets import check_names, files
from reasc.trusted.checker import load
from support import lint, main, problem_of, run_c

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-ffp-contract=off", "-O2"]

CONTROLLER = """include "control.skh";
float DT = 0.05;
float LIMIT = 40.0 * DT;
float[2] WEIGHTS = {1.0, 0.3};
float GRAVITY = 9.8;
int calls = 3;
struct Memory { Pid inner; float[2] past; float gain; }
struct Plant { float x; float v; }

float shaped(float u) { return clamp(u + 0.1 * sin(u), -LIMIT, LIMIT); }

// Returns the force.
float policy(Memory memory, ref int mode, float[2] seen) {
    calls++;
    if (seen[0] * memory.past[0] < 0.0) { mode = (mode + calls) % 3; }
    memory.past = seen;
    float error = WEIGHTS[0] * seen[0] + WEIGHTS[1] * seen[1];
    return shaped(memory.gain * pid(memory.inner, -error, DT, 9.0, 9.0, 9.0) + 0.01 * mode);
}

void advance(Plant plant, float force) { plant.v += (force - GRAVITY * plant.x) * DT; plant.x += plant.v * DT; }

harness void main([int n], float[n] unused) {
    Plant plant = new Plant(x = 1.0);
    Memory memory = new Memory(inner = new Pid(integral = 0.25), past = {0.5, 0.0});
    memory.gain = 2.0 * 0.35;
    int mode = 2;
    for (int t = 0; t < 20; t++) { advance(plant, policy(memory, mode, {plant.x, plant.v})); }
    assert plant.x < 9.0;
}"""
GAINS = [1.3, 0.7, 0.11]

USER = r"""#include <stdio.h>
#include "x.h"
int main(void) {
    Memory memory = POLICY_MEMORY_INIT;
    int64_t mode = POLICY_MODE_INIT;
    double x = 1.0, v = 0.0;
    for (int t = 0; t < 200; t++) {
        v += (policy(&memory, &mode, (double_x2){{x, v}}) - 9.0 * x) * 0.05;
        x += v * 0.05;
        printf("%a %d\n", v, (int)mode);
    }
    return 0;
}
"""


def output_of(*command, folder):
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def compile_library(source, folder, holes=(), only=("policy",)):
    """Writes x.c and x.h, compiles them, and returns the symbols of the object file by their kind."""
    for path, text in files("c", request_of(source, holes, only), folder / "x.c").items():
        path.write_text(text, encoding="utf-8")
    output_of("cc", *STRICT, "-c", "x.c", folder=folder)
    rows = [line.split()[-2:] for line in output_of("nm", "-g", "x.o", folder=folder).splitlines()]
    symbols = [(kind == "U", name.lstrip("_")) for kind, name in rows]
    return {name for is_used, name in symbols if not is_used}, {name for is_used, name in symbols if is_used}


def test_a_controller_with_state_links_and_gives_the_bits_of_the_python(tmp_path):
    defined, used = compile_library(CONTROLLER, tmp_path, GAINS)
    assert defined == {"policy"}
    assert "malloc" not in used
    (tmp_path / "user.c").write_text(USER)
    output_of("cc", *STRICT, "user.c", "x.o", "-lm", "-o", "user", folder=tmp_path)
    rows = [line.split() for line in output_of("./user", folder=tmp_path).splitlines()]

    python = load(printed(CONTROLLER, GAINS, only=["policy"]))
    memory, mode = python.Memory(inner=python.Pid(integral=0.25), past=[0.5, 0.0], gain=0.7), 2
    x, v, expected = 1.0, 0.0, []
    for _ in range(200):
        force, mode = python.policy(memory, mode, [x, v])
        v += (force - 9.0 * x) * 0.05
        x += v * 0.05
        expected.append((v, mode))
    assert [(float.fromhex(v), int(mode)) for v, mode in rows] == expected
    assert len({mode for _, mode in expected}) == 3


def test_the_python_is_a_part_of_the_checked_text(tmp_path):
    whole, part = printed(CONTROLLER, GAINS), printed(CONTROLLER, GAINS, only=["policy"])
    functions = [each for each in part.split("\n\n\n") if each.startswith("def ") and "reset_globals" not in each]
    assert len(functions) >= 2
    assert all(each.rstrip() in whole for each in functions)
    assert not any(word in part for word in ("Plant", "advance", "GRAVITY", "def main", "require"))
    (tmp_path / "part.py").write_text(part)
    assert not lint(tmp_path)


def test_the_sketch_can_be_included_by_another():
    part = printed(CONTROLLER, GAINS, "sketch", only=["policy", "advance"])
    assert "harness" not in part
    assert not problem_of(part + "harness void test() { assert shaped(0.0) == 0.0; }").holes


def test_a_global_that_c_cannot_initialise_is_set_on_first_use(tmp_path):
    source = """include "math.skh";
        float total = sqrt(9.0);
        float policy(float x) { total += x; return total; }
        harness void main() { assert policy(1.0) == 4.0; }"""
    assert compile_library(source, tmp_path)[0] == {"policy"}
    (tmp_path / "user.c").write_text('#include "x.h"\nint main(void) { policy(1); return policy(1) != 5.0; }\n')
    output_of("cc", *STRICT, "user.c", "x.o", "-lm", "-o", "user", folder=tmp_path)
    output_of("./user", folder=tmp_path)


def test_records_that_nothing_changes_need_no_heap(tmp_path):
    source = """struct Vector { float x; float y; }
        Vector policy(Vector a, Vector b) { Vector near = a.x < b.x ? a : b; return new Vector(x = near.y); }
        harness void main() { Vector a = new Vector(); a.y = 1.0; assert policy(a, a).x == 1.0; }"""
    assert compile_library(source, tmp_path) == ({"policy"}, set())


@pytest.mark.parametrize("parameter", ["Laws laws", "ref Laws laws"])
def test_state_that_is_nested_and_started_again_needs_no_heap(parameter, tmp_path):
    source = f"""include "control.skh";
        struct Laws {{ Pid inner; Pid outer; }}
        float policy({parameter}, float error) {{
            if (error > 9.0) {{ laws.inner = new Pid(); }}
            return pid(laws.inner, pid(laws.outer, error, 0.1, 9.0, 9.0, 9.0), 0.1, 9.0, 9.0, 9.0);
        }}
        harness void main(float e) {{
            Laws laws = new Laws(inner = new Pid(), outer = new Pid());
            assert policy(laws, e) < 9.0;
        }}"""
    assert compile_library(source, tmp_path, [2.0] * 6) == ({"policy"}, set())
    assert "double policy(Laws *laws, double error);" in (tmp_path / "x.h").read_text()


def test_state_that_starts_as_null_has_an_initialiser_too(tmp_path):
    source = """struct Cell { int n; }
        int FIRST = 5; int count = FIRST;
        void policy(ref Cell cell, ref Cell[2] cells) { cell = new Cell(n = count++); cell.n++; }
        harness void main() { Cell cell; Cell[2] cells; policy(cell, cells); assert cell.n == 6; }"""
    compile_library(source, tmp_path)
    use = "Cell cell = POLICY_CELL_INIT; Cell_x2 cells = POLICY_CELLS_INIT; policy(&cell, &cells); return cell.n != 6;"
    assert run_c(f'#include "x.c"\nint main(void) {{ {use} }}\n', tmp_path) == 0


def test_a_record_that_is_replaced_while_it_is_held_keeps_its_identity(tmp_path):
    before = """struct Cell { int n; } struct Pair { Cell cell; }
        int bump(Pair pair, Cell held) { pair.cell = new Cell(n = 5); held.n++; return held.n; }"""
    body = """Pair pair = new Pair(cell = new Cell(n = 1));
        assert bump(pair, pair.cell) == 2 && pair.cell.n == 5;"""
    assert run_c(printed(main(body, before=before), language="c", inputs=[{}]), tmp_path) == 0


def test_a_global_that_only_the_plant_sets_is_named(caplog):
    source = "float seen; float policy() { return seen; } harness void main() { seen = 1.0; assert policy() > 0.0; }"
    printed(source, only=["policy"])
    assert "the global `seen` is set only by code that --only leaves out" in caplog.text


@pytest.mark.parametrize(("name", "count"), [("x.c", 2), ('a"b.c', 2), ("x.h", 1), ("x", 1)])
def test_any_file_name_gives_c_that_compiles(name, count, tmp_path):
    written = files("c", request_of(CONTROLLER, GAINS, ["policy"]), tmp_path / name)
    assert len(written) == count
    for path, text in written.items():
        path.write_text(text)
    output_of("cc", *STRICT, "-fsyntax-only", "-x", "c", name, folder=tmp_path)


def test_the_whole_program_has_no_header():
    source = "harness void main() { assert 1 < 2; }"
    assert list(files("c", request_of(source), Path("x.c"))) == [Path("x.c")]


@pytest.mark.parametrize(
    ("name", "message"),
    [("polcy", "did you mean `policy`"), ("clamp", "no such function"), ("gain", "a generator"), ("", "it has policy")],
)
def test_a_wrong_name_is_refused(name, message):
    source = """include "control.skh"; generator float gain() { return ??; }
        float policy(float x) { return clamp(gain() * x, 0.0, 1.0); }
        harness void main() { assert policy(1.0) > 0.0; }"""
    sketch = problem_of(source).sketch
    check_names(sketch, ["policy", "main"])
    with pytest.raises(reasc.ReascError, match=message):
        check_names(sketch, ["policy", name])
