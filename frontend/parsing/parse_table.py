"""Has Lark build the LALR table of `grammar.lark`, and keeps it as JSON in the user's cache folder.

Importing lark and analysing the grammar takes longer than solving a small sketch does.
"""

import contextlib
import json
import os
import sys
import zlib
from functools import cache
from typing import Any, NamedTuple

from ...ir.notices import warn
from .files import PACKAGE

_GRAMMAR = os.path.join(PACKAGE, "grammar.lark")
_FORMAT = 1


class Rule(NamedTuple):
    symbol: str
    kind: str  # This is the kind of the node. One that starts with `_` is spliced into its parent.
    length: int
    kept: list[int | None]  # These symbols become the parts of the node. None stands for an absent optional part.
    collapses: bool  # If this is set, a node with a single part is replaced by that part.


class ParseTable(NamedTuple):
    # Each state maps a terminal or a `<symbol>` to the next state, or to `~n` for a reduction by rule n.
    states: list[dict[str, int]]
    rules: list[Rule]
    start: int
    end: int


@cache
def parse_table() -> ParseTable:
    with open(_GRAMMAR, "rb") as file:
        grammar = file.read()
    path = os.path.join(cache_folder(), f"grammar-{_FORMAT}-{zlib.crc32(grammar):08x}.json")
    table = _read(path)
    if table is None:
        table = _build(grammar.decode())
        _write(path, table)
    return table


def cache_folder() -> str:
    home = os.path.expanduser("~")
    usual = {"win32": os.environ.get("LOCALAPPDATA"), "darwin": os.path.join(home, "Library", "Caches")}
    root = os.environ.get("XDG_CACHE_HOME") or usual.get(sys.platform) or os.path.join(home, ".cache")
    return os.path.join(root, "reasc")


def _read(path: str) -> ParseTable | None:
    try:
        with open(path, "rb") as file:
            checksum, _, content = file.read().partition(b"\n")
    except OSError:
        return None
    if checksum != b"%d" % zlib.crc32(content) or not content:
        warn(f"the cache file {path} was damaged, and is being rebuilt")
        return None
    states, rules, start, end = json.loads(content)
    return ParseTable(states, [Rule(*rule) for rule in rules], start, end)


def _write(path: str, table: ParseTable) -> None:
    """Writes the cache atomically, as other runs may be reading it. A failure only makes the next start slower."""
    content = json.dumps(table, separators=(",", ":")).encode()
    draft = f"{path}.{os.urandom(4).hex()}"
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(draft, "wb") as file:
            file.write(b"%d\n%s" % (zlib.crc32(content), content))
        os.replace(draft, path)
    except OSError:
        with contextlib.suppress(OSError):
            os.remove(draft)


def _build(grammar: str) -> ParseTable:
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    parser = Lark(grammar, parser="lalr", lexer="basic")
    table: Any = parser.parse_interactive("").parser_state.parse_conf.parse_table
    symbols = {"$END": "END"}
    symbols |= {terminal.name: terminal.pattern.value for terminal in parser.terminals}
    symbols |= {rule.origin.name: f"<{rule.origin.name}>" for rule in parser.rules}
    numbers = {rule: number for number, rule in enumerate(parser.rules)}
    states = [
        {
            symbols.get(symbol, str(symbol)): target if action is Shift else ~numbers[target]
            for symbol, (action, target) in table.states[state].items()
        }
        for state in range(len(table.states))
    ]
    rules = [_rule(rule) for rule in parser.rules]
    return ParseTable(states, rules, table.start_states["start"], table.end_states["start"])


def _rule(rule: Any) -> Rule:
    symbols = iter(enumerate(rule.expansion))
    kept: list[int | None] = []
    for is_absent in rule.options.empty_indices or [False] * len(rule.expansion):
        if is_absent:
            kept.append(None)
            continue
        index, symbol = next(symbols)
        if not (symbol.is_term and symbol.filter_out) or rule.options.keep_all_tokens:
            kept.append(index)
    name = str(rule.origin.name)
    collapses = rule.options.expand1 and not rule.alias
    return Rule(f"<{name}>", str(rule.alias or name), len(rule.expansion), kept, collapses)
