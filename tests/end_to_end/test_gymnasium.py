"""The Gymnasium examples model their environments. Solving them takes too long here; `benchmarks/gym.py` does that."""

import pytest
from reasc.backends.printing.targets import Request, emit
from reasc.ir.evaluate import observed, passes
from reasc.ir.program import Kind
from support import EXAMPLES, problem_of

# For each example, this has its environment, a start, and values for its holes that are merely good enough to get far.
EPISODES = {
    "gym_mountain_car": ("MountainCar-v0", [-0.55], [0.0] * 10),
    "gym_mountain_car_continuous": ("MountainCarContinuous-v0", [-0.45], [0.5, 30.0, 0.01]),
    "gym_acrobot": ("Acrobot-v1", [0.05, -0.02, 0.07, 0.01], [1.0, -0.4, 0.6, 0.3, -0.2]),
    "gym_pendulum": ("Pendulum-v1", [2.5, -0.5], [-30.0, 40.0, -15.0, 17.0, 0.4]),
}


def simulate(example, environment_name, start, holes):
    """Returns the program and values of one episode of the sketch, and the return of the same episode in Gymnasium."""
    gymnasium = pytest.importorskip("gymnasium")
    problem = problem_of((EXAMPLES / f"{example}.sk").read_text("utf-8"))
    (harness,) = problem.harnesses
    values = {each.name: value for each, value in zip(problem.holes + harness.inputs, holes + start, strict=True)}
    printed = {"__name__": "printed"}
    exec(emit("python", Request(problem, values, [[]])), printed)

    environment = gymnasium.make(environment_name)
    environment.reset()
    plant = environment.unwrapped
    plant.state = [*start, 0.0] if len(start) == 1 else start
    observe = getattr(plant, "_get_obs", None) or getattr(plant, "_get_ob", None)
    observation, total, is_over = observe() if observe else plant.state, 0.0, False
    while not is_over:
        action = printed["policy"]([float(each) for each in observation])
        observation, reward, *ends, _ = environment.step(action if isinstance(action, int) else [action])
        total, is_over = total + reward, any(ends)
    return harness.program, values, total


@pytest.mark.parametrize("example", EPISODES)
def test_an_episode_of_the_sketch_has_the_return_of_the_real_one(example):
    program, values, real_return = simulate(example, *EPISODES[example])
    (cost,) = observed(program, values, Kind.OBJECTIVE)
    assert -cost.value == pytest.approx(real_return, rel=1e-4)


@pytest.mark.parametrize(("gains", "stays_up"), [([0.1, 0.2, 1.0, 0.5], True), ([0.0, 0.0, 1.0, 0.0], False)])
def test_the_pole_falls_in_the_sketch_when_the_real_one_does(gains, stays_up):
    program, values, real_return = simulate("gym_cartpole", "CartPole-v1", [0.01, -0.04, 0.03, 0.02], gains)
    assert passes(program, values) == (real_return == 500) == stays_up


def test_the_manual_shows_the_example_as_it_is():
    manual = (EXAMPLES.parent / "docs" / "gymnasium.md").read_text("utf-8")
    assert (EXAMPLES / "gym_mountain_car.sk").read_text("utf-8") in manual
