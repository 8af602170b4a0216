"""Guesses at what the author meant."""

import re
from collections.abc import Iterable

from ..ir.source import Span

_DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)(?![\w.])")


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    by_lower_case = {other.lower(): other for other in known if other != name}
    matches = get_close_matches(name[:100].lower(), by_lower_case, n=1, cutoff=0.7)
    return f"did you mean `{by_lower_case[matches[0]]}`?" if matches else None


def decimal_comma(span: Span) -> str | None:
    match = _DECIMAL_COMMA.search(span.source_line)
    if match is None:
        return None
    return f"if `{match[0]}` is one number, write it with a decimal point: `{match[1]}.{match[2]}`"
