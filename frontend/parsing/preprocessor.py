"""Runs the C preprocessor. It works on tokens, so that each keeps its place in its own file."""

import operator
from collections.abc import Callable

from ...ir.deadline import Deadline
from ...ir.ops import MEANING, Op
from ...ir.records import dataclass
from ...ir.source import SketchError, Source, Span
from .. import limits
from ..hints import did_you_mean
from ..options import Options
from .files import find_include, read_source
from .lexer import Token, integer_value, tokenize, unquote
from .macros import VARIADIC, Macro, Macros, tokens_of
from .parser import parse
from .syntax import Syntax

_DIRECTIVES = ("define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "error")
_OPERATORS: dict[str, Callable[[int, int], int]] = {
    "||": lambda a, b: bool(a or b),
    "&&": lambda a, b: bool(a and b),
    "|": operator.or_,
    "^": operator.xor,
    "&": operator.and_,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "<<": lambda a, b: a << b % 64,
    ">>": lambda a, b: a >> b % 64,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": MEANING[Op.QUOT],
    "%": MEANING[Op.REM],
}
_PREFIXES: dict[str, Callable[[int], int]] = {"!": operator.not_, "-": operator.neg, "~": operator.invert}


@dataclass
class _Conditional:
    span: Span
    is_active: bool
    is_settled: bool  # No further arm can be taken, because one was, or because the whole `#if` is being skipped.


def preprocess(source: Source, options: Options, deadline: Deadline) -> list[Token]:
    preprocessor = _Preprocessor(options, deadline)
    start = Span(source, 1, 1, 1, 1)
    for name, text in {"__SKETCH__": "1", **options.macros}.items():
        preprocessor.macros.defined[name] = Macro(None, tokens_of(text, start))
    end = preprocessor.read(source)
    return [*preprocessor.output, end]


class _Preprocessor:
    def __init__(self, options: Options, deadline: Deadline) -> None:
        self.macros = Macros(deadline)
        self.output: list[Token] = []
        self._options = options
        self._deadline = deadline
        self._reading: list[str] = []
        self._only_once: set[str] = set()

    def read(self, source: Source) -> Token:
        """Adds the file's tokens to the output, and returns its END."""
        tokens = tokenize(source)
        self.macros.spend(len(tokens), tokens[0].span)
        self._reading.append(source.path)
        conditionals: list[_Conditional] = []
        start = 0
        for index, token in enumerate(tokens):
            if token.starts_line and token.kind in ("#", "END"):
                if not conditionals or conditionals[-1].is_active:
                    self.output += self.macros.expand(tokens[start:index])
                start = index + 1
                while start < len(tokens) and not tokens[start].starts_line:
                    start += 1
                if start > index + 1:
                    self._directive(tokens[index + 1], tokens[index + 2 : start], conditionals)
        if conditionals:
            raise SketchError("this `#if` has no `#endif`", conditionals[-1].span)
        self._reading.pop()
        return tokens[-1]

    def _directive(self, name: Token, rest: list[Token], conditionals: list[_Conditional]) -> None:
        is_active = not conditionals or conditionals[-1].is_active
        match name.text:
            case "if" | "ifdef" | "ifndef":
                holds = is_active and self._condition(name, rest)
                conditionals.append(_Conditional(name.span, holds, holds or not is_active))
            case "elif" | "else" | "endif" if not conditionals:
                raise SketchError(f"this `#{name.text}` has no `#if`", name.span)
            case "elif" | "else":
                last = conditionals[-1]
                last.is_active = not last.is_settled and (name.text == "else" or self._condition(name, rest))
                last.is_settled |= last.is_active
            case "endif":
                conditionals.pop()
            case _ if not is_active:
                pass
            case "define":
                self.macros.defined |= {_macro_name(name, rest): _macro(rest)}
            case "undef":
                self.macros.defined.pop(_macro_name(name, rest), None)
            case "include":
                self._include(name, self.macros.expand(rest))
            case "error":
                raise SketchError("#error " + " ".join(token.text for token in rest), name.span)
            case "pragma" | "warning" | "line":
                if [token.text for token in rest] == ["once"]:
                    self._only_once.add(self._reading[-1])
            case _:
                hint = did_you_mean(name.text, _DIRECTIVES) or "a comment starts with `//`"
                raise SketchError(f"unknown directive `#{name.text}`", name.span, hint)

    def _include(self, directive: Token, rest: list[Token]) -> None:
        if rest and rest[0].kind == "STRING":
            name = rest[0].text[1:-1]
        elif len(rest) > 2 and (rest[0].kind, rest[-1].kind) == ("<", ">"):
            name = "".join(token.text for token in rest[1:-1])
        else:
            raise SketchError("`#include` needs a file name in quotes", directive.span)
        source = read_source(find_include(name, directive.span, self._options.include_paths), directive.span)
        if len(self._reading) >= limits.INCLUDE_DEPTH:
            cause = f"{name} includes itself" if source.path in self._reading else "`#include` is nested too deeply"
            raise limits.exceeded(cause, limits.INCLUDE_DEPTH, directive.span)
        if source.path not in self._only_once:
            self.read(source)

    def _condition(self, directive: Token, rest: list[Token]) -> bool:
        if directive.text in ("ifdef", "ifndef"):
            return (_macro_name(directive, rest) in self.macros.defined) == (directive.text == "ifdef")
        tokens: list[Token] = []
        for token in rest:
            asks = [previous.text for previous in tokens[-2:]]
            if token.kind == "NAME" and (asks[-1:] == ["defined"] or asks == ["defined", "("]):
                del tokens[-1 if asks[-1] == "defined" else -2]
                token = Token("INTEGER", str(int(token.text in self.macros.defined)), token.span)
            tokens.append(token)
        # The language's own parser reads the condition, as the value of a global.
        span = directive.span
        wrapped = [*tokens_of("int _ =", span), *self.macros.expand(tokens), *tokens_of(";", span)]
        declarations = parse([*wrapped, Token("END", "", span)], self._deadline)
        return bool(_value(declarations.parts[0].parts[2].parts[1]))


def _value(node: Syntax) -> int:
    match node.kind, node.parts:
        case "integer", [token]:
            return integer_value(token)
        case "character", [token]:
            return ord(unquote(token) or "\0")
        case "name" | "true" | "false", _:
            return node.kind == "true"
        case "group", [inner]:
            return _value(inner)
        case "prefix", [op, operand] if op.text in _PREFIXES:
            return _PREFIXES[op.text](_value(operand))
        case "binary", [left, (op,), right] if op in _OPERATORS:
            return (_OPERATORS[op](_value(left), _value(right)) + 2**63) % 2**64 - 2**63
        case "conditional", [condition, then, otherwise]:
            return _value(then if _value(condition) else otherwise)
    raise SketchError("`#if` takes only integer arithmetic", node.span)


def _macro_name(directive: Token, rest: list[Token]) -> str:
    if not rest or rest[0].kind != "NAME":
        raise SketchError(f"`#{directive.text}` needs a name", directive.span)
    return rest[0].text


def _macro(tokens: list[Token]) -> Macro:
    name, *rest = tokens
    if not rest or rest[0].kind != "(" or rest[0].span.column != name.span.end_column:
        return Macro(None, rest)
    parameters: list[str] = []
    for index, token in enumerate(rest[1:], 2):
        if token.kind == ")":
            return Macro(parameters, rest[index:])
        if token.kind in ("NAME", "..."):
            parameters.append(token.text if token.kind == "NAME" else VARIADIC)
        elif token.kind != ",":
            break
    raise SketchError(f"the parameters of the macro `{name.text}` are malformed", name.span)
