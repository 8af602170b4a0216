"""Measures how close reasc comes to known optima and how soon, beside solvers written by hand, in the same run."""

import argparse
import json
import math
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from running import REASC, measured
from tables import cell, row, table

HERE = Path(__file__).parent
LIMIT = 120  # A run that takes more seconds than this counts as a failure.


class Problem(NamedTuple):
    path: str
    best_known: float | None  # This is None where any answer will do.
    peer: str = ""  # This says what by_hand.py solves it with.
    flags: tuple[str, ...] = ()


PROBLEMS = {
    "racecar": Problem("field/racecar.sk", 1.904634, "CasADi + IPOPT"),
    "masses_lqr": Problem("field/masses_lqr.sk", 132.0749, "CasADi + IPOPT"),
    "double_pendulum": Problem("field/double_pendulum.sk", None, "CasADi + IPOPT"),
    "mountaincar": Problem("field/mountaincar.sk", 105, "CMA-ES on C"),
    "pendulum_net": Problem("field/pendulum_net.sk", 140.6),
    "parking": Problem("field/parking.sk", None),
    "circle": Problem("field/circle.sk", None, flags=("--fe-def", "N=60,STEPS=400")),
    "rocket": Problem("known/rocket.sk", 5.984756),
    "brachistochrone": Problem("known/brachistochrone.sk", math.pi),
    "chebyshev": Problem("known/chebyshev.sk", 2**-7),
    "inventory": Problem("known/inventory.sk", 825),
}


def run(*command):
    """Measures a command. Its seconds are infinite if it fails."""
    done = measured(command, LIMIT)
    return done._replace(seconds=math.inf) if done.code else done


def synth(path, seeds, *flags):
    """Returns the seconds of each seed, the costs of those that gave an answer with one, and the most memory."""
    runs = [run(REASC, "synth", path, "--json", "--jobs", 1, "--seed", seed, *flags) for seed in seeds]
    records = [json.loads(each.output) for each in runs if each.seconds < math.inf]
    costs = [each["costs"][0]["value"] for each in records if each["costs"]]
    return [each.seconds for each in runs], costs, max(each.megabytes for each in runs)


def against_optima(names, seeds):
    table("Problem", "Cost", "From the best known", "Seconds", "MB", "Peer", "Its cost", "Its seconds", "Ratio")
    for name in names:
        path, best_known, peer, flags = PROBLEMS[name]
        seconds, costs, megabytes = synth(HERE / path, seeds, *flags)
        ours, theirs = ["", ""], [""] * 4
        if costs:
            ours = [f"{statistics.median(costs):.7g}", f"{statistics.median(costs) / best_known - 1:+.4%}"]
        if peer:
            runs = [run(sys.executable, HERE / "by_hand.py", name, seed) for seed in seeds]
            found = [float(each.output) for each in runs if each.seconds < math.inf and costs]
            times = [each.seconds for each in runs]
            ratio = statistics.median(seconds) / statistics.median(times)
            theirs = [peer, f"{statistics.median(found):.7g}" if found else "", cell(times), f"{ratio:.2f}"]
        row(f"`{name}`", *ours, cell(seconds), f"{megabytes:.0f}", *theirs)


def against_length(seeds):
    table("Steps and holes of `racecar`", "Cost", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        for steps in (100, 1_000):
            path = Path(folder, "racecar.sk")
            path.write_text((HERE / PROBLEMS["racecar"].path).read_text().replace("100", str(steps)))
            seconds, costs, _ = synth(path, seeds)
            row(f"{steps:,}", f"{statistics.median(costs):.7g}" if costs else "", cell(seconds))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*PROBLEMS, "length"], metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args(arguments)
    names, seeds = options.only or [*PROBLEMS, "length"], range(1, options.seeds + 1)
    print(f"CPU seconds of the whole process on one job, as median (worst) over {options.seeds} seeds.")
    if problems := [name for name in names if name in PROBLEMS]:
        against_optima(problems, seeds)
    if "length" in names:
        against_length(seeds)


if __name__ == "__main__":
    main()
