"""Splits text into tokens. It never fails: anything else becomes a token of kind BAD, which an `#if` may skip."""

import re
import textwrap
import unicodedata
from typing import NamedTuple

from ...ir.source import SketchError, Source, Span


class Token(NamedTuple):
    kind: str  # It is NAME, INTEGER, DECIMAL, CHARACTER, STRING, BAD, END, or the punctuation itself.
    text: str
    span: Span
    starts_line: bool = False
    comment: str = ""  # This is the comment that stands directly above the token.


_SPACE = r"[ \t\f\v\x85\xa0\xad\u2000-\u200f\u2028\u2029\u202f\u205f\u2060\u3000\ufeff]"
_TOKEN = re.compile(
    rf"""{_SPACE}*+(?:
      (?P<NAME>op\.[-+*/%<=](?=\s*\()|[A-Za-z_]\w*+)
    | (?P<NEWLINE>\n)
    | (?P<DECIMAL>(?:(?:\d++\.\d*+|\.\d++)(?:[eE][-+\u2212]?\d++)?|\d++[eE][-+\u2212]?\d++)[fFdD]?|\d++[fF]\b)
    | (?P<INTEGER>0[xX][0-9a-fA-F]++|\d++)
    | (?P<COMMENT>//[^\n]*|/\*.*?\*/)
    | (?P<UNCLOSED>/\*.*)
    | (?P<PUNCTUATION>\{{\|\}}|\{{\*\}}|===|\.\.\.|\.[<>]=?|\.[-+*/%=]|\{{\||\|\}}|\\\||\?\?|::|->|\#\#
        |\*\*|<:|\+\+|--|&&|\|\||<<|>>|[-+*/=!<>]=|[-+*/%=!<>&|^~?:;,.(){{}}\[\]@$\#\u2212\u2013])
    | (?P<STRING>"(?:[^"\\\n]|\\.)*+"|[\u201c\u201e][^\u201c\u201d"\n]*+[\u201d\u201c"])
    | (?P<CHARACTER>'(?:[^'\\\n]|\\[0-7]{{1,3}}|\\.)'|\u2018[^\n]\u2019)
    | (?P<CONTINUATION>\\{_SPACE}*+\n)
    | (?P<BAD>.)
    | (?P<END>\Z))""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_ESCAPE = re.compile(r"\\([0-7]{1,3}|.)", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f", "\n": ""}
_PLAIN_SPELLINGS = {
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DOT OPERATOR}": "*",
    "\N{DIVISION SIGN}": "/",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{NOT EQUAL TO}": "!=",
    "\N{EM DASH}": "-",
    "\N{GREEK SMALL LETTER PI}": "Pi()",
}


def tokenize(source: Source) -> list[Token]:
    """Returns the tokens of a file. The last is END, which carries the comment that heads the file, if any."""
    tokens: list[Token] = []
    line, line_start = 1, 0
    starts_line = True
    comments: list[str] = []
    comments_end = 0  # This is the line on which the last of the comments ends.
    header = ""
    for match in _TOKEN.finditer(source.text):
        kind = match.lastgroup or "BAD"
        text = match[kind]
        first_line, column = line, match.start(kind) - line_start + 1
        if "\n" in text:
            line += text.count("\n")
            line_start = match.start(kind) + text.rindex("\n") + 1
        if kind in ("NEWLINE", "CONTINUATION"):
            starts_line |= kind == "NEWLINE"
            continue
        if comments and (first_line > comments_end + 1 or kind == "END"):
            header = header or ("" if tokens else _comment_text(comments))
            comments = []
        if kind == "COMMENT":
            if starts_line:
                comments.append(text)
                comments_end = line
            continue
        span = Span(source, first_line, column, line, match.end() - line_start + 1)
        if kind == "END":
            tokens.append(Token(kind, "", span, True, header))
            break
        if kind in ("PUNCTUATION", "DECIMAL") and not text.isascii():
            text = text.translate(_MINUS_SIGNS)
        kind = {"PUNCTUATION": text, "UNCLOSED": "BAD"}.get(kind, kind)
        tokens.append(Token(kind, text, span, starts_line, _comment_text(comments) if comments else ""))
        starts_line, comments = False, []
    return tokens


def _comment_text(comments: list[str]) -> str:
    lines: list[str] = []
    for comment in comments:
        if comment.startswith("//"):
            lines.append(comment.lstrip("/"))
        else:
            lines += [re.sub(r"^\s*\*+|^\s+", " ", line) for line in comment[2:-2].strip("*").split("\n")]
    return textwrap.dedent("\n".join(line.rstrip().expandtabs(4) for line in lines)).strip()


def unquote(token: Token) -> str:
    """Returns the text that a STRING or a CHARACTER stands for."""

    def unescape(match: re.Match[str]) -> str:
        code = match[1]
        return chr(int(code, 8)) if code[0] in "01234567" else _ESCAPES.get(code, code)

    return _ESCAPE.sub(unescape, token.text[1:-1])


def integer_value(token: Token) -> int:
    if len(token.text) > 100:
        raise SketchError("this integer is too long", token.span)
    if token.text[:2].lower() == "0x":
        return (int(token.text, 16) + 2**31) % 2**32 - 2**31
    return int(token.text)


def bad_token_error(token: Token) -> SketchError:
    character = token.text[0]
    span = token.span._replace(end_line=token.span.line, end_column=token.span.column + 1)
    if character == "/":
        return SketchError("this comment is never closed", span)
    if character in "\"'":
        return SketchError(f"this {character} is not closed", span, "write text in \"...\", one character in '.'")
    name = unicodedata.name(character, "without a name")
    plain = _PLAIN_SPELLINGS.get(character) or unicodedata.normalize("NFKC", character)
    hint = f"write `{plain}`" if plain.isascii() and plain != character else None
    if hint is None and character.isalpha():
        hint = "names use ASCII letters, digits and `_`"
    return SketchError(f"unexpected character U+{ord(character):04X} {name}", span, hint)
