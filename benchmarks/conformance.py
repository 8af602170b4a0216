"""Runs every sketch in a folder, and prints the totals and the failures by cause."""

import argparse
import re
import statistics
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from running import synth


def cause(run):
    if run.code == 2:
        message = re.search(r"error: (.*)", run.errors)
        return "refused: " + re.sub(r"\S*\.skh?\b", "the file", message[1] if message else "bad usage")
    return {None: "HUNG", 1: "unknown", 3: "impossible", 70: "INTERNAL ERROR"}.get(run.code, f"CRASH ({run.code})")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=20)
    parser.add_argument("--parallel", type=int, default=1, help="sketches to run at a time")
    options = parser.parse_args()
    paths = sorted(options.folder.glob("*.sk"))
    if not paths:
        parser.error(f"there is no .sk file in {options.folder}")
    with ThreadPoolExecutor(options.parallel) as pool:
        runs = list(pool.map(lambda path: synth(path, options.timeout, "--seed", 1, "--jobs", 1), paths))

    solved = [run for run in runs if run.code == 0]
    guarantees = Counter(run.record["guarantee"] for run in solved)
    print(f"solved {len(solved)} of {len(runs)}: " + ", ".join(f"{n} {name}" for name, n in guarantees.most_common()))
    if solved:
        seconds = [run.seconds for run in solved]
        print(f"seconds: median {statistics.median(seconds):.2f}, worst {max(seconds):.2f}")
    failures = defaultdict(list)
    for path, run in zip(paths, runs, strict=True):
        if run.code != 0:
            failures[cause(run)].append(path.stem)
    for why, names in sorted(failures.items(), key=lambda item: -len(item[1])):
        print(f"\n{len(names):4} {why}\n     {' '.join(names)}")


if __name__ == "__main__":
    main()
