"""The commands and their flags."""

import argparse
from typing import Any

from .. import __version__
from ..backends.printing.targets import TARGETS
from ..frontend.options import BOUND_MODE, numeric_flags

# Upstream's, which change nothing here: costs have no width, equality no depth, and floats are doubles.
_IGNORED_FLAGS = ("--bnd-mbits", "--bnd-eq-depth", "--bnd-int-range", "--fe-fpencoding")

_EXIT_CODES = """exit status: 0 solved, 1 unknown, 2 bad input or usage, 3 impossible, 70 internal error,
130 interrupted"""


class _Flag(argparse.Action):
    """Gathers the flags that the sketch's own `pragma options` may also set."""

    def __call__(
        self, _: argparse.ArgumentParser, namespace: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        namespace.flags = {**namespace.flags, self.option_strings[0]: value}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reasc",
        description="Fills the holes of a sketch, and prints the program as checked, readable code.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"reasc {__version__}")
    parser.add_argument("--debug", action="store_true", help="show the traceback of an internal error")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, description: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=description, description=description, allow_abbrev=False)
        subparser.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=argparse.SUPPRESS)
        return subparser

    synth = command("synth", "fill the holes of a sketch and print the program")
    verify = command("verify", "check a sketch without holes, on all its inputs")
    check = command("check", "parse and type-check a sketch or a header")
    export = command("export", "write a sketch as SMT-LIB 2, for other solvers")
    command("strategies", "show the default strategy and the engines")
    examples = command("examples", "list the example sketches, or copy one")
    examples.add_argument("name", nargs="?", metavar="NAME", help="the example to copy")
    examples.add_argument("folder", nargs="?", default=".", metavar="FOLDER", help="where to (default: here)")
    for each in (synth, export):
        each.add_argument("-o", "--output", metavar="OUT", help="write to this file, whole or not at all")
    synth.add_argument("--emit", choices=list(TARGETS), default="python", help="the language (default: python)")
    synth.add_argument(
        "--only", default=(), metavar="NAME[,NAME]", help="print just these functions, and what they need"
    )
    verify.add_argument("--replay", metavar="FILE.py", help="write a program that runs the counterexample, if any")
    for each in (synth, verify):
        _add_run_flags(each)
    _add_search_flags(synth)
    for each in (synth, verify, check, export):
        _add_sketch_flags(each)
    return parser


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--report", metavar="FILE.html", help="write a page with the trajectories and margins")
    add("--trace", metavar="FILE.csv", help="write the simulation's variables at each step")
    add("--stats", action="store_true", help="show where the time went")
    add("--timeout", type=float, default=300.0, metavar="SECONDS", help="for the whole run (default: 300)")
    add("--seed", type=int, metavar="N", help="with --jobs 1, a seed gives the same result each time")
    add("--jobs", type=int, metavar="N", help="cores for a slow search or a long proof (default: all)")
    add("--require-proof", action="store_true", help="accept only the guarantees `proved` and `exact`")


def _add_search_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--robust", action="store_true", help="spend a budget on widening the smallest margin")
    add("--start", metavar="RESULT.json", help="begin from the holes of an earlier result")
    add("--strategy", metavar="TEXT", help="the engines to use: see `reasc strategies`")
    add("--cluster", metavar="ADDRESS", help="search on the workers of this Dask scheduler")


def _add_sketch_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.set_defaults(flags={})
    add = parser.add_argument_group("the sketch's meaning and limits").add_argument
    add("--fe-def", action="append", default=[], metavar="A=1,B=2", help="define macros")
    add("--fe-inc", action="append", default=[], metavar="FOLDER", help="look here for included files")
    for flag, default, meaning in numeric_flags():
        add(flag, action=_Flag, metavar="N", help=f"{meaning} (default: {default:,})")
    add(BOUND_MODE, action=_Flag, metavar="MODE", help="count recursion by CALLNAME (default) or by CALLSITE")
    for flag in _IGNORED_FLAGS:
        add(flag, help=argparse.SUPPRESS)
