"""The provers alone, with no falsifier before them, refuse each limit that a real run crosses."""

import math

import numpy as np
import pytest
from closed_loops import finish, system_of
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.synth.verify.provers import for_ever
from reasc.synth.verify.provers.covering import Covering
from reasc.synth.verify.provers.envelope import envelope
from reasc.synth.verify.provers.survey import survey
from reasc.trusted.bounds.enclosure import Enclosure
from reasc.trusted.bounds.induction import Entrance, Induction
from reasc.trusted.bounds.memory import Tactic
from reasc.trusted.bounds.obligations import proof
from reasc.trusted.bounds.subdivision import Subdivision
from support import EXAMPLES, main, problem_of

BENCHMARKS = EXAMPLES.parent / "benchmarks"


def within(work, effort):
    """Returns the result of a prover's generator, or None if it takes more than so many nominal seconds."""
    try:
        while effort > 0:
            effort -= next(work)
    except StopIteration as end:
        return end.value
    return None


def is_proved(program, effort, jobs=1):
    covering = Covering(lambda *_: (None, 0.0), jobs)
    covering.enter(proof(program, Deadline()))
    ending = within(covering.run(), effort)
    return ending is not None and not (isinstance(ending, Subdivision) and ending.points.size)


def is_proved_for_ever(text, effort):
    return within(for_ever._search(finish(survey(system_of(text))), 1), effort) is not None


def text_of(name, limit="", replacement=""):
    text = (BENCHMARKS / f"{name}.sk").read_text("utf-8")
    assert limit in text
    return text.replace(limit, replacement)


# Each has its limit, one that is just too tight, and a run that shows so, whose other inputs are at their upper ends.
FINITE = {
    "van_der_pol": ("< 2.75", "< 2.678", {}),
    "bouncing_ball": ("< 6.2", "< 5.626", {"h": 10.2}),
    "laub_loomis": ("< LIMIT", "< 4.738", {"offset[3]": -0.1, "offset[5]": -0.1, "offset[6]": -0.1}),
    "hysteresis": ("t <= 22.0", "t <= 21.31", {"t": 20.891, "error[0]": -0.1, "error[1]": -0.1}),
    "platoon": ("-30.0", "-26.8", {f"lead[{k}]": -9.0 for k in range(100)}),
    "spacecraft": ("3.3 * 3.3", "3.165 * 3.165", {"y": -425.0}),
}


@pytest.mark.parametrize("name", FINITE)
def test_a_published_problem_is_proved_but_not_with_a_limit_that_a_run_crosses(name):
    limit, too_tight, run = FINITE[name]
    assert is_proved(problem_of(text_of(f"field/{name}")).harnesses[0].program, effort=1.0)
    (harness,) = problem_of(text_of(f"field/{name}", limit, too_tight)).harnesses
    keeps_it = passes(harness.program, {each.name: each.high for each in harness.inputs} | run)
    assert not keeps_it and not is_proved(harness.program, effort=0.1)


def test_a_thermostat_is_proved_for_ever_up_to_its_true_limit():
    assert is_proved_for_ever(text_of("field/hysteresis_forever", "HIGH 22.0", "HIGH 21.32"), effort=1.0)
    assert not is_proved_for_ever(text_of("field/hysteresis_forever", "HIGH 22.0", "HIGH 21.31"), effort=0.06)


def endless(setup, step):
    return main(f"{setup} while (true) {{ {step} }}")


OSCILLATOR = "v += 0.05 * (-x - 0.02 * v + uncertain(-0.01, 0.01)); x += 0.05 * v;"


@pytest.mark.parametrize(
    ("setup", "step", "safe", "crossed"),
    [
        ("float x, v;", OSCILLATOR + "assert abs(x) < LIMIT;", 0.8, 0.63),
        ("float x; int n;", "n++; x = 0.9 * x + uncertain(0.0, 1.0); assert x < LIMIT && n > 0;", 10.5, 9.999),
        ("float x, t;", "t += 0.1; x = 0.5 * x + sin(3.0 * t); if (t > 2.0) assert x < LIMIT;", 2.2, 1.8),
        (
            "float w, x;",
            "w += uncertain(-0.1, 0.1); assume abs(w) <= 1.0; x += 0.1 * (w - x); assert x < LIMIT;",
            1.3,
            0.99,
        ),
    ],
)
def test_an_endless_loop_is_proved_only_with_a_limit_that_it_keeps(setup, step, safe, crossed):
    assert is_proved_for_ever(endless(setup, step.replace("LIMIT", str(safe))), effort=1.5)
    assert not is_proved_for_ever(endless(setup, step.replace("LIMIT", str(crossed))), effort=0.06)


@pytest.mark.filterwarnings("error")
def test_the_survey_copes_with_far_starts_narrow_assumptions_and_runs_that_explode():
    start = "assume x >= 5000.0 && x <= 6000.0 && abs(y) <= 1.0; assume y * y < 0.0000000001;"
    loop = "while (true) { x = GAIN * x + y + uncertain(0.0, 1.0); y = -0.5 * y; assert x > -2.0; }"
    assert is_proved_for_ever(main(start + loop.replace("GAIN", "0.5"), "float x, float y"), effort=1.0)
    assert not is_proved_for_ever(main(start + loop.replace("GAIN", "30.0"), "float x, float y"), effort=0.06)


CREEPING = [
    ("float x;", "x += uncertain(0.0, 0.000000001); assert x < 1.0;"),
    ("float x = 1.0;", "x *= 1.000000001; assert x > 0.0;"),
    ("int n;", "n++; assert n != 1000000000;"),
    ("int n; float x;", "n++; x = 0.5 * x + (n > 1000000000 ? 1.0 : 0.0); assert x < 1.0;"),
    ("float x;", "x += 0.000000001 * (2.0 - x); assert x < 1.9;"),
]


@pytest.mark.parametrize(("setup", "step"), CREEPING)
def test_a_run_that_fails_only_after_a_billion_steps_is_never_proved(setup, step):
    assert not is_proved_for_ever(endless(setup, step), effort=0.06)


@pytest.mark.parametrize("delay", [0, 4])
def test_no_step_of_an_endless_loop_escapes_the_induction(delay):
    """The counter is exact, so each step of the entrance and of the stride is the only one to see its value."""

    def closes(forbidden):
        system = system_of(
            endless("int n;", f"n = n < 39 ? n + 1 : 12; assert n != {forbidden} || uncertain(0.0, 1.0) > 2.0;")
        )
        entrance = Entrance(system, delay, delay, Tactic(), np.eye(len(system.state)), 1)
        finish(entrance.step())
        if not entrance.is_complete:
            return False
        edges = [np.arange(1.0, 50.0)] * len(system.state)
        induction = Induction(entrance, 4, edges, lambda needed, *_: needed, Tactic(), 1)
        while not (induction.is_proved or induction.has_failed):
            finish(induction.step())
        return induction.is_proved

    assert [n for n in [*range(1, 19), 40] if closes(n)] == [40]


def test_a_guard_proves_only_what_follows_from_it():
    def closes_at_once(limit):
        body = "assume abs(x) <= 1.0 && abs(y) <= 1.0 && abs(z) <= 1.0;"
        body += f"if (x + y <= 0.5 && abs(z - y) <= 0.25) assert x + z < {limit};"
        boxes = Subdivision(
            Enclosure(
                proof(problem_of(main(body, "float x, float y, float z")).harnesses[0].program, Deadline()), Tactic()
            )
        )
        return finish(boxes.step())[1].is_closed.all()

    assert closes_at_once(0.750001)
    assert not closes_at_once(0.75)


def test_a_comparison_on_a_path_that_is_not_taken_cuts_no_run_away():
    body = """assume abs(x) <= 1.0; float y = x;
        for (int t = 0; t < 40; t++) { if (y > 0.0) { if (sqrt(y) > 0.5) y = 0.3; } y *= 1.001; }
        assert y > LIMIT;"""
    for limit, holds in (("-1.05", True), ("-1.04", False)):
        program = problem_of(main(body.replace("LIMIT", limit), "float x")).harnesses[0].program
        boxes = Subdivision(Enclosure(proof(program, Deadline()), Tactic(cases=64)))
        assert finish(boxes.step())[1].is_closed.all() == holds


def test_several_jobs_close_the_same_boxes_as_one():
    program = problem_of(text_of("field/bouncing_ball")).harnesses[0].program
    counts = []
    for jobs in (1, 3):
        boxes = Subdivision(Enclosure(proof(program, Deadline()), Tactic(), jobs))
        while boxes.open_count:
            finish(boxes.step())
        counts.append((boxes.boxes_tried, len(boxes.enclosure._machines)))
    assert counts[0][0] == counts[1][0] and counts[1][1] == 3


def test_the_envelope_of_a_linear_plant_is_its_worst_case():
    text = main("float x; for (int t = 0; t < 30; t++) { x = 0.5 * x + uncertain(-1.0, 2.0); assert x < 4.0; }")
    bands = [
        band
        for band in envelope(problem_of(text, observe=True).harnesses[0].program, Deadline())
        if band.site.text == "x"
    ]
    assert [band.step for band in bands] == list(range(30))
    for band in bands:
        reach = 2 - 0.5**band.step
        assert band.low <= -reach and band.high >= 2 * reach and math.isclose(band.high - band.low, 3 * reach)
