"""Holds what names mean at each place in the program, and the state that the rules of the checker share."""

from __future__ import annotations

from collections import ChainMap, Counter, deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import field, replace
from typing import Generic, TypeVar

from ...ir.deadline import Deadline
from ...ir.ops import Scalar
from ...ir.records import dataclass
from ...ir.source import SketchError, Span
from .. import limits, tree
from ..constants import constant_of
from ..options import Bounds
from ..parsing.files import is_extension
from ..parsing.lexer import Token
from ..parsing.syntax import Syntax
from ..traversal import walk
from ..types import VOID, map_lengths
from .assigned import ANY_NAME

Entry = TypeVar("Entry")
ExpressionRule = Callable[[Syntax, "Scope", tree.Type | None], tree.Expression]


class Labels:
    """Numbers the holes and calls of one declaration, so that they get the same labels in all its instances."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self._given: dict[tuple[Syntax, str], str] = {}
        self._counts: Counter[str] = Counter()
        self._shared: Labels | None = None

    def of(self, node: Syntax, stem: str) -> str:
        if (node, stem) not in self._given:
            self._counts[stem] += 1
            self._given[node, stem] = f"{self._prefix}{stem}{self._counts[stem]}"
        return self._given[node, stem]

    def shared(self, owner: str) -> Labels:
        """Returns the labels for a signature. Callers evaluate its lengths too, and must meet the same holes."""
        if self._prefix:
            return self
        self._shared = self._shared or Labels(f"/{owner}/signature/")
        return self._shared


@dataclass(eq=False)
class Template:
    """This is a function as declared. It has an instance for each set of types and functions that it is given."""

    name: str
    label: str
    syntax: Syntax
    scope: Scope = field(repr=False)
    instances: dict[Hashable, tree.Function] = field(default_factory=dict, repr=False)


@dataclass(eq=False)
class Lambda:
    label: str
    parameters: list[Token] | None  # An expression that is passed as a `fun` has None, and ignores its arguments.
    body: Syntax
    scope: Scope = field(repr=False)


@dataclass(eq=False)
class Global:
    """This is a global variable. It is checked when it is first used, as declarations may come in any order."""

    type: Syntax
    declarator: Syntax
    scope: Scope = field(repr=False)
    is_const: bool
    variable: tree.Variable | None = None
    is_being_checked: bool = False


@dataclass(eq=False)
class StructTemplate:
    name: Token
    package: str
    members: list[Syntax]
    doc: str
    type_parameters: list[str]
    is_immutable: bool
    parent: StructTemplate | None = None
    variants: list[StructTemplate] = field(default_factory=list, repr=False)
    instances: dict[tuple[tree.Type, ...], tree.Struct] = field(default_factory=dict, repr=False)


Callee = Template | Lambda
Binding = tree.Variable | Callee


class Namespace(Generic[Entry]):
    """Holds the top-level declarations of one kind, by name and package.

    The extensions of control.skh are kept apart. They are found only where nothing else has the name, so the
    library can grow without changing any sketch. The library's own code never sees the names of the sketch.
    """

    def __init__(self) -> None:
        self.entries: dict[str, dict[str, Entry]] = {}
        self.extensions: dict[str, Entry] = {}
        self._of_library: dict[str, dict[str, Entry]] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries | self.extensions)

    def add(self, name: Token, package: str, entry: Entry) -> None:
        if is_extension(name.span.source):
            self.extensions[name.text] = entry
            return
        packages = self.entries.setdefault(name.text, {})
        if package in packages:
            raise SketchError(f"`{name.text}` is declared twice", name.span, "there is no overloading")
        packages[package] = entry
        if name.span.source.is_library:
            self._of_library.setdefault(name.text, {})[package] = entry

    def find(self, name: Token, package: Token | None, current: str) -> Entry | None:
        packages = (self._of_library if name.span.source.is_library else self.entries).get(name.text, {})
        extension = self.extensions.get(name.text)
        if package:
            return packages.get(package.text, extension if package.text == "control" else None)
        if current in packages:
            return packages[current]
        if extension and is_extension(name.span.source):
            return extension
        if len(packages) > 1:
            spellings = " or ".join(f"`{name.text}@{package}`" for package in packages)
            raise SketchError(f"`{name.text}` is in several packages", name.span, f"write {spellings}")
        return next(iter(packages.values()), extension)


@dataclass(eq=False)
class Unit:
    """Holds the state of the whole program while it is being checked."""

    bounds: Bounds
    deadline: Deadline
    rules: Mapping[str, ExpressionRule]
    functions: Namespace[Template] = field(default_factory=Namespace)
    globals: Namespace[Global] = field(default_factory=Namespace)
    struct_templates: Namespace[StructTemplate] = field(default_factory=Namespace)

    # These bodies are still to be checked.
    unchecked: deque[tuple[tree.Function, Syntax, Scope]] = field(default_factory=deque)
    harnesses: set[tree.Function] = field(default_factory=set)
    instance_count: int = 0
    struct_depth: int = 0
    structs: list[tree.Struct] = field(default_factory=list)
    temporaries: dict[tree.Struct, tree.Struct] = field(default_factory=dict)
    global_declarations: list[tree.Declare] = field(default_factory=list)
    # These variables are never assigned. Each has its constant value, or None if that is not known.
    finals: dict[tree.Variable, Scalar | None] = field(default_factory=dict)
    read_only: set[tree.Variable] = field(default_factory=set)  # These are the parameters of lambdas.
    constants: set[tree.Variable] = field(default_factory=set)  # These are declared `const`.
    # These stand at top level and take no `fun`, so they cannot reach the local variables of their callers.
    closed_functions: set[tree.Function] = field(default_factory=set)
    # By the result of arithmetic on arrays, this gives the formula that it computes.
    formulas: dict[tree.Expression, tree.Expression] = field(default_factory=dict)
    calls_of_extensions: set[Syntax] = field(default_factory=set)  # An older header's function did not fit these.
    warnings: dict[Span, str] = field(default_factory=dict)
    labels: dict[Syntax, Labels] = field(default_factory=dict)
    vagueness: dict[Syntax, int] = field(default_factory=dict)

    def warn(self, message: str, span: Span, hint: str | None = None) -> None:
        """Notes a warning. Each place gets at most one, however many instances of it are checked."""
        if not span.source.is_library:
            self.warnings.setdefault(span, str(SketchError(message, span, hint)))

    def count_instance(self, span: Span) -> None:
        self.instance_count += 1
        if self.instance_count > limits.INSTANCES:
            raise limits.exceeded("too many instances of lambdas and generic functions", limits.INSTANCES, span)


@dataclass(eq=False)
class Scope:
    unit: Unit
    package: str
    owner: str  # This is the label of the function that is being checked.
    labels: Labels
    assigned: frozenset[str]  # These names might be assigned somewhere in this top-level declaration.
    names: ChainMap[str, Binding] = field(default_factory=ChainMap)
    types: Mapping[str, tree.Type] = field(default_factory=dict)
    result: tree.Type = VOID
    is_global: bool = False  # This is the initial value of a global.
    # Inside a case of a `switch`, its subject has the type of the variant.
    narrowed: Mapping[tree.Variable, tree.Struct] = field(default_factory=dict)
    sizes: frozenset[tree.Variable] = frozenset()  # These give the lengths of arrays that are in scope.
    enclosing: tuple[str, ...] = ()  # This has each "loop", "repeat" and "switch" around this place, outermost first.
    label_suffix: str = ""  # This tells apart copies of one piece of source, whose holes must differ.
    ancestry: tuple[str, ...] = ()  # These are the labels of the instances whose calls led to this one.

    def check(self, node: Syntax, hint: tree.Type | None = None) -> tree.Expression:
        """Checks an expression. The hint only types holes and literals; `conversions.expect` demands a type."""
        self.unit.deadline.check()
        return self.unit.rules[node.kind](node, self, hint)

    def inner(self) -> Scope:
        return replace(self, names=self.names.new_child())

    def inside(self, kind: str) -> Scope:
        """Returns the scope for the body of a "loop", a "repeat" or a "switch"."""
        return replace(self, enclosing=(*self.enclosing, kind))

    def has_function(self, name: str) -> bool:
        """Tells whether the sketch has a function of this name here, which then wins over a built-in one."""
        return isinstance(self.names.get(name), Template | Lambda) or name in self.unit.functions.entries

    def captured(self) -> Scope:
        """Returns a snapshot for a body that is checked later, and must not see what is declared in the meantime."""
        return replace(self, names=ChainMap(dict(self.names)), enclosing=())

    def label(self, node: Syntax, stem: str) -> str:
        return self.labels.of(node, stem) + self.label_suffix

    def declare(
        self, name: Token, type: tree.Type, value: tree.Expression | None = None, is_const: bool = False
    ) -> tree.Variable:
        variable = self.names[name.text] = tree.Variable(name.text, type, name.span)
        if is_const:
            self.unit.constants.add(variable)
        if is_const or self.assigned.isdisjoint((name.text, ANY_NAME)):
            self.unit.finals[variable] = self.constant(value) if value else None
        return variable

    def constant(self, expression: tree.Expression) -> Scalar | None:
        return constant_of(expression, self.unit.finals)

    def is_final(self, expression: tree.Expression) -> bool:
        """Tells whether the expression has the same value wherever and whenever it is evaluated."""
        return all(
            isinstance(node, tree.Literal | tree.Unary | tree.Binary | tree.Conditional | tree.Convert)
            or (isinstance(node, tree.Name) and node.variable in self.unit.finals)
            or (isinstance(node, tree.Field) and node.field in self.unit.finals)
            or (isinstance(node, tree.Hole | tree.Choice) and node.label.startswith("/"))
            for node in walk(expression)
        )

    def lasting(self, type: tree.Type) -> tree.Type:
        """Returns the type without those of its lengths that could change later on."""
        return map_lengths(type, lambda length: length if self.is_final(length) else None)


class Prelude:
    """Collects statements that must run before an expression, so that some value is computed only once."""

    def __init__(self, scope: Scope) -> None:
        self.statements: list[tree.Statement] = []
        self._scope = scope

    def keep(self, value: tree.Expression, name: str) -> tree.Expression:
        if self._scope.is_final(value):
            return value
        kept = self.variable(value, name)
        self._scope.unit.finals[kept.variable] = None
        return kept

    def variable(self, value: tree.Expression, name: str) -> tree.Name:
        variable = tree.Variable(name, self._scope.lasting(value.type), value.span, is_temporary=True)
        self.statements.append(tree.Declare(value.span, variable, value))
        return name_of(variable, value.span)

    def before(self, value: tree.Expression) -> tree.Expression:
        return tree.Let(value.span, value.type, self.statements, value) if self.statements else value


def name_of(variable: tree.Variable, span: Span) -> tree.Name:
    return tree.Name(span, variable.type, variable)
