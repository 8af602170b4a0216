"""Random closed loops with modes, saturation and noise, and the checks that their runs stay inside the bounds."""

import math
from fractions import Fraction
from functools import cache, partial
from random import Random

import numpy as np
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import evaluate_block
from reasc.ir.program import Block, Kind
from reasc.synth.verify.provers import grids
from reasc.synth.verify.provers.survey import survey
from reasc.trusted.bounds.enclosure import Enclosure
from reasc.trusted.bounds.induction import Entrance, Induction, System
from reasc.trusted.bounds.memory import Tactic
from reasc.trusted.bounds.obligations import proof
from reasc.trusted.bounds.subdivision import Subdivision
from reasc.trusted.bounds.sweep import Sweep
from support import problem_of

_STEPS_OF_ALL_RUNS = 3_200

# Each is a controller `u` for the plant below. The first is linear, so that its bounds are nearly exact.
LAWS = [
    "float u = -{a} * x;",
    "float u = seen + {b} * v > 0.0 ? -{a} : {a};",
    "if (seen > {b}) on = false; if (seen < -{b}) on = true; float u = on ? {a} : -{a};",
    "float u = clamp(-3.0 * seen - v, -{b}, {a}) - {b} * abs(v);",
    "if (wait < 11) wait++; if (wait == 11 && on == (seen > 0.0)) {{ on = !on; wait = 0; }} float u = on ? {a} : -{b};",
    "float u = -{a} * floor(seen + 0.5) - {b} * (float) (int) (2.0 * v) + 0.2 * sin(x * v);",
]
PLANT = """include "control.skh";
harness void main(float x, float v) {{
    assume x >= {c} - 0.2 && x <= {c} + 0.2 && abs(v) <= 0.3;
    bit on = true; int wait = 0;
    while (true) {{
        float seen = x + uncertain(-0.03, 0.03);
        {law}
        v += 0.2 * (u - 0.5 * x - {d} * v + uncertain(-0.1, 0.1));
        x += 0.2 * v;
        assert abs(x) < {limit};
    }}
}}"""


def finish(work):
    """Runs a generator to its end, and returns its result."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def source(seed, limit=1e30):
    random = Random(seed)
    numbers = {name: round(random.uniform(0.2, 0.9), 2) for name in "abcd"}
    return PLANT.format(law=LAWS[seed % len(LAWS)].format(**numbers), limit=limit, **numbers)


@cache
def system_of(text):
    (harness,) = problem_of(text).harnesses
    return System.of(harness.loop, {}, harness.inputs, Deadline())


@cache
def _block_of(body):
    return Block.of(body.arguments, body.results)


def results(body, values):
    nodes = evaluate_block(block := _block_of(body), values)
    return [nodes[index] for index in block.results]


@cache
def runs_of(system, steps):
    """Returns the states of some runs, by step and run. Most draws lie at an end, where the bounds are tightest."""
    random = Random(0)

    def draw(unknown):
        return random.choice(
            (unknown.low, unknown.high, unknown.low, unknown.high, random.uniform(unknown.low, unknown.high))
        )

    runs = []
    for _ in range(_STEPS_OF_ALL_RUNS // steps):
        states, draws, chance = (
            [results(system.entry, list(map(draw, system.inputs)))],
            None,
            random.choice((0, 0.05, 0.1, 0.5)),
        )
        for _ in range(steps):
            draws = list(map(draw, system.draws)) if draws is None or random.random() < chance else draws
            states.append(results(system.step, states[-1] + draws))
        runs.append(states)
    return np.array(runs, float).swapaxes(0, 1)


def any_frame(system, seed):
    frame = np.eye(len(system.state))
    frame[1, 0] = Random(seed).uniform(-2, 2)
    return frame


def lie_in(states, frame, boxes):
    """Says whether each state lies in one of the boxes. The sheared coordinate is computed exactly."""
    exact = [Fraction(y) + Fraction(frame[1, 0]) * Fraction(x) for x, y in states[:, :2].tolist()]
    points = np.column_stack([states[:, 0], np.array(exact, float), states[:, 2:]])[:, None]
    return bool(((boxes.low <= points) & (points <= boxes.high)).all(axis=2).any(axis=1).all())


def cases_hold_the_runs(seed, steps, tactic):
    """Says whether each sampled state lies in one of the cases, seen in a random frame, and what was lost."""
    system = system_of(source(seed))
    frame = any_frame(system, seed + steps)
    enclosure = Enclosure(system.entering(steps, 0), tactic, frame=frame)
    outcome = finish(enclosure.run(Subdivision(enclosure).whole))
    assert outcome.is_closed.all()
    return lie_in(runs_of(system, 32 if steps <= 32 else 160)[steps], frame, outcome.images), enclosure.losses


def the_set_holds_the_runs(seed, stride, delay, divisions):
    """Says whether the set of an induction holds each sampled state at each stride."""
    system, tactic = system_of(source(seed)), Tactic(cases=8)
    explored = _survey(system)
    entrance = Entrance(system, delay, delay, tactic, any_frame(system, seed), 1)
    finish(entrance.step())
    edges = grids.edges(explored, entrance, stride, divisions)
    induction = Induction(entrance, stride, edges, partial(grids.widen, explored), tactic, 1)
    while not (induction.is_proved or induction.has_failed):
        finish(induction.step())
    assert induction.is_proved
    # The runs from the start may stay deep inside the set, so some more start at the corners of its boxes.
    random, boxes, later = Random(seed), induction.boxes, []
    for row in random.choices(range(boxes.size), k=60):
        corner = [random.choice(ends) for ends in zip(boxes.low[row].tolist(), boxes.high[row].tolist(), strict=True)]
        corner[:2] = [0.999 * corner[i] + 0.001 * float(boxes.low[row, i] + boxes.high[row, i]) / 2 for i in range(2)]
        corner[1] -= float(entrance.frame[1, 0]) * corner[0]
        rounded = [
            np.clip(math.floor(x), math.ceil(least), None)
            for x, least in zip(corner[2:], boxes.low[row, 2:], strict=True)
        ]
        state = corner[:2] + [each.type(x) for each, x in zip(system.state[2:], rounded, strict=True)]
        draws = [random.choice((each.low, each.high)) for each in system.draws]
        for _ in range(stride):
            state = results(system.step, state + draws)
        later.append(state)
    return lie_in(np.vstack([*runs_of(system, 160)[delay::stride], later]), entrance.frame, boxes)


@cache
def _survey(system):
    return finish(survey(system))


def the_sweep_holds_the_runs(seed, steps=24):
    """Says whether the envelope of a sweep holds the position of each sampled run at each step."""
    (harness,) = problem_of(source(seed), observe=True).harnesses
    tape = proof(harness.with_horizon(steps).program, Deadline(), Kind.SIGNAL)
    sweep = Sweep(tape, 2, Tactic(cases=8))
    assert finish(sweep.run(partial(grids.ruler, 8)))
    system = system_of(source(seed))
    positions = runs_of(system, 32)[1:, :, [each.name.endswith("x") for each in system.state].index(True)]
    bands = zip(tape.observations, *sweep.enclosure.envelope, strict=True)
    checked = [
        low <= positions[at].min() <= positions[at].max() <= high for (site, at), low, high in bands if site.text == "x"
    ]
    assert len(checked) == steps
    return all(checked)
