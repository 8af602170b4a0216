"""Times proofs of published and of our own closed loops, beside Z3 where it applies, and prints Markdown tables.

Each time is the CPU time of the whole process with `--require-proof --jobs 1`, as the median over the seeds.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from running import REASC

FOLDER = Path(__file__).parent
TO_VERIFY = "hysteresis hysteresis_forever platoon laub_loomis spacecraft van_der_pol bouncing_ball".split()
TO_SYNTHESIZE = "gusts gusts_forever digital_invariant barrier_darboux barrier_8state lyap_poly2 cartpole".split()
OUR_LOOPS = "heat_pump antenna charger lane_assist air_supply".split()

# Z3 decides the export over the real numbers, so it ignores the rounding that our proofs cover.
Z3 = "import sys, z3; solver = z3.Solver(); solver.from_file(sys.argv[1]); print(solver.check())"
MEGABYTES_PER_UNIT = 2**-20 if sys.platform == "darwin" else 2**-10


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measured(command, timeout):
    """Runs a command, and ends it when it has used so many seconds of CPU."""

    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_CPU, (timeout, timeout))

    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL, preexec_fn=limit)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        output.seek(0)
        return Measured(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * MEGABYTES_PER_UNIT, output.read())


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
    print("| Problem | Command | Seconds | MB | Seeds proved | Z3, seconds |\n|---|---|---|---|---|---|")
    groups = ("verify", "field", TO_VERIFY), ("synth", "field", TO_SYNTHESIZE), ("verify", "sketches", OUR_LOOPS)
    for command, folder, names in groups:
        for name in (name for name in names if not options.names or name in options.names):
            path = FOLDER / folder / f"{name}.sk"
            seconds, megabytes, proved = ours(command, path, options)
            peer = "not run" if options.no_z3 else z3_result(path, options)
            print(
                f"| `{name}` | {command} | {seconds:.2f} | {megabytes:.0f} | {proved} of {options.seeds} | {peer} |",
                flush=True,
            )


def print_scaling(options):
    print("\n| Problem | Seconds for 100 steps | For 1,000 steps | Ratio |\n|---|---|---|---|")
    for name in (name for name in ("hysteresis", "platoon") if not options.names or name in options.names):
        path = FOLDER / "field" / f"{name}.sk"
        with tempfile.TemporaryDirectory() as folder:
            longer = Path(folder) / path.name
            longer.write_text(path.read_text("utf-8").replace("[100]", "[1000]").replace("< 100;", "< 1000;"), "utf-8")
            short, long = (ours("verify", each, options)[0] for each in (path, longer))
        print(f"| `{name}` | {short:.2f} | {long:.2f} | {long / short:.1f} |", flush=True)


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
