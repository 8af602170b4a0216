"""Solves the Gymnasium examples, and runs each printed policy in the real environment.

It prints a table of mean returns, and exits with 1 if one of them is below the best of RL Baselines3 Zoo.
"""

import argparse
import math
import runpy
import statistics
import sys
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
from running import synth
from tables import row, table

EXAMPLES = Path(__file__).parent.parent / "examples"
# For each example, this has the environment, and the best mean return that RL Baselines3 Zoo publishes for it.
ENVIRONMENTS = {
    "gym_cartpole": ("CartPole-v1", 500.0),
    "gym_mountain_car": ("MountainCar-v0", -100.8),
    "gym_mountain_car_continuous": ("MountainCarContinuous-v0", 96.7),
    "gym_acrobot": ("Acrobot-v1", -69.1),
    "gym_pendulum": ("Pendulum-v1", -151.9),
}
TIMEOUT = 120


def episode_return(environment, policy, seed):
    observation, _ = environment.reset(seed=seed)
    is_discrete = isinstance(environment.action_space, gymnasium.spaces.Discrete)
    total = 0.0
    while True:
        action = policy(observation.tolist())
        action = action if is_discrete else np.array([action], dtype=np.float32)
        observation, reward, terminated, truncated, _ = environment.step(action)
        total += float(reward)
        if terminated or truncated:
            return total


def measure(example, seed, episodes):
    """Returns the seconds of the whole synthesis, the number of holes, and the return of each real episode."""
    with tempfile.TemporaryDirectory() as folder:
        printed = Path(folder, "policy.py")
        run = synth(EXAMPLES / f"{example}.sk", TIMEOUT, "--seed", seed, "--jobs", 1, "--only", "policy", "-o", printed)
        if run.code != 0:
            sys.exit(f"{example} was not solved:\n{run.errors}")
        policy = runpy.run_path(str(printed))["policy"]
    environment = gymnasium.make(ENVIRONMENTS[example][0])
    returns = [episode_return(environment, policy, episode) for episode in range(episodes)]
    return run.seconds, len(run.record["holes"]), returns


def print_returns(examples=ENVIRONMENTS, seed=1, episodes=1000):
    """Prints one row for each example, and tells whether all are at least as good as the Zoo's best."""
    table("Environment", "Holes", "Seconds", f"Mean return over {episodes:,} episodes", "Best of RL Baselines3 Zoo")
    all_are_level = True
    for example in examples:
        name, best = ENVIRONMENTS[example]
        seconds, holes, returns = measure(example, seed, episodes)
        mean, error = statistics.fmean(returns), statistics.stdev(returns) / math.sqrt(episodes)
        row(name, holes, f"{seconds:.1f}", f"{mean:.1f} ± {error:.1f}", f"{best:g}")
        all_are_level &= mean >= best
    return all_are_level


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", metavar="EXAMPLE", help="such as gym_acrobot (default: all five)")
    parser.add_argument("--seed", type=int, default=1, help="of the synthesis; episode k always has the seed k")
    parser.add_argument("--episodes", type=int, default=1000)
    options = parser.parse_args()
    if unknown := set(options.examples) - ENVIRONMENTS.keys():
        parser.error(f"there is no example {min(unknown)}; there are {', '.join(ENVIRONMENTS)}")
    if options.episodes < 2:
        parser.error("a standard error needs at least 2 episodes")
    sys.exit(0 if print_returns(options.examples or ENVIRONMENTS, options.seed, options.episodes) else 1)


if __name__ == "__main__":
    main()
