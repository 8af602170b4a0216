"""Times proofs of published and of our own closed loops, beside Z3 where it applies, and prints Markdown tables.

Each time is the CPU time of the whole process with `--require-proof --jobs 1`, as the median over the seeds.
"""

import argparse
import json
import math
import statistics
import sys
import tempfile
from pathlib import Path

from running import REASC, measured
from tables import row, shown, table

FOLDER = Path(__file__).parent
TO_VERIFY = "hysteresis hysteresis_forever platoon laub_loomis spacecraft van_der_pol bouncing_ball".split()
TO_SYNTHESIZE = "gusts gusts_forever digital_invariant barrier_darboux barrier_8state lyap_poly2 cartpole".split()
OUR_LOOPS = "heat_pump antenna charger lane_assist air_supply".split()

# Z3 decides the export over the real numbers, so it ignores the rounding that our proofs cover.
Z3 = "import sys, z3; solver = z3.Solver(); solver.from_file(sys.argv[1]); print(solver.check())"


def ours(command, path, options):
    """Returns the median seconds, the most memory, and how many seeds were proved."""
    flags = ["--require-proof", "--jobs", 1, "--json"]
    runs = [
        measured([REASC, command, path, *flags, "--seed", seed + 1], options.timeout) for seed in range(options.seeds)
    ]
    proved = [json.loads(run.output or "{}").get("guarantee") == "proved" for run in runs]
    seconds = statistics.median(
        run.seconds if is_proved else math.inf for run, is_proved in zip(runs, proved, strict=True)
    )
    return seconds, max(run.megabytes for run in runs), sum(proved)


def z3_result(path, options):
    """Z3 applies to a finite harness whose export it can read."""
    if "while (true)" in path.read_text("utf-8"):
        return "does not apply"
    with tempfile.TemporaryDirectory() as folder:
        export = Path(folder) / "problem.smt2"
        export.write_text(measured([REASC, "export", path], options.timeout).output, "utf-8")
        if not export.stat().st_size:
            return "does not apply"
        run = measured([sys.executable, "-c", Z3, export], options.timeout)
    return f"{run.seconds:.2f}" if run.output.strip() == "sat" else f"no answer in {run.seconds:.0f} s"


def print_problems(options):
    table("Problem", "Command", "Seconds", "MB", "Seeds proved", "Z3, seconds")
    groups = ("verify", "field", TO_VERIFY), ("synth", "field", TO_SYNTHESIZE), ("verify", "sketches", OUR_LOOPS)
    for command, folder, names in groups:
        for name in (name for name in names if not options.names or name in options.names):
            path = FOLDER / folder / f"{name}.sk"
            seconds, megabytes, proved = ours(command, path, options)
            peer = "not run" if options.no_z3 else z3_result(path, options)
            row(f"`{name}`", command, shown(seconds), f"{megabytes:.0f}", f"{proved} of {options.seeds}", peer)


def print_scaling(options):
    table("Problem", "Seconds for 100 steps", "For 1,000 steps", "Ratio")
    for name in (name for name in ("hysteresis", "platoon") if not options.names or name in options.names):
        path = FOLDER / "field" / f"{name}.sk"
        with tempfile.TemporaryDirectory() as folder:
            longer = Path(folder) / path.name
            longer.write_text(path.read_text("utf-8").replace("[100]", "[1000]").replace("< 100;", "< 1000;"), "utf-8")
            short, long = (ours("verify", each, options)[0] for each in (path, longer))
        row(f"`{name}`", shown(short), shown(long), f"{long / short:.1f}")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these problems")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--timeout", type=int, default=20, help="seconds of CPU for each run")
    parser.add_argument("--no-z3", action="store_true")
    options = parser.parse_args(arguments)
    print_problems(options)
    print_scaling(options)


if __name__ == "__main__":
    main()
