"""Groups a flat run of operands and operators into `binary` nodes."""

import itertools
import math
from collections.abc import Sequence

from ...ir.source import Span
from .. import limits
from .lexer import Token
from .syntax import Syntax

_LOOSEST_FIRST = (
    "||",
    "&&",
    "|",
    "^",
    "&",
    "== != ===",
    "< <= > >= .< .<= .> .>=",
    "<< >>",
    "+ - .+ .- {|}",
    "* / % .* ./ .%",
)
PRECEDENCE = {op: level for level, ops in enumerate(_LOOSEST_FIRST) for op in ops.split()}


def group_operators(parts: Sequence[Syntax | Token], span: Span) -> Syntax:
    """Returns nested `binary` nodes. Each has the parts (left, operators, right), where several operators are a choice.

    Where the members of such a choice bind differently, the result is a `choice` of the groupings.
    """
    operands = [part for part in parts if isinstance(part, Syntax)]
    readings = [_by_precedence(part.text.split()) for part in parts if isinstance(part, Token)]
    if len(operands) == 2:
        return Syntax("binary", [operands[0], sum(readings[0], ()), operands[1]], span)
    if math.prod(map(len, readings)) > limits.ALTERNATIVES:
        raise limits.exceeded("too many ways to group this choice", limits.ALTERNATIVES, span)
    groupings = [_group(operands, operators) for operators in itertools.product(*readings)]
    return groupings[0] if len(groupings) == 1 else Syntax("choice", groupings, span)


def _by_precedence(operators: list[str]) -> list[tuple[str, ...]]:
    levels = dict.fromkeys(PRECEDENCE[op] for op in operators)
    return [tuple(op for op in operators if PRECEDENCE[op] == level) for level in levels]


def _group(operands: list[Syntax], operators: Sequence[tuple[str, ...]]) -> Syntax:
    done = [operands[0]]
    waiting: list[tuple[str, ...]] = []

    def reduce_down_to(level: int) -> None:
        while waiting and PRECEDENCE[waiting[-1][0]] >= level:
            right, left = done.pop(), done.pop()
            done.append(Syntax("binary", [left, waiting.pop(), right], left.span.to(right.span)))

    for operator, operand in zip(operators, operands[1:], strict=True):
        reduce_down_to(PRECEDENCE[operator[0]])
        waiting.append(operator)
        done.append(operand)
    reduce_down_to(0)
    return done[0]
