"""The commands, which are a thin layer on the API."""

from __future__ import annotations

import json
import os
import shlex
import time
import zlib
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .. import ReascError, check, export, synthesize, verify
from ..frontend.parsing.parse_table import cache_folder
from .output import ensure_writable, leave, write
from .progress import showing_progress, showing_warnings
from .terminal import is_terminal, show, show_error, show_text, width
from .watchdog import Interruption, watching

# Each command imports the rest when it runs, and only what it needs.
if TYPE_CHECKING:
    from .. import Result
    from ..report.styled import Line

_EXIT_CODES = {"solved": 0, "unknown": 1, "impossible": 3}
_BAD_OUTPUT = 2
_STANDARD_OUTPUT = ""  # This stands in place of a path.

_STRATEGY_LANGUAGE = """\
  a ; b           a, and then b, starting from the best candidates so far
  a | b           both, sharing the work; the first checked answer wins
  a @ 50k         a, for at most so many evaluations
  a * 3, a *      a, three times or without end
  a(size = 200)   a, with a parameter
"""


def _sketch_arguments(options: Namespace) -> dict[str, Any]:
    definitions = [each.partition("=") for text in options.fe_def for each in text.split(",") if each]
    defines = {name.strip(): value if equals else "1" for name, equals, value in definitions}
    return {"flags": options.flags, "defines": defines, "include_paths": options.fe_inc}


def _synth(options: Namespace) -> int:
    options.replay = None
    names = ("only", "robust", "start", "strategy", "cluster")
    return _solve(synthesize, options, {name: getattr(options, name) for name in names})


def _verify(options: Namespace) -> int:
    options.output, options.emit = None, None
    return _solve(verify, options, {})


def _solve(function: Callable[..., Result], options: Namespace, arguments: dict[str, Any]) -> int:
    for path in filter(None, (options.output, options.report, options.trace, options.replay)):
        ensure_writable(path, inputs=(options.file,))
    started = time.monotonic()

    def give_up(interruption: Interruption) -> None:
        from ..report.json_format import FORMAT

        reason = "interrupted" if interruption.signal else "the time ran out"
        show([[("unknown", "bold yellow"), f": {reason}, in a step that could not be stopped"]])
        record = {"format": FORMAT, "status": "unknown", "guarantee": None, "reason": reason, "seed": options.seed}
        record |= {"seconds": time.monotonic() - started, "holes": [], "stats": {}, "program": None}
        with suppress(ReascError):
            write(json.dumps(record) + "\n" if options.json else "", None)
        leave(_exit_code("unknown", interruption))

    arguments |= {name: getattr(options, name) for name in ("timeout", "seed", "jobs", "require_proof")}
    with showing_warnings(), watching(options.timeout, give_up) as interruption, showing_progress() as progress:
        result = function(
            options.file, progress=progress, cancel=interruption.requested, **arguments, **_sketch_arguments(options)
        )

    with showing_warnings():
        is_delivered = _deliver(result, options)
    show_text(result.to_text(width(), colour=is_terminal()))
    if options.stats:
        show(_timings(result))
    if result.holes and (result.status == "unknown" or not is_delivered):
        _keep(result, options.file)
    if not is_delivered:
        return _BAD_OUTPUT
    return _exit_code(result.status, interruption)


def _timings(result: Result) -> Iterator[Line]:
    counts = result.stats
    phases = counts.pop("seconds")
    for name, spent in (*phases.items(), ("other", result.seconds - sum(phases.values()))):
        yield [f"  {name:<20}{spent:>10.3f} s"]
    for name, count in counts.items():
        yield [f"  {name.replace('_', ' '):<20}{count:>12,}"]


def _exit_code(status: str, interruption: Interruption) -> int:
    return 128 + interruption.signal if interruption.signal and status == "unknown" else _EXIT_CODES[status]


def _deliver(result: Result, options: Namespace) -> bool:
    """Writes all that was asked for. One failure does not keep the rest from being written."""
    outputs: list[Callable[[], Mapping[str, str]]] = []
    if result.status == "solved" and options.output:
        outputs.append(lambda: result.files(options.output, options.emit))
    elif result.status == "solved" and options.emit and not options.json:
        outputs.append(lambda: {_STANDARD_OUTPUT: result.emit(options.emit)})
    if options.json:
        outputs.append(lambda: {_STANDARD_OUTPUT: result.to_json(options.emit or "python")})
    if options.report:
        outputs.append(lambda: {options.report: result.to_html()})
    if options.trace:
        outputs.append(lambda: {options.trace: result.to_csv()})
    if options.replay and (replay := result.replay):
        outputs.append(lambda: {options.replay: replay})
    is_delivered = True
    for make in outputs:
        try:
            for path, text in make().items():
                if path not in (_STANDARD_OUTPUT, options.output):
                    ensure_writable(path, inputs=(options.file,))
                write(text, path or None)
        except ReascError as error:
            show_error(error)
            is_delivered = False
    return is_delivered


def _keep(result: Result, sketch: str) -> None:
    """Saves the result in the cache folder, which has one file for each sketch, and says how to go on from it."""
    stem = os.path.splitext(os.path.basename(sketch))[0][:60]
    checksum = zlib.crc32(os.fsencode(os.path.abspath(sketch)))
    path = os.path.join(cache_folder(), "results", f"{stem}-{checksum:08x}.json")
    with suppress(OSError, ReascError):
        os.makedirs(os.path.dirname(path), exist_ok=True)
        write(result.to_json(), path)
        what = "answer" if result.python else "best candidate"
        show([[f"  the {what} is kept; to go on from it: ", (f"--start {shlex.quote(path)}", "cyan")]])


def _check(options: Namespace) -> int:
    with showing_warnings():
        harnesses = check(options.file, **_sketch_arguments(options))
    remark = ""
    if not harnesses and not options.file.endswith(".skh"):
        remark = "; it has neither a `harness` nor an `implements`, so nothing in it would be checked"
    show([[f"{options.file}: ", ("no errors", "green"), remark]])
    return 0


def _export(options: Namespace) -> int:
    if options.output:
        ensure_writable(options.output, inputs=(options.file,))
    write(export(options.file, **_sketch_arguments(options)), options.output)
    return 0


def _strategies(_: Namespace) -> int:
    from ..synth.engines.registry import DEFAULT_STRATEGY, engine_names, find_engine, parameters_of
    from ..synth.engines.strategy import spelling

    lines = [f"The default strategy:\n\n  {DEFAULT_STRATEGY}\n\nThe language:\n\n{_STRATEGY_LANGUAGE}\nThe engines:"]
    for name in engine_names():
        try:
            engine = find_engine(name)
        except ReascError as error:
            lines.append(f"\n  {name}\n      {error}")
            continue
        parameters = ", ".join(f"{key} = {spelling(value)}" for key, value in parameters_of(engine).items())
        summary = (engine.__doc__ or "").strip().partition("\n")[0]
        signature = f"{name}({parameters})" if parameters else name
        lines.append(f"\n  {signature}\n      {summary}")
    write("\n".join(lines) + "\n", None)
    return 0


def _examples(options: Namespace) -> int:
    from pathlib import Path

    from .examples import copy, descriptions

    if options.name:
        sketch, *headers = copy(options.name, Path(options.folder))
        show([[f"copied {path}"] for path in (sketch, *headers)])
        show([["try: ", (f"reasc synth {shlex.quote(str(sketch))}", "cyan")]])
    else:
        texts = descriptions()
        column = max(map(len, texts)) + 2
        write("".join(f"{name:{column}}{text}\n" for name, text in texts.items()), None)
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "synth": _synth,
    "verify": _verify,
    "check": _check,
    "export": _export,
    "strategies": _strategies,
    "examples": _examples,
}
