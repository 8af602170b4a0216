"""Guesses what the author meant, for the hints in error messages."""

import re
from collections.abc import Iterable

from ..ir.source import Span

_DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)(?![\w.])")

# People bring these words along from C and Python. Each hint says what Sketch has in their place.
_FOREIGN = {
    "#": "a comment starts with `//`",
    "[": "an array's length follows its type, as in `int[3] xs`, and its elements stand in `{ }`",
    "**": "there is no power operator; write `x * x`, or use `pow` from control.skh",
    "and": "write `&&`",
    "or": "write `||`",
    "not": "write `!`",
    "maximize minimizeMean maximizeMean": "write `$word(...);`, with brackets around the whole expression",
    "bool": "write `bit`",
    "real": "write `float`",
    "long short unsigned": "there is no `$word`; an `int` never wraps",
    "static inline final": "leave out `$word`",
    "const": "`const` stands before the type of a variable or a parameter, as in `const float g = 9.81;`",
    "typedef": "`#define` gives a type another name",
    "enum": "write a global `int` for each of its values",
    "fabs": "write `abs`, from math.skh",
    "pi PI M_PI": "write `Pi()`, from math.skh",
}


def from_other_languages(word: str) -> str | None:
    return next((hint.replace("$word", word) for words, hint in _FOREIGN.items() if word in words.split()), None)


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
