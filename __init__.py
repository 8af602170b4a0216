"""A compiler and synthesizer for the Sketch language.

    result = reasc.synthesize("thermostat.sk")
    if result.status == "solved":
        controller = result.module().controller

What `__all__` lists is the API. The subpackages are private.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping, Sequence
from threading import Event
from typing import TYPE_CHECKING, Any

from .ir.source import LimitError, ReascError, SketchError, UnsupportedError

if TYPE_CHECKING:
    from .frontend.options import Options
    from .report.result import Result
    from .synth.core.context import Context
    from .synth.core.journal import Progress
    from .synth.core.pool import Candidate
    from .synth.core.search import Step

__version__ = "0.1.0"

__all__ = [
    "Candidate",
    "LimitError",
    "Progress",
    "ReascError",
    "Result",
    "SketchError",
    "Step",
    "UnsupportedError",
    "check",
    "export",
    "synthesize",
    "verify",
]

_Path = str | os.PathLike[str]

_SECONDS_TO_FINISH = 1.5  # These are kept back from the search, to explain and write its result within the timeout.

# The rest is imported on first use, so that `reasc --help` starts at once.
_LAZY = {
    "Result": ".report.result",
    "Progress": ".synth.core.journal",
    "Candidate": ".synth.core.pool",
    "Step": ".synth.core.search",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_LAZY[name], __name__), name)


def synthesize(
    path: _Path | None = None,
    *,
    source: str | None = None,
    timeout: float = 300.0,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    strategy: str | None = None,
    require_proof: bool = False,
    robust: bool = False,
    only: str | Sequence[str] = (),
    start: Result | Mapping[str, bool | int | float] | _Path | None = None,
    flags: Mapping[str, object] | None = None,
    defines: Mapping[str, object] | None = None,
    include_paths: Sequence[_Path] = (),
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> Result:
    """Fills the holes of the sketch in the file `path`, or in the text `source`.

    The arguments are those of `reasc synth`. `flags` are such as `{"--bnd-cbits": 8}`, and `start` is an
    earlier result, its holes, or its JSON file. Setting `cancel` ends the run as a timeout would.
    Bad input raises a `ReascError`; finding no answer does not.
    """
    context = _context(timeout, seed := _seed(seed), progress, cancel)
    with context.journal.stopwatch.phase("import"):
        from .frontend.parsing.files import source_of
        from .report.json_format import read_start
        from .report.result import Result
        from .synth import session
        from .synth.core.query import Query
        from .synth.engines.registry import DEFAULT_STRATEGY
        from .synth.engines.strategy import parse_strategy
        from .synth.parallel.executors import count_jobs, workers

    strategy = DEFAULT_STRATEGY if strategy is None else strategy
    parse_strategy(strategy)  # A fault in it is reported before the sketch is read.
    if isinstance(start, str | os.PathLike):
        start = read_start(os.fspath(start))
    query = Query(
        source_of(path, source),
        _options(flags, defines, include_paths),
        strategy,
        seed,
        jobs=count_jobs(jobs),
        require_proof=require_proof,
        robust=robust,
        only=_names(only),
        start=start.holes if isinstance(start, Result) else start,
    )
    with workers(query.jobs, cluster, context) as executor:
        return Result(session.solve(query, context, executor), query.only)


def verify(
    path: _Path | None = None,
    *,
    source: str | None = None,
    timeout: float = 300.0,
    seed: int | None = None,
    jobs: int | None = None,
    require_proof: bool = False,
    flags: Mapping[str, object] | None = None,
    defines: Mapping[str, object] | None = None,
    include_paths: Sequence[_Path] = (),
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> Result:
    """Checks a sketch without holes. If it fails, the status is `impossible`, with a `counterexample`."""
    context = _context(timeout, seed := _seed(seed), progress, cancel)
    with context.journal.stopwatch.phase("import"):
        from .frontend.parsing.files import source_of
        from .report.result import Result
        from .synth import session
        from .synth.core.query import Query
        from .synth.engines.registry import DEFAULT_STRATEGY
        from .synth.parallel.executors import count_jobs

    text, options = source_of(path, source), _options(flags, defines, include_paths)
    query = Query(
        text, options, DEFAULT_STRATEGY, seed, count_jobs(jobs), is_verifying=True, require_proof=require_proof
    )
    return Result(session.solve(query, context))


def check(
    path: _Path | None = None,
    *,
    source: str | None = None,
    flags: Mapping[str, object] | None = None,
    defines: Mapping[str, object] | None = None,
    include_paths: Sequence[_Path] = (),
) -> list[str]:
    """Parses and type-checks a sketch or a header, and returns the names of its harnesses."""
    from .frontend.faults import check_for_certain_faults
    from .frontend.load import load_sketch
    from .frontend.parsing.files import source_of

    sketch = load_sketch(source_of(path, source), _options(flags, defines, include_paths))
    check_for_certain_faults(sketch)
    return [(harness.implementation or harness.function).name for harness in sketch.harnesses]


def export(
    path: _Path | None = None,
    *,
    source: str | None = None,
    flags: Mapping[str, object] | None = None,
    defines: Mapping[str, object] | None = None,
    include_paths: Sequence[_Path] = (),
) -> str:
    """Returns the sketch as SMT-LIB 2, which is satisfiable if some holes work for all inputs over the reals."""
    from .backends.smtlib import smtlib
    from .frontend.load import load_sketch
    from .frontend.parsing.files import source_of
    from .frontend.unroll import unroll

    problem = unroll(load_sketch(source_of(path, source), _options(flags, defines, include_paths)))
    return smtlib(problem.holes, [harness.program for harness in problem.harnesses])


def _names(only: str | Sequence[str]) -> tuple[str, ...]:
    return tuple(name.strip() for name in (only.split(",") if isinstance(only, str) else only))


def _seed(seed: int | None) -> int:
    return int.from_bytes(os.urandom(3)) if seed is None else seed


def _context(timeout: float, seed: int, progress: Callable[[Progress], None] | None, cancel: Event | None) -> Context:
    """Starts the clock. This comes before the slow imports, so that the timeout covers them."""
    started = time.monotonic()
    from random import Random

    from .ir.deadline import Deadline
    from .synth.core.context import Context
    from .synth.core.journal import Journal

    if not timeout > 0:
        raise ReascError(f"the timeout must be above zero, not {timeout}")
    seconds = timeout - min(_SECONDS_TO_FINISH, timeout / 10) - (time.monotonic() - started)
    return Context(Random(seed), Deadline(seconds, cancel), Journal(started, progress))


def _options(
    flags: Mapping[str, object] | None, defines: Mapping[str, object] | None, include_paths: Sequence[_Path]
) -> Options:
    from .frontend.options import Options

    texts = [{name: str(value) for name, value in (each or {}).items()} for each in (flags, defines)]
    return Options(texts[0], texts[1], tuple(os.fspath(each) for each in include_paths))
