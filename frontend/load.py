"""Loads a sketch with all that it includes, and returns the checked program."""

import os
import re

from ..ir.deadline import Deadline
from ..ir.source import SketchError, Source, Span
from . import limits, tree
from .options import Bounds, Options
from .parsing.files import extensions_declaring, find_include, read_source
from .parsing.lexer import unquote
from .parsing.parser import parse
from .parsing.preprocessor import preprocess
from .parsing.syntax import Syntax
from .typecheck import check_sketch

ANONYMOUS_PACKAGE = "ANONYMOUS"


def load_sketch(source: str | Source, options: Options | None = None, deadline: Deadline | None = None) -> tree.Sketch:
    """Returns the typed tree of a sketch. `source` is a path, or a file that has been read already."""
    main = read_source(source) if isinstance(source, str) else source
    start = Span(main, 1, 1, 1, 1)
    if not main.text.strip():
        raise SketchError(f"{main.path} is empty")
    loader = _Loader(options or Options(), deadline or Deadline())
    with limits.deep_recursion():
        doc = loader.load(main, depth=0)
        loader.load_extensions()
        bounds = loader.bounds
        for flag, value in loader.options.flags.items():
            bounds = bounds.with_flag(flag, value)
        return check_sketch(loader.declarations, start, doc, bounds, loader.deadline)


class _Loader:
    """Follows `include` declarations, and gathers the declarations of all files with their packages."""

    def __init__(self, options: Options, deadline: Deadline) -> None:
        self.options = options
        self.deadline = deadline
        self.bounds = Bounds()
        self.declarations: list[tuple[str, Syntax]] = []
        self._loaded: set[str] = set()
        self._words: set[str] = set()  # These occur in the sketch's own files.

    def load(self, source: Source, depth: int) -> str:
        """Gathers the declarations of one file and of those that it includes, and returns the comment that heads it."""
        self._loaded.add(_identity(source))
        tokens = preprocess(source, self.options, self.deadline)
        if not source.is_library:
            self._words.update(token.text for token in tokens)
            # An `#include` may have pasted a header of the library into this file.
            self._loaded.update(token.span.source.path for token in tokens if token.span.source.is_library)
        nodes = parse(tokens, self.deadline).parts
        names = [node.parts[0] for node in nodes if node.kind == "package"]
        if len({name.text for name in names}) > 1:
            raise SketchError("a file can name only one package", names[-1].span, "use `package p { ... }`")
        self._gather(nodes, names[0].text if names else ANONYMOUS_PACKAGE, depth)
        heads_file = nodes and nodes[0].kind in ("include", "pragma", "package", "variables")
        return tokens[-1].comment or (nodes[0].comment if heads_file else "")

    def load_extensions(self) -> None:
        """Loads the parts of control.skh that the sketch mentions. Parsing the rest would only slow the start."""
        if "<stdlib>/control.skh" in self._loaded:
            for header in extensions_declaring(self._words):
                if _identity(header) not in self._loaded:
                    self.load(header, depth=1)

    def _gather(self, nodes: list[Syntax], package: str, depth: int) -> None:
        for node in nodes:
            match node.kind, node.parts:
                case "include", [name]:
                    self._include(name.text[1:-1], name.span, depth + 1)
                case "pragma", [name, text] if name.text == "options":
                    words = re.findall(r"[^\s=]+", unquote(text))
                    for flag, value in zip(words, [*words[1:], ""], strict=False):
                        self.bounds = self.bounds.with_flag(flag, value, text.span)
                case "package_block", [name, *inner]:
                    self._gather(inner, name.text, depth)
                case "function" | "struct" | "adt" | "variables", _:
                    self.declarations.append((package, node))

    def _include(self, name: str, span: Span, depth: int) -> None:
        source = read_source(find_include(name, span, self.options.include_paths), span)
        if depth > limits.INCLUDE_DEPTH:
            raise limits.exceeded("`include` is nested too deeply", limits.INCLUDE_DEPTH, span)
        if _identity(source) not in self._loaded:
            self.load(source, depth)


def _identity(source: Source) -> str:
    """Returns what is the same for a file however it was named, so that it is loaded only once."""
    return source.path if source.is_library else os.path.realpath(source.path)
