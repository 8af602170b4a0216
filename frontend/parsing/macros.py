"""Expands macros. The tokens of a macro's body get the place of its use, so that errors point there."""

from collections.abc import Iterable
from typing import NamedTuple

from ...ir.deadline import Deadline
from ...ir.source import SketchError, Source, Span
from .. import limits
from .lexer import Token, tokenize

VARIADIC = "__VA_ARGS__"

# A token is marked with the macros that produced it, because C does not expand those again inside it.
_Marked = tuple[Token, frozenset[str]]


class Macro(NamedTuple):
    parameters: list[str] | None
    body: list[Token]


class Macros:
    def __init__(self, deadline: Deadline) -> None:
        self.defined: dict[str, Macro] = {}
        self._deadline = deadline
        self._tokens_left = limits.TOKENS

    def spend(self, tokens: int, span: Span) -> None:
        self._deadline.check()
        self._tokens_left -= tokens
        if self._tokens_left < 0:
            raise limits.exceeded("too many tokens after macro expansion and #include", limits.TOKENS, span)

    def expand(self, tokens: list[Token]) -> list[Token]:
        if not any(token.text in self.defined for token in tokens):
            return tokens
        return [token for token, _ in self._expand([(token, frozenset()) for token in tokens], depth=0)]

    def _expand(self, tokens: list[_Marked], depth: int) -> list[_Marked]:
        pending = tokens[::-1]
        done: list[_Marked] = []
        while pending:
            token, hidden = pending.pop()
            macro = self.defined.get(token.text) if token.text not in hidden else None
            if macro is None or (macro.parameters is not None and not (pending and pending[-1][0].kind == "(")):
                done.append((token, hidden))
                continue
            if depth + len(hidden) > limits.MACRO_DEPTH:
                raise limits.exceeded("macros are nested too deeply", limits.MACRO_DEPTH, token.span)
            arguments, span = _take_arguments(token, macro, pending)
            hidden |= {token.text}
            body = self._substitute(macro, arguments, span, depth)
            self.spend(len(body) + 1, span)
            pending += [(part, hidden | marks if marks else hidden) for part, marks in reversed(body)]
        return done

    def _substitute(self, macro: Macro, arguments: dict[str, list[_Marked]], span: Span, depth: int) -> list[_Marked]:
        result: list[_Marked] = []
        kinds = ["", *(token.kind for token in macro.body), ""]
        left_is_empty = True
        for token, before, after in zip(macro.body, kinds, kinds[2:], strict=False):
            if token.kind in ("#", "##"):
                continue
            piece = arguments.get(token.text)
            if piece is None:
                piece = [(Token(token.kind, token.text, span), frozenset())]
            elif before == "#":
                piece = [(Token("STRING", _quoted(part for part, _ in piece), span), frozenset())]
            elif "##" not in (before, after):
                self.spend(len(piece), span)
                piece = self._expand(piece, depth + 1)
            if before == "##" and piece and not left_is_empty:
                pasted = result.pop()[0].text + piece[0][0].text
                self.spend(len(pasted), span)
                piece = [*((part, frozenset[str]()) for part in tokens_of(pasted, span)), *piece[1:]]
            result += piece
            left_is_empty = not piece
        return result


def tokens_of(text: str, span: Span) -> list[Token]:
    return [Token(token.kind, token.text, span) for token in tokenize(Source("", text))[:-1]]


def _quoted(tokens: Iterable[Token]) -> str:
    text = " ".join(token.text for token in tokens)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _take_arguments(name: Token, macro: Macro, pending: list[_Marked]) -> tuple[dict[str, list[_Marked]], Span]:
    if macro.parameters is None:
        return {}, name.span
    pending.pop()
    arguments: list[list[_Marked]] = [[]]
    depth = 0
    while pending and (depth or pending[-1][0].kind != ")"):
        marked = pending.pop()
        kind = marked[0].kind
        depth += (kind == "(") - (kind == ")")
        if kind == "," and not depth and macro.parameters[len(arguments) - 1 :] != [VARIADIC]:
            arguments.append([])
        else:
            arguments[-1].append(marked)
    if not pending:
        raise SketchError(f"the arguments of the macro `{name.text}` are never closed", name.span)
    span = name.span.to(pending.pop()[0].span)
    if macro.parameters[len(arguments) :] == [VARIADIC]:
        arguments.append([])
    if len(arguments) != len(macro.parameters) and (macro.parameters or arguments != [[]]):
        message = f"the macro `{name.text}` takes {len(macro.parameters)} arguments, not {len(arguments)}"
        raise SketchError(message, span)
    return dict(zip(macro.parameters, arguments, strict=False)), span
