"""The translator of the prover's subset of Python agrees with Python, and its cache never runs damaged code."""

import math
from pathlib import Path
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from reasc.backends.native.bounds import library
from reasc.backends.native.bounds.subset import Array, Record, layout
from reasc.backends.native.bounds.translator import translate


class Job(Record):
    numbers: Array[float]
    count: int
    result: float


def _ordered(a: float, b: float) -> tuple[float, float]:
    return (a, b) if a <= b else (b, a)


def _double(job: Job) -> None:
    job.result *= 2


def _shift(job: Job, by: float) -> None:
    job.result -= by


_TABLE = (_double, _shift)


def mixture(job: Job) -> None:
    """Uses most of the subset. A fused or reordered operation would change its result."""
    for i in range(1, job.count):
        low, high = _ordered(job.numbers[i - 1], job.numbers[i])
        if not low < high or (i % 5 == 0 and -1.0 < low < 1.0):
            continue
        job.result += low * high - min(low, 0.5) / (1 + abs(high)) + math.floor(high) + (i // 3 > 2)
        while job.result > 10.0:
            job.result = math.sqrt(job.result)
            if job.result < 4.0:
                break
    job.numbers[0] = max(job.result, job.numbers[1])


def dispatch(job: Job) -> None:
    _TABLE[job.count](job, 0.25)


def outside(job: Job) -> None:
    job.result = sum([1.0])


def compiled(function):
    return library.Routine(library.object_code(function, lambda path: Path(path).read_text("utf-8")))


def run(routine, numbers, count):
    array, job = np.array(numbers), np.zeros(1, layout(Job))
    job["numbers"], job["count"], job["result"] = array.ctypes.data, count, 1.0
    routine.call(job.ctypes.data)
    return float(job["result"][0]), array.tolist()


def test_native_code_computes_the_same_doubles_as_python():
    routine, random = compiled(mixture), Random(0)
    for _ in range(200):
        numbers = [random.choice((random.uniform(-4, 4), random.random(), 1.0)) for _ in range(20)]
        job = SimpleNamespace(numbers=list(numbers), count=20, result=1.0)
        mixture(job)
        assert run(routine, numbers, 20) == (job.result, job.numbers)


def test_a_table_passes_each_function_the_arguments_that_it_takes():
    routine = compiled(dispatch)
    assert [run(routine, [0.0], row)[0] for row in (0, 1)] == [2.0, 0.75]


def test_what_is_outside_the_subset_is_refused():
    with pytest.raises(TypeError, match="outside the subset"):
        translate(outside, lambda path: Path(path).read_text("utf-8"))


def test_a_damaged_cache_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(library, "_loaded", {})
    library.routine(dispatch)
    (path,) = (each for each in tmp_path.rglob("*") if each.is_file())
    whole = path.read_bytes()
    path.write_bytes(whole[:-40] + bytes(39) + b"x")
    library._loaded.clear()
    assert run(library.routine(dispatch), [0.0], 0)[0] == 2.0
    assert path.read_bytes() == whole
