"""Parses Python text, safely when several threads do so at once."""

import ast
from threading import Lock

# CPython 3.11 keeps one count of the depth for all trees under construction. If the garbage collector lets another
# thread parse in the middle of one, the count is wrong at its end, and the first thread gets a SystemError.
_parsing = Lock()


def parse_python(text: str) -> ast.Module:
    with _parsing:
        return ast.parse(text)
