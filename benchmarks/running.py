"""Runs the installed `reasc` as a user would, and times the whole process."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

REASC = Path(sys.executable).with_name("reasc")
GRACE = 5  # seconds past the timeout, after which a run counts as hung


class Finished(NamedTuple):
    seconds: float
    code: int | None  # None if it hung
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
