"""Times reasc on the examples beside its peers, and prints the tables of docs/performance.md."""

import argparse
import math
import os
import re
import statistics
import subprocess
import tempfile
import time
from functools import cache
from importlib import import_module
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from peers import Peers
from proofs import OUR_LOOPS
from reasc.backends.native.kernel import ExactKernel
from reasc.ir.deadline import Deadline
from reasc.synth.engines.registry import DEFAULT_STRATEGY
from running import REASC, measured, synth
from tables import cell, row, shown, table

ROOT = Path(__file__).parent.parent
PAPER = ("thermostat", "lane_change", "parallel_park", "quad_obstacle", "quad_landing")
HARDER = ("give_way", "slalom", "delivery")
SKETCHES = {
    path.stem: path for folder in ("examples", "benchmarks/sketches") for path in sorted((ROOT / folder).glob("*.sk"))
}
# Other parts time these.
ELSEWHERE = (*OUR_LOOPS, *(name for name in SKETCHES if name.startswith("gym_")))

WITHOUT = {
    "nothing": DEFAULT_STRATEGY,
    "polishing": re.sub(r"\bevolve\b", "evolve(polish = 0)", DEFAULT_STRATEGY),
    "reweighing": re.sub(r"\bevolve\b", "evolve(reweigh = false)", DEFAULT_STRATEGY),
    "`walk`": re.sub(r"walk \| ", "", DEFAULT_STRATEGY),
    "`evolve`": "(sat(reals = false) | enumerate) @ 5M ; (walk | sat | refute | reas)",
}


@cache
def peers(name):
    return Peers(SKETCHES[name])


def times(options, measure):
    """Measures each seed, with infinity for a failure. When most seeds have failed, the rest are skipped."""
    seconds = []
    for seed in range(1, options.seeds + 1):
        has_failed = seconds.count(math.inf) > options.seeds // 2
        seconds.append(math.inf if has_failed else measure(seed) or math.inf)
    return seconds


def ours(options, name, *flags, timeout=60):
    def measure(seed):
        run = synth(SKETCHES[name], timeout, "--seed", seed, *flags)
        return run.seconds if run.code == 0 else None

    return times(options, measure)


def against_peers(options):
    table("Problem", "reasc", "reasc `--jobs 1`", "SciPy DE, search only", "CasADi + IPOPT")
    sums = np.zeros(3)
    for name in options.only or PAPER + HARDER:
        limit, few = options.peer_limit, argparse.Namespace(seeds=options.peer_seeds)
        columns = [
            ours(options, name),
            ours(options, name, "--jobs", 1),
            times(
                options if name in PAPER else few,
                lambda seed, name=name, limit=limit: peers(name).scipy_evolution(seed, limit),
            ),
            times(few, lambda seed, name=name, limit=limit: peers(name).smoothed_ipopt(seed, limit)),
        ]
        row(f"`{name}`", *map(cell, columns))
        if name in PAPER:
            sums += [min(statistics.median(column), limit) for column in columns[:3]]
    if sums[2]:
        row("sum of the paper's", *map(shown, sums), "")
        row("ratio to SciPy DE", *(f"{each / sums[2]:.3f}" for each in sums), "")


def examples(options):
    table("Sketch", "reasc")
    for name in options.only or [name for name in SKETCHES if name not in PAPER + HARDER + ELSEWHERE]:
        row(f"`{name}`", cell(ours(options, name)))


def kernel(options):
    table("Problem", "exact kernel, µs", "scalar C, µs", "ratio")
    for name in options.only or ("lane_change", "quad_landing"):
        peer = peers(name)
        native = ExactKernel(peer.program, Deadline())
        unit = np.random.default_rng(1).random((4_000, len(peer.holes)))
        low, high = np.array([(hole.low, hole.high + (hole.sort != "real")) for hole in peer.holes]).T
        mine, theirs = fastest(native.run, low + unit * (high - low)), fastest(peer.violations, unit)
        row(f"`{name}`", f"{mine / len(unit) * 1e6:.2f}", f"{theirs / len(unit) * 1e6:.2f}", f"{mine / theirs:.2f}")


def fastest(function, *arguments):
    seconds = []
    for _ in range(7):
        started = time.perf_counter()
        function(*arguments)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def ablation(options):
    names = options.only or ("lane_change", "quad_obstacle", *HARDER)
    table("Switched off", *(f"`{name}`" for name in names))
    for label, strategy in WITHOUT.items():
        runs = [ours(options, name, "--jobs", 1, "--strategy", strategy, timeout=options.peer_limit) for name in names]
        row(label, *map(cell, runs))


def paper_loop(options):
    table("Problem", "`--strategy reas`")
    for name in options.only or PAPER:
        row(f"`{name}`", cell(ours(options, name, "--strategy", "reas", timeout=300)))


def robust(options):
    table("Problem", "scaled margin", "with `--robust`", "seconds")
    for name in options.only or PAPER:
        plain, wide = (
            [synth(SKETCHES[name], 60, "--seed", seed, "--jobs", 1, *flags) for seed in range(1, options.seeds + 1)]
            for flags in ([], ["--robust"])
        )
        margins = [f"{statistics.median(run.record['scaled_margin'] for run in runs):.2g}" for runs in (plain, wide)]
        row(f"`{name}`", *margins, cell([run.seconds for run in wide]))


def scaling(options):
    table("Run", "seconds", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        texts = {"one line": "harness void main() { float x = ??; assert x * x > 2.0; }"}
        thermostat = SKETCHES["thermostat"].read_text()
        texts |= {
            f"`thermostat`, {steps:,} steps": thermostat.replace("step < 500", f"step < {steps}")
            for steps in (500, 5_000, 50_000)
        }
        row("`reasc --help`", f"{fastest(lambda: subprocess.run([REASC, '--help'], capture_output=True)):.2f}", "")
        for label, text in texts.items():
            SKETCHES[label] = Path(folder, "sketch.sk")
            SKETCHES[label].write_text(text)
            megabytes = measured([REASC, "synth", SKETCHES[label], "--seed", 1, "--jobs", 1], 60).megabytes
            row(label, cell(ours(options, label, "--jobs", 1)), f"{megabytes:.0f}")
            del SKETCHES[label]


def cluster(options):
    """An estimate takes the fastest of N runs on one worker, drawn from those measured."""
    from distributed import LocalCluster

    seconds_on = {}
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as dask:
            seconds_on[workers] = np.minimum(ours(options, "job_shop", "--cluster", dask.scheduler_address), 60)
    alone = seconds_on[1]
    table("Workers", "", "mean seconds", "gain")
    for workers, seconds in seconds_on.items():
        row(workers, "measured", f"{seconds.mean():.1f}", f"{alone.mean() / seconds.mean():.1f}")
    for workers in (2, 8, 64):
        mean = np.random.default_rng(1).choice(alone, (10_000, workers)).min(axis=1).mean()
        row(workers, "estimate", f"{mean:.1f}", f"{alone.mean() / mean:.1f}")


def proofs(options):
    import_module("proofs").main(["--seeds", str(options.seeds)])


def optima(options):
    import_module("optima").main(["--seeds", str(options.seeds)])


def gymnasium(_):
    import_module("gym").print_returns()


DEFAULT_PARTS = (scaling, against_peers, kernel, examples, proofs, optima, gymnasium)
PARTS = {part.__name__: part for part in (*DEFAULT_PARTS, ablation, robust, paper_loop, cluster)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: the first seven)")
    parser.add_argument("--only", nargs="+", choices=SKETCHES, metavar="SKETCH")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--peer-seeds", type=int, default=1, help="where a peer mostly runs out of time")
    parser.add_argument("--peer-limit", type=float, default=30, metavar="SECONDS")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()}")
    print(f"Seconds as median (worst) over {options.seeds} seeds; `no` is a run without an answer in time.")
    for part in options.parts or [each.__name__ for each in DEFAULT_PARTS]:
        PARTS[part](options)


if __name__ == "__main__":
    main()
