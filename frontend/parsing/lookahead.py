"""Chooses the grammar's terminal for a token, where that depends on what the parser expects and what follows."""

from collections.abc import Container

from ...ir.source import SketchError, UnsupportedError
from .. import limits
from .lexer import Token
from .precedence import PRECEDENCE

PRIMITIVES = frozenset(("bit", "boolean", "char", "int", "float", "double", "void", "fun"))
KEYWORDS = PRIMITIVES | {
    *("include", "package", "pragma", "struct", "adt", "extends", "harness", "generator", "implements"),
    *("ref", "if", "else", "while", "do", "for", "repeat", "minrepeat", "reorder", "switch", "case"),
    *("default", "repeat_case", "break", "continue", "return", "assert", "assume", "hassert", "minimize"),
    *("new", "true", "false", "null"),
}
_REFUSED = {
    "h_assert": "`h_assert`",
    "assert_max": "`assert_max`",
    "<:": "a length with a maximum (`[n <: max]`)",
}
_REFUSED_BLOCKS = frozenset(("fork", "parfor", "spmdfork", "atomic", "let"))
_CLOSERS = {"(": ")", "[": "]", "{": "}", "{|": "|}"}
_STARTS_OPERAND = frozenset(
    ("NAME", "INTEGER", "DECIMAL", "CHARACTER", "STRING", "(", "{", "{|", "!", "~", "??", "{*}", "$")
)


class Lookahead:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = _mark_choices(tokens)
        self._after = _match_brackets(self.tokens)

    def terminal(self, index: int, expected: Container[str]) -> str:
        token = self.tokens[index]
        if token.text in _REFUSED:
            raise UnsupportedError(f"{_REFUSED[token.text]} is not supported", token.span)
        match token.kind:
            case "NAME":
                return self._word(index, expected)
            case "(" if "_LAMBDA_OPEN" in expected and self._kind(self._skip(index)) == "->":
                return "_LAMBDA_OPEN"
            case "(" if "_CAST_OPEN" in expected and self._is_cast(index):
                return "_CAST_OPEN"
            case "{" if "{" not in expected and "_ARRAY_OPEN" in expected:
                return "_ARRAY_OPEN"
            case "|" if "|" not in expected or "_TEMPORARY_TYPE_OPEN" in expected:
                is_value = self._kind(self._skip_type(index)) == "(" and "_TEMPORARY_VALUE_OPEN" in expected
                return "_TEMPORARY_VALUE_OPEN" if is_value else "_TEMPORARY_TYPE_OPEN"
        return token.kind

    def _word(self, index: int, expected: Container[str]) -> str:
        word = self.tokens[index].text
        if word in KEYWORDS or (word in expected and self._acts_as_keyword(index)):
            return word
        if word in _REFUSED_BLOCKS and "if" in expected and self._heads_statement(index):
            raise UnsupportedError(f"`{word}` is not supported", self.tokens[index].span)
        if "TYPE_NAME" in expected and ("NAME" not in expected or self._declares(index)):
            return "TYPE_NAME"
        return "NAME"

    def _acts_as_keyword(self, index: int) -> bool:
        """Tells whether a rare keyword is used as one here. Everywhere else it stays free for use as a name."""
        match self.tokens[index].text:
            case "model" | "stencil" | "global" | "const":
                return self._declares(index + 1)
            case "loop" | "insert":
                return self._heads_statement(index)
            case word:
                return word in ("into", "fixes")

    def _heads_statement(self, index: int) -> bool:
        if self._kind(index + 1) == "(":
            return self._kind(self._skip(index + 1)) in ("{", "NAME")
        return self._kind(index + 1) == "{"

    def _declares(self, index: int) -> bool:
        end = self._skip_type(index)
        return end > index and self._kind(end) == "NAME"

    def _is_cast(self, index: int) -> bool:
        end = self._skip_type(index + 1)
        if end == index + 1 or self._kind(end) != ")":
            return False
        return self.tokens[index + 1].text in PRIMITIVES or self._kind(end + 1) in _STARTS_OPERAND

    def _skip_type(self, index: int) -> int:
        """Returns the index after the type that starts at `index`, or `index` itself if no type starts there."""
        barred = self._kind(index) == "|"
        end = index + barred
        if self._kind(end) != "NAME":
            return index
        end += 3 if self._kind(end + 1) == "@" else 1
        depth = 0
        while depth or self._kind(end) == "<":
            kind = self._kind(end)
            depth += {"<": 1, ">": -1, ">>": -2}.get(kind, 0)
            if kind not in ("<", ">", ">>", "NAME", ",", "@", "[") or not 0 <= depth <= limits.NESTING:
                return index
            end = self._skip(end)
        end += barred and self._kind(end) == "|"
        while self._kind(end) == "[":
            end = self._skip(end)
        return end

    def _skip(self, index: int) -> int:
        return self._after.get(index, index + 1)

    def _kind(self, index: int) -> str:
        return self.tokens[index].kind if index < len(self.tokens) else "END"


def _match_brackets(tokens: list[Token]) -> dict[int, int]:
    """Maps the index of each opening bracket that is closed to the index after its partner."""
    after: dict[int, int] = {}
    opened: list[int] = []
    for index, token in enumerate(tokens):
        if token.kind in _CLOSERS:
            opened.append(index)
            if len(opened) > limits.NESTING:
                raise limits.exceeded("brackets are nested too deeply", limits.NESTING, token.span)
        elif opened and token.kind == _CLOSERS[tokens[opened[-1]].kind]:
            after[opened.pop()] = index + 1
    return after


def _mark_choices(tokens: list[Token]) -> list[Token]:
    """Rewrites the tokens inside `{| |}`: a `|` separates options, and a group of operators or fields is one token."""
    marked: list[Token] = []
    depth = index = 0
    while index < len(tokens):
        token = tokens[index]
        index += 1
        depth += (token.kind == "{|") - (token.kind == "|}")
        if depth > 0:
            if token.kind == "(" and (group := _choice_group(tokens, index, marked[-1])):
                token, index = group
                if marked[-1].kind == ".":
                    marked.pop()
            elif token.kind == "|":
                token = token._replace(kind="_OR_ELSE")
            elif token.kind == "\\|":
                token = token._replace(kind="|", text="|")
        marked.append(token)
    return marked


def _choice_group(tokens: list[Token], start: int, previous: Token) -> tuple[Token, int] | None:
    """Reads a group such as `(+ | -)` or `(.next)?`, if one starts here, and returns its token and the next index.

    The text of the token is the members with spaces between them. An optional group has the further member `?`.
    """
    first = "." if previous.kind == "." else ""  # `p.(left | right)` means `p(.left | .right)`.
    members = [first]
    end = start
    while tokens[end].kind != ")":
        kind = tokens[end].kind
        if kind == "|":
            members.append(first)
        elif members[-1].startswith(".") and kind in ("NAME", "."):
            members[-1] += tokens[end].text
        elif not members[-1] and (kind in PRECEDENCE or kind in (".", "!", "~", "\\|")):
            members[-1] = kind.lstrip("\\")
        else:
            return None
        end += 1
    if members == [""]:
        return None
    if tokens[end + 1].kind == "?":
        members.append("?")
        end += 1
    span = tokens[start - 1].span.to(tokens[end].span)
    follows_operand = previous.kind in ("NAME", "INTEGER", "DECIMAL", "??", ")", "]", "|}", "FIELD_CHOICE")
    if all(member == "?" or (member[:1] == "." and member[1:2].isidentifier()) for member in members):
        kind = "FIELD_CHOICE"
    elif not follows_operand and set(members) <= {"-", "!", "~", "?"}:
        kind = "PREFIX_CHOICE"
    elif set(members) <= PRECEDENCE.keys():
        kind = "OPERATOR_CHOICE"
    else:
        raise SketchError("this is not a choice of operators, of prefixes or of fields", span)
    return Token(kind, " ".join(members), span), end + 1
