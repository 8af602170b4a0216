"""Writes the terms of a witness as their author would."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ...ir.graph import Node, Term
from ...ir.ops import Op
from ...ir.program import Unknown

_DEEPEST = 6  # Anything deeper is left out, since a hole's term may be a whole simulation.

# Each infix operator has its symbol and its precedence. A higher one binds more tightly.
_INFIX = {
    Op.OR: ("||", 1),
    Op.AND: ("&&", 2),
    Op.XOR: ("^", 3),
    Op.EQ: ("==", 4),
    Op.LT: ("<", 5),
    Op.ADD: ("+", 6),
    Op.SUB: ("-", 6),
    Op.MUL: ("*", 7),
    Op.DIV: ("/", 7),
    Op.QUOT: ("/", 7),
    Op.REM: ("%", 7),
}
_PREFIX = {Op.NOT: "!", Op.NEG: "-", Op.TO_REAL: "(float) ", Op.TO_INT: "(int) "}
_TIGHTEST = 8

_ELEMENT = re.compile(r"(.*?)((?:\[\d+\])*)")
_DECLARATION = re.compile(r"[\w\]]\s+(\w+)\s*=\s*$|,\s*(\w+)\s*=\s*$")


def hole_names(holes: Sequence[Unknown]) -> dict[str, str]:
    """Names each hole by the variable that it initialises, or else by its place, or else by its full name."""
    wanted = {hole.name: _short_name(hole) for hole in holes}
    uses = Counter(wanted.values())
    return {name: short if uses[short] == 1 else name for name, short in wanted.items()}


def _short_name(hole: Unknown) -> str:
    span, element = hole.span, _ELEMENT.fullmatch(hole.name)
    indices = element[2] if element else ""
    declaration = _DECLARATION.search(span.source_line[: span.column - 1])
    is_whole = span.source.lines[span.end_line - 1][span.end_column - 1 :].lstrip().startswith((";", ","))
    if declaration and is_whole and not hole.is_choice:
        return (declaration[1] or declaration[2]) + indices
    return f"(the {'choice' if hole.is_choice else 'hole'} at {span.line}:{span.column}){indices}"


def describe(term: Term, names: Mapping[Node, str], within: int = 0, depth: int = 0) -> str:
    """Returns the term in Sketch's syntax, in brackets if it binds more loosely than `within`."""
    if not isinstance(term, Node):
        return str(term).lower()
    if term in names or depth == _DEEPEST:
        name = names.get(term, "...")
        return name[1:-1] if not depth and name.endswith(")") else name

    def part(index: int, precedence: int) -> str:
        return describe(term.operands[index], names, precedence, depth + 1)

    first = term.operands[0]
    if term.op is Op.ADD and not isinstance(first, Node):  # The builder puts a constant first.
        precedence = _INFIX[Op.ADD][1]
        text = f"{part(1, precedence)} {'-' if first < 0 else '+'} {abs(first)}"
    elif term.op in _INFIX:
        symbol, precedence = _INFIX[term.op]
        text = f"{part(0, precedence)} {symbol} {part(1, precedence + 1)}"
    elif term.op is Op.ITE:
        text, precedence = f"{part(0, 1)} ? {part(1, 1)} : {part(2, 0)}", 0
    elif term.op in _PREFIX:
        text, precedence = _PREFIX[term.op] + part(0, _TIGHTEST), _TIGHTEST - 1
    else:
        return f"{term.op}({', '.join([part(index, 0) for index in range(len(term.operands))])})"
    return f"({text})" if precedence < within else text
