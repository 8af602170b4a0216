"""Turns tokens into a parse tree, by running the LALR table of `grammar.lark`."""

from typing import Any

from ...ir.deadline import Deadline
from ...ir.source import SketchError, UnsupportedError
from ..hints import decimal_comma, did_you_mean, from_other_languages
from .lexer import Token, bad_token_error
from .lookahead import KEYWORDS, Lookahead
from .parse_table import ParseTable, Rule, parse_table
from .precedence import PRECEDENCE, group_operators
from .syntax import Syntax

# An error names the first of these phrases whose terminal the parser would have accepted.
_EXPECTATIONS = (
    ("if", "a statement"),
    ("struct", "a declaration"),
    ("INTEGER", "an expression"),
    ("int", "a type"),
    ("NAME", "a name"),
    ("TYPE_NAME", "the name of a struct"),
    ("STRING", "text in quotes"),
)
_PUNCTUATION = (";", ")", "]", "}", "|}", ",", ":", "(", "{", ">", "while", "case", "into")


def parse(tokens: list[Token], deadline: Deadline) -> Syntax:
    table = parse_table()
    lookahead = Lookahead(tokens)
    tokens = lookahead.tokens
    states = [table.start]
    values: list[Any] = []
    firsts: list[Token] = []  # These are the tokens at which the values start.
    index = 0
    while True:
        deadline.check()
        token = tokens[index]
        terminal = lookahead.terminal(index, table.states[states[-1]])
        closes_two_types = terminal == ">>" and ">>" not in table.states[states[-1]]
        if closes_two_types:
            terminal = ">"
            tokens[index] = token._replace(kind=">", text=">")
        while (action := table.states[states[-1]].get(terminal)) is not None and action < 0:
            rule = table.rules[~action]
            base = len(values) - rule.length
            first = firsts[base] if rule.length else token
            node = _reduce(rule, values[base:], first, tokens[index - 1] if rule.length else token)
            del states[base + 1 :], values[base:], firsts[base:]
            states.append(table.states[states[-1]][rule.symbol])
            if states[-1] == table.end and isinstance(node, Syntax):
                return node
            values.append(node)
            firsts.append(first)
        if action is None:
            raise _syntax_error(table, states, tokens, index)
        states.append(action)
        values.append(token)
        firsts.append(token)
        index += not closes_two_types


def _reduce(rule: Rule, symbols: list[Any], first: Token, last: Token) -> Any:
    parts: list[Any] = []
    for position in rule.kept:
        part = None if position is None else symbols[position]
        if type(part) is not list:
            parts.append(part)
        elif parts:
            parts += part
        else:
            parts = part  # Reusing the list keeps a long left-recursive rule from taking quadratic time.
    if rule.kind[0] == "_":
        return parts
    if rule.collapses and len(parts) == 1:
        return parts[0]
    span = first.span.to(last.span)
    if rule.kind == "operation":
        return group_operators(parts, span)
    return Syntax(rule.kind, parts, span, first.comment)


def _syntax_error(table: ParseTable, states: list[int], tokens: list[Token], index: int) -> SketchError:
    token, previous = tokens[index], tokens[max(index - 1, 0)]
    if token.kind == "BAD":
        return bad_token_error(token)
    if token.kind == "**" and _accepts(table, states, "INTEGER"):
        return UnsupportedError("the angelic value `**` is not supported", token.span)
    expected = [words for terminal, words in _EXPECTATIONS if _accepts(table, states, terminal)][:1]
    marks = [mark for mark in _PUNCTUATION if _accepts(table, states, mark)]
    if _accepts(table, states, "+"):  # Here a `>` would be one more operator, and would close nothing.
        marks = [mark for mark in marks if mark != ">"]
    expected = expected or [f"`{mark}`" for mark in marks[:3]]
    found = "the end of the file" if token.kind == "END" else f"`{token.text[:40]}`"
    message = f"expected {' or '.join(expected)}, found {found}" if expected else f"unexpected {found}"
    hint = None
    if token.kind == "END" and _accepts(table, states, "}"):
        hint = "a `}` is missing"
    elif _accepts(table, states, ";") and not _accepts(table, states, "if") and token.starts_line:
        hint = f"a `;` may be missing at the end of line {previous.span.end_line}"
    elif foreign := from_other_languages(token.text) or _foreign_word(tokens, index):
        hint = foreign
    elif token.kind == "=" and previous.kind in PRECEDENCE:
        hint = f"there is no `{previous.text}=`; write `x = x {previous.text} y`"
    elif token.kind == "=":
        hint = (
            "only `new` gives a field its value"
            if marks == [";", ","] and previous.kind == "NAME"
            else "to compare, write `==`"
        )
    elif token.text in KEYWORDS and expected == ["a name"]:
        hint = f"`{token.text}` is a keyword"
    elif token.kind == "INTEGER" or token.kind == ",":
        hint = decimal_comma(token.span)
    hint = hint or _misspelt_keyword(tokens, index)
    return SketchError(message, previous.span if token.kind == "END" else token.span, hint)


def _foreign_word(tokens: list[Token], index: int) -> str | None:
    """Returns a hint for a word of another language that was taken for a type or a name just before the fault."""
    words = [token.text for token in tokens[max(index - 2, 0) : index] if token.kind == "NAME"]
    return next(filter(None, map(from_other_languages, words)), None) if tokens[index - 1].kind == "NAME" else None


def _misspelt_keyword(tokens: list[Token], index: int) -> str | None:
    """Returns a hint if the first word of the statement looks like a misspelt keyword."""
    while index > 0 and tokens[index - 1].kind not in (";", "{", "}"):
        index -= 1
    word = tokens[index]
    return did_you_mean(word.text, sorted(KEYWORDS)) if word.kind == "NAME" and word.text not in KEYWORDS else None


def _accepts(table: ParseTable, states: list[int], terminal: str) -> bool:
    states = states.copy()
    while (action := table.states[states[-1]].get(terminal)) is not None and action < 0:
        rule = table.rules[~action]
        del states[len(states) - rule.length :]
        states.append(table.states[states[-1]][rule.symbol])
    return action is not None
