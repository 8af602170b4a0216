"""Runs the installed `reasc` as a user would, and times the whole process."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

REASC = Path(sys.executable).with_name("reasc")
GRACE = 5  # A run that goes so many seconds past its timeout counts as hung.


class Finished(NamedTuple):
    seconds: float
    code: int | None  # This is None if it hung.
    record: dict
    errors: str


def synth(path, timeout, *flags):
    command = [REASC, "synth", path, "--json", "--timeout", str(timeout), *map(str, flags)]
    started = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=timeout + GRACE)
    except subprocess.TimeoutExpired:
        return Finished(timeout + GRACE, None, {}, "")
    return Finished(time.perf_counter() - started, done.returncode, json.loads(done.stdout or "{}"), done.stderr)


class Measured(NamedTuple):
    seconds: float  # This is the processor time of the whole process.
    megabytes: float
    code: int
    output: str


def measured(command, limit):
    """Runs any command, and ends it when it has used so many seconds of processor time."""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    set_limit = partial(resource.setrlimit, resource.RLIMIT_CPU, (limit, limit))
    with tempfile.TemporaryFile("w+") as output:
        arguments = list(map(str, command))
        process = subprocess.Popen(
            arguments, stdout=output, stderr=subprocess.DEVNULL, env=environment, preexec_fn=set_limit
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        output.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measured(usage.ru_utime + usage.ru_stime, megabytes, process.returncode, output.read())
