"""The printed Python, the IR, the exact kernel, the printed C and the printed Sketch must all agree."""

import math
from random import Random

import numpy as np
import pytest
from random_loops import RandomLoops
from random_sketches import RandomSketch
from reasc.backends.native.kernel import ExactKernel
from reasc.backends.printing.targets import Request, emit
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import failures, passes
from reasc.trusted.checker import load
from support import any_values, lint, main, problem_of, run_c


def runs_of(problem, holes, random, count=8):
    """Yields inputs on which the printed Python completes, each with its result as `expected`."""
    harness = problem.harnesses[0]
    compute = load(emit("python", Request(problem, holes))).compute
    for _ in range(count):
        inputs = any_values(harness.inputs, random)
        try:
            inputs["expected"] = compute(inputs["x"], inputs["y"], inputs["n"], inputs["b"])
        except (AssertionError, IndexError, ZeroDivisionError):
            assert next(failures(harness.program, holes | inputs)).site.text != "result"
            continue
        # The printed program leaves out dead code, in which the sketch may still fail.
        if all(each.site.text == "result" for each in failures(harness.program, holes | inputs)):
            yield inputs


def off_by_a_little(inputs):
    return inputs | {"expected": math.nextafter(inputs["expected"], math.inf)}


@pytest.mark.parametrize("seed", range(60))
def test_python_ir_and_kernel_agree(seed):
    random, problem = Random(seed), problem_of(RandomSketch(seed).text())
    program = problem.harnesses[0].program
    kernel = ExactKernel(program, Deadline())
    for _ in range(3):
        holes = any_values(problem.holes, random)
        for inputs in runs_of(problem, holes, random):
            for values, should_pass in ((holes | inputs, True), (holes | off_by_a_little(inputs), False)):
                assert passes(program, values) == should_pass
                point = np.array([[values[each.name] for each in program.unknowns]], float)
                assert (kernel.run(point)[0][0] == 0) == should_pass or abs(values["expected"]) < 1e-290


def test_most_random_runs_complete():
    problems = [problem_of(RandomSketch(seed).text()) for seed in range(10)]
    completed = [len(list(runs_of(each, any_values(each.holes, Random(0)), Random(0)))) for each in problems]
    assert sum(completed) > 40


@pytest.mark.parametrize("seed", range(100, 116))
def test_c_and_sketch_agree_with_python(seed, tmp_path):
    random, problem = Random(seed), problem_of(RandomSketch(seed).text())
    holes = any_values(problem.holes, random)
    runs = list(runs_of(problem, holes, random))
    examples = [problem.harnesses[0].example(holes | inputs) for inputs in runs]
    assert run_c(emit("c", Request(problem, holes, [examples])), tmp_path) == 0
    again = problem_of(emit("sketch", Request(problem, holes)))
    assert not again.holes
    for inputs in runs:
        assert passes(again.harnesses[0].program, inputs)
        assert not passes(again.harnesses[0].program, off_by_a_little(inputs))


@pytest.mark.parametrize("seed", range(4))
def test_c_and_sketch_agree_with_the_ir_on_noise_and_endless_loops(seed, tmp_path):
    sketches, random = RandomLoops(seed), Random(seed)
    problem = problem_of(sketches.endless_and_finite(0)[0] if seed % 2 else sketches.text())
    harness, holes = problem.harnesses[0], any_values(problem.holes, random)
    again = problem_of(emit("sketch", Request(problem, holes))).harnesses[0]
    passing = []
    for _ in range(4):
        values = holes | any_values(harness.inputs, random) | {"u": 0.5, "n": 1}
        values |= {each.name: each.high for each in (*harness.inputs, *again.inputs) if each.is_draw}
        values |= {each.name: 0.25 for each in (*harness.inputs, *again.inputs) if each.name.startswith("noise")}
        assert harness.example(values).draws == again.example(values).draws
        assert passes(harness.program, values) == passes(again.program, values)
        passing += [harness.example(values)] * passes(harness.program, values)
    assert passing
    assert run_c(emit("c", Request(problem, holes, [passing])), tmp_path) == 0


@pytest.mark.parametrize(
    ("op", "holds_at_a_tie"), [("<", False), ("<=", True), (">", False), (">=", True), ("==", True), ("!=", False)]
)
@pytest.mark.parametrize("form", ["x {} 1.5", "!!(x {} 1.5 && x {} 1.5)", "(x {} 1.5) || x > 9.0", "x - 1.5 {} -0.0"])
def test_the_kernel_tells_strict_from_weak_comparisons(op, holds_at_a_tie, form):
    program = problem_of(main(f"float x = ??; assert {form.format(op, op)};")).harnesses[0].program
    assert (ExactKernel(program, Deadline()).run(np.array([[1.5]]))[0][0] == 0) == holds_at_a_tie


def test_a_simulation_is_stored_as_few_blocks_however_long():
    def program(steps):
        body = f"float x = ??; for (int t = 0; t < {steps}; t++) {{ x += 0.1 * sin(x + (float) t); assert x < 9.0; }}"
        return problem_of(main(body)).harnesses[0].program

    short, long = program(50), program(5_000)
    assert len(long.blocks) == len(short.blocks) <= 2
    assert len(long.schedule) >= 5_000


def test_printed_python_passes_ruff_whatever_the_shape_of_the_sketch(tmp_path):
    for seed in range(40):
        problem = problem_of(RandomSketch(seed).text())
        request = Request(problem, any_values(problem.holes, Random(seed)))
        (tmp_path / f"printed_{seed}.py").write_text(emit("python", request))
    assert not lint(tmp_path)
