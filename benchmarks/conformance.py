"""Runs every sketch in a folder and below it on one job, and prints the totals and the failures by cause.

For upstream's larger sketches, of which one has no solution, with pycosat alone and then with the extra installed:

    REASC_SAT=pycosat python benchmarks/conformance.py FOLDER --impossible 83 --each
    python benchmarks/conformance.py FOLDER --impossible 83 --each
"""

import argparse
import re
import statistics
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from running import synth

SOLVED, UNKNOWN, REFUSED, IMPOSSIBLE, INTERNAL_ERROR = 0, 1, 2, 3, 70


def cause(run):
    """Says why a run did not end as it should. Where the time ran out, that is the phase that took the most."""
    if run.code == REFUSED:
        message = re.search(r"error: (.*)", run.errors)
        return "refused: " + re.sub(r"\S*\.skh?\b", "the file", message[1] if message else "bad usage")
    if run.code == UNKNOWN:
        phases = run.record.get("stats", {}).get("seconds") or {"starting": 0}
        return f"unknown, mostly in {max(phases, key=phases.get)}"
    causes = {None: "HUNG", SOLVED: "WRONGLY SOLVED", IMPOSSIBLE: "impossible", INTERNAL_ERROR: "INTERNAL ERROR"}
    return causes.get(run.code, f"CRASH ({run.code})")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--parallel", type=int, default=1, help="sketches to run at a time")
    parser.add_argument("--impossible", nargs="+", default=[], metavar="NAME", help="sketches that have no solution")
    parser.add_argument("--each", action="store_true", help="print a line for each sketch as it ends")
    options = parser.parse_args()
    paths = sorted(options.folder.rglob("*.sk"))
    if not paths:
        parser.error(f"there is no .sk file in {options.folder}")

    def is_right(path, run):
        return run.code == (IMPOSSIBLE if path.stem in options.impossible else SOLVED)

    def run_one(path):
        run = synth(path, options.timeout, "--seed", options.seed, "--jobs", 1)
        if options.each:
            print(f"{run.seconds:6.2f} s  {path.stem}: {'right' if is_right(path, run) else cause(run)}", flush=True)
        return run

    with ThreadPoolExecutor(options.parallel) as pool:
        runs = dict(zip(paths, pool.map(run_one, paths), strict=True))

    right = [run for path, run in runs.items() if is_right(path, run)]
    kinds = Counter(run.record.get("guarantee") or "impossible" for run in right)
    print(f"right on {len(right)} of {len(runs)}: " + ", ".join(f"{n} {name}" for name, n in kinds.most_common()))
    if right:
        seconds = [run.seconds for run in right]
        print(f"seconds: median {statistics.median(seconds):.2f}, worst {max(seconds):.2f}")
    failures = defaultdict(list)
    for path, run in runs.items():
        if not is_right(path, run):
            failures[cause(run)].append(path.stem)
    for why, names in sorted(failures.items(), key=lambda item: -len(item[1])):
        print(f"\n{len(names):4} {why}\n     {' '.join(names)}")


if __name__ == "__main__":
    main()
