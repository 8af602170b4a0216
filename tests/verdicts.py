"""Tests verdicts against a reference that shares no code with reasc: `python tests/verdicts.py FIRST_SEED COUNT`.

Each seed gives a random closed loop, with its limit just inside or just outside the extreme of its signal. If it has
holes, the extreme is that of values that are planted. `--classic` keeps to the language of the first release.
"""

import ast
import logging
import math
import sys
import time
from collections import Counter
from contextlib import ExitStack
from itertools import product
from random import Random
from threading import Event
from unittest.mock import patch

import reasc
from reference_loops import RandomLoop


class Wrong(AssertionError):
    """The verdict contradicts the reference."""


class _Disagreements(logging.Handler):
    def emit(self, record):
        if "the unrolled program" in record.getMessage() and "printed Python" in record.getMessage():
            raise Wrong(record.getMessage())


class _Budget(Event):
    """Cancels a run after some seconds of CPU, so that a busy machine does not turn verdicts into timeouts."""

    def __init__(self, seconds):
        super().__init__()
        self._end = time.process_time() + seconds

    def is_set(self):
        return super().is_set() or time.process_time() > self._end


def judge(seed, is_classic=False, seconds=0.8):
    """Returns the kind of the case and its verdict, or raises `Wrong`."""
    random, loop = Random(seed), RandomLoop(seed, is_classic)
    candidates = [*product(*loop.holes), *([round(random.uniform(*each), 3) for each in loop.holes] for _ in range(2))]
    extreme = min(map(loop.extreme, candidates if loop.holes else [()]))
    if not abs(extreme) < 1e9:
        return "unbounded", "skipped"
    is_inside = random.random() < (0.25 if loop.holes else 0.55) and not loop.drifts
    if is_inside:
        limit = math.nextafter(extreme - random.choice([0.0, 1e-12, 1e-7, 1e-4, 1e-2]), -math.inf)
    else:
        limit = extreme + random.choice([1e-6, 1e-3, 0.03, 0.3] + [0.0] * (not loop.is_endless))
    text = loop.sketch(limit)
    with ExitStack() as stack:
        logger = logging.getLogger("reasc")
        logger.addHandler(handler := _Disagreements())
        stack.callback(logger.removeHandler, handler)
        if (
            is_inside and not is_classic and seed % 2
        ):  # The falsifiers would find most faults before a prover could err.
            stack.enter_context(patch.multiple("reasc.synth.verify.judge", QUICK=(), THOROUGH=()))
        solve = reasc.synthesize if loop.holes else reasc.verify
        jobs = {} if is_classic and not loop.holes else {"jobs": 1}  # The first `verify` had no such argument.
        result = solve(source=text, seed=seed, cancel=_Budget(seconds), **jobs)
    is_solvable = loop.is_exact and not is_inside and not loop.drifts
    if fault := _fault(loop, limit, result, is_solvable):
        raise Wrong(f"{fault}, but the result is {result.guarantee or result.status}: {result.reason}\n{text}")
    kind = ("synth " if loop.holes else "verify ") + ("inside" if is_inside else "drift" if loop.drifts else "outside")
    return kind, result.guarantee or result.status


def _fault(loop, limit, result, is_solvable):
    if result.guarantee in ("exact", "proved"):
        holes = [result.holes[f"main/??{number + 1}"] for number in range(len(loop.holes))]
        if not all(low <= value <= high for value, (low, high) in zip(holes, loop.holes, strict=True)):
            return f"the holes {holes} are outside their ranges"
        if loop.drifts:
            return "the signal drifts past any limit"
        if (extreme := loop.extreme(holes)) > limit:
            return f"with holes {holes} the signal reaches {extreme!r}"
    elif result.status == "impossible" and is_solvable:
        return "the limit is outside the true extreme"
    elif result.status == "impossible" and not loop.holes and not _fails(loop, limit, result):
        return f"the counterexample {result.counterexample} does not fail"
    return None


def _fails(loop, limit, result):
    """Runs the counterexample in the reference. Its draws and its rounds are read from the script that replays it."""
    script = ast.parse(getattr(result, "replay", None) or "if True: pass").body[-1].body
    calls = {each.value.func.id: each.value.args for each in script if isinstance(each, ast.Expr)}
    draws = iter(ast.literal_eval(calls["replay"][0]) if "replay" in calls else ())
    rounds = ast.literal_eval(calls["main"][-1]) if loop.is_endless and "main" in calls else None
    inputs = [(result.counterexample or {})[name] for name in (*loop.reals, *loop.discrete)]
    are_admitted = [low <= value <= high for value, (low, high) in zip(inputs, loop.reals.values(), strict=False)]

    def draw(index):
        low, high = loop.noises[index]
        value = next(draws, low)  # The reference runs on after the failure.
        are_admitted.append(low <= value <= high)
        return value

    return loop.peak((), inputs, draw, rounds) > limit and all(are_admitted)


def main(first, count, is_classic):
    outcomes = Counter()
    for seed in range(first, first + count):
        try:
            outcomes[judge(seed, is_classic)] += 1
        except Exception as error:
            outcomes["any", "WRONG" if isinstance(error, Wrong) else "ERROR"] += 1
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
        if (seed + 1) % 100 == 0:
            print(f"{seed + 1 - first} done: {dict(sorted(outcomes.items()))}", file=sys.stderr, flush=True)
    for (kind, verdict), number in sorted(outcomes.items()):
        print(f"{kind:16}{verdict:12}{number:6}")
    return any(kind == "any" for kind, _ in outcomes)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), "--classic" in sys.argv))
