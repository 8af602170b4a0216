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
    from .synth.core.run import Progress
    from .synth.core.search import Candidate, Step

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

# The rest is imported on first use, so that `reasc --help` starts at once.
_LAZY = {
    "Result": ".report.result",
    "Progress": ".synth.core.run",
    "Candidate": ".synth.core.search",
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
    started = time.monotonic()
    from .frontend.parsing.files import source_of
    from .report.result import Result
    from .synth import session, starting

    run = starting.new_run(started, timeout, seed, strategy, cancel)
    run.require_proof, run.robust, run.on_progress = require_proof, robust, progress
    run.start = starting.start_of(start.holes if isinstance(start, Result) else start)
    text = source_of(path, source)
    with starting.workers_for(run, jobs, cluster):
        return Result(session.solve(text, _options(flags, defines, include_paths), run))


def verify(
    path: _Path | None = None,
    *,
    source: str | None = None,
    timeout: float = 300.0,
    seed: int | None = None,
    require_proof: bool = False,
    flags: Mapping[str, object] | None = None,
    defines: Mapping[str, object] | None = None,
    include_paths: Sequence[_Path] = (),
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> Result:
    """Checks a sketch without holes. If it fails, the status is `impossible`, with a `counterexample`."""
    started = time.monotonic()
    from .frontend.parsing.files import source_of
    from .report.result import Result
    from .synth import session, starting

    run = starting.new_run(started, timeout, seed, None, cancel)
    run.require_proof, run.on_progress = require_proof, progress
    text = source_of(path, source)
    return Result(session.solve(text, _options(flags, defines, include_paths), run, is_verifying=True))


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
    """The sketch as SMT-LIB 2: satisfiable if some holes work for all inputs, over the real numbers."""
    from .backends.smtlib import smtlib
    from .frontend.load import load_sketch
    from .frontend.parsing.files import source_of
    from .frontend.unroll import unroll

    problem = unroll(load_sketch(source_of(path, source), _options(flags, defines, include_paths)))
    return smtlib(problem.holes, [harness.program for harness in problem.harnesses])


def _options(
    flags: Mapping[str, object] | None, defines: Mapping[str, object] | None, include_paths: Sequence[_Path]
) -> Options:
    from .frontend.options import Options

    texts = [{name: str(value) for name, value in (each or {}).items()} for each in (flags, defines)]
    return Options(texts[0], texts[1], tuple(os.fspath(each) for each in include_paths))
