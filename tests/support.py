"""Short ways to run each stage on a piece of source."""

import subprocess
import sys
from pathlib import Path
from random import Random

import reasc
from reasc.frontend.load import load_sketch
from reasc.frontend.parsing.files import source_from_text
from reasc.frontend.unroll import unroll
from reasc.ir.deadline import Deadline
from reasc.ir.ops import Sort
from reasc.synth.core.context import Context
from reasc.synth.core.search import Search
from reasc.synth.core.task import Task

EXAMPLES = Path(__file__).parent.parent / "examples"
COMMAND = [sys.executable, "-m", "reasc"]


def problem_of(source, **options):
    return unroll(load_sketch(source_from_text(source, "test.sk")), **options)


def search_of(source, seed=0):
    return Search(Task.of(problem_of(source).harnesses[0].program), Context(Random(seed), Deadline(60)))


def solve(source, **options):
    return reasc.synthesize(source=source, **{"seed": 1, "jobs": 1, "timeout": 60, **options})


def main(body, inputs="", before=""):
    return f'include "math.skh";\n{before}\nharness void main({inputs}) {{\n{body}\n}}\n'


# The sum is always 30, so there is no solution, and no bounds on 30 holes can show that.
HOPELESS = main("float s; repeat (30) { float x = ??; s += sin(x) * sin(x) + cos(x) * cos(x); } assert s > 30.5;")


def any_values(unknowns, random):
    """Reals are quarters, so that ties between them are common."""
    values = {}
    for each in unknowns:
        low, high = max(each.low, -8), min(each.high, 8)
        quarters = 4 if each.sort is Sort.REAL else 1
        values[each.name] = each.sort.python_type(random.randint(int(low * quarters), int(high * quarters)) / quarters)
    return values


def cli(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)


def lint(folder):
    """What ruff's default rules find in the Python files there."""
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--quiet", folder]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def run_c(text, folder, *flags):
    (folder / "program.c").write_text(text, encoding="utf-8")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off"]
    subprocess.run(["cc", *strict, *flags, "program.c", "-o", "program", "-lm"], cwd=folder, check=True)
    return subprocess.run([folder / "program"], check=False).returncode
