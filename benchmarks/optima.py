"""Measures how close reasc comes to known optima and how soon, beside solvers written by hand, in the same run."""

import argparse
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from running import REASC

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


class Run(NamedTuple):
    seconds: float  # These are of CPU, for the whole process, and infinite for a failure.
    output: str


def run(*command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=LIMIT, env=environment)
    except subprocess.TimeoutExpired:
        return Run(math.inf, "")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Run(math.inf if done.returncode else seconds, done.stdout)


def synth(path, seeds, *flags):
    """Returns the seconds of each seed, and the costs of those that gave an answer with one."""
    runs = [run(REASC, "synth", path, "--json", "--jobs", 1, "--seed", seed, *flags) for seed in seeds]
    records = [json.loads(each.output) for each in runs if each.seconds < math.inf]
    return [each.seconds for each in runs], [each["costs"][0]["value"] for each in records if each["costs"]]


def cell(seconds):
    median, worst = (f"{each:.2f}" if each < math.inf else "no" for each in (statistics.median(seconds), max(seconds)))
    return f"{median} ({worst})"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings):
    print()
    row(*headings)
    row(*["---"] * len(headings))


def against_optima(names, seeds):
    table("Problem", "Cost", "From the best known", "Seconds", "Peer", "Its cost", "Its seconds", "Ratio")
    for name in names:
        path, best_known, peer, flags = PROBLEMS[name]
        seconds, costs = synth(HERE / path, seeds, *flags)
        ours, theirs = ["", ""], [""] * 4
        if costs:
            ours = [f"{statistics.median(costs):.7g}", f"{statistics.median(costs) / best_known - 1:+.4%}"]
        if peer:
            runs = [run(sys.executable, HERE / "by_hand.py", name, seed) for seed in seeds]
            found = [float(each.output) for each in runs if each.seconds < math.inf and costs]
            times = [each.seconds for each in runs]
            ratio = statistics.median(seconds) / statistics.median(times)
            theirs = [peer, f"{statistics.median(found):.7g}" if found else "", cell(times), f"{ratio:.2f}"]
        row(f"`{name}`", *ours, cell(seconds), *theirs)


def against_length(seeds):
    table("Steps and holes of `racecar`", "Cost", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        for steps in (100, 1_000):
            path = Path(folder, "racecar.sk")
            path.write_text((HERE / PROBLEMS["racecar"].path).read_text().replace("100", str(steps)))
            seconds, costs = synth(path, seeds)
            row(f"{steps:,}", f"{statistics.median(costs):.7g}" if costs else "", cell(seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*PROBLEMS, "length"], metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    names, seeds = options.only or [*PROBLEMS, "length"], range(1, options.seeds + 1)
    print(f"CPU seconds of the whole process on one job, as median (worst) over {options.seeds} seeds.")
    if problems := [name for name in names if name in PROBLEMS]:
        against_optima(problems, seeds)
    if "length" in names:
        against_length(seeds)


if __name__ == "__main__":
    main()
