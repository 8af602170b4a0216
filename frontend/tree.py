"""Defines the checked program, which is a typed tree that feeds both the unroller and the printers.

The type checker has already done away with most of the language. Generic functions and structs, and
functions with `fun` parameters, appear once per use. A lambda is a generator. Every conversion and
padding is explicit, and every name is resolved. Temporary structs, `reorder`, `$(T)`, `implements`,
dotted operators, `++` and `+=` are spelt in terms of what is here.

Operands are evaluated from left to right. Nodes compare by identity, and may be shared.
"""

from __future__ import annotations

from dataclasses import field
from enum import StrEnum

from ..ir.ops import Op, Scalar
from ..ir.program import Kind
from ..ir.records import dataclass
from ..ir.source import Span
from .options import Bounds

# Types


class Primitive(StrEnum):
    BIT = "bit"
    CHAR = "char"  # A char is an integer, namely the code of the character.
    INT = "int"
    FLOAT = "float"
    VOID = "void"
    NULL = "null"  # This is the type of a `null` that has not yet been converted to a struct type.


@dataclass(frozen=True, eq=False)
class ArrayType:
    """Arrays are values, and know their own length at run time.

    `length` has no effects. It is None where only the run can tell, as for the result of a call.
    """

    element: Type
    length: Expression | None


@dataclass(eq=False)
class Struct:
    """This is the type of a reference, which points to a record or to one of its variants, or is null.

    A field is a variable, so that the lengths of its siblings can name it.
    """

    name: str
    package: str
    span: Span
    doc: str = ""
    is_immutable: bool = False
    is_temporary: bool = False  # A `|T|` is never null, and is never shared, because it is copied when it is read.
    arguments: tuple[Type, ...] = ()  # These are the type arguments of an instance of a generic struct.
    parent: Struct | None = field(default=None, repr=False)
    variants: list[Struct] = field(default_factory=list, repr=False)  # If any, only they have values.
    own_fields: list[Variable] = field(default_factory=list, repr=False)

    @property
    def fields(self) -> list[Variable]:
        return [*self.parent.fields, *self.own_fields] if self.parent else self.own_fields

    @property
    def concrete_variants(self) -> list[Struct]:
        return [leaf for variant in self.variants for leaf in variant.concrete_variants] or [self]

    def is_a(self, other: Struct) -> bool:
        return self is other or (self.parent is not None and self.parent.is_a(other))


Type = Primitive | ArrayType | Struct


# Declarations


@dataclass(eq=False)
class Variable:
    """This is a global, a local, a parameter or a field. Different variables may have the same name."""

    name: str
    type: Type
    span: Span
    is_ref: bool = False
    is_global: bool = False
    is_temporary: bool = False  # The compiler made it up, so it is better not shown.
    is_assigned: bool = False  # It or a part of it changes after its declaration, or it is passed as `ref`.


@dataclass(eq=False)
class Function:
    """An ordinary function copies a `ref` argument in and out; a generator aliases it.

    Either way the argument's place is found once, in its turn, and read after all arguments. A function may
    use variables of the functions that are running when it is called, and means those of their latest call.
    """

    name: str
    package: str
    span: Span
    label: str  # The names of its holes start with this, which all instances of one declaration share.
    parameters: list[Variable] = field(repr=False)  # They include implicit sizes, but no `fun` parameters.
    result: Type  # Unless it is void, every path through the body ends in a `return`.
    body: list[Statement] | None = field(default=None, repr=False)  # An uninterpreted function has none.
    doc: str = ""
    is_generator: bool = False
    is_stencil: bool = False
    specification: Function | None = field(default=None, repr=False)  # This is what it `implements`.


@dataclass(eq=False)
class Harness:
    """This is an entry point, whose parameters are the inputs.

    For an `implements`, `function` is made up: it calls the specification, then the implementation,
    and asserts that they agree.
    """

    function: Function
    implementation: Function | None = None


@dataclass(eq=False)
class Sketch:
    """This is the whole program. `functions` holds those written at top level, the library's too, in source order.

    Generators, nested functions, instances and made-up harnesses are found through the calls.
    """

    span: Span  # This is the start of the main file.
    doc: str
    bounds: Bounds
    structs: list[Struct]
    globals: list[Declare]  # They run in this order before each harness.
    functions: list[Function]
    harnesses: list[Harness]


# Expressions


@dataclass(eq=False)
class Expression:
    span: Span = field(repr=False)
    type: Type


@dataclass(eq=False)
class Literal(Expression):
    value: Scalar | None  # A bit is a bool, and null is None.


@dataclass(eq=False)
class Default(Expression):
    """Makes an array of zeros or nulls. A length of None counts as 0, and a negative length fails."""


@dataclass(eq=False)
class Name(Expression):
    variable: Variable  # Inside a `switch`, the type of the expression is the variant of the case.


@dataclass(eq=False)
class Unary(Expression):
    op: str  # It is "-" on a number, or "!" on a bit or a bit vector.
    operand: Expression


@dataclass(eq=False)
class Binary(Expression):
    """The operators depend on the type of the operands:

    int, float    + - * / < <= > >= == !=, and % on int (int and char count as one type)
    bit           && || (lazy) and & | ^ == !=
    bit vectors   & | ^ + (the shorter is padded), and << >> by an int, which must not be negative
    arrays        == != (lengths, then elements)
    structs       == != (identity; as === if immutable) and === (same variant, and == on each field)
    """

    op: str
    left: Expression
    right: Expression


@dataclass(eq=False)
class Conditional(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(eq=False)
class Intrinsic(Expression):
    op: Op  # It is SIN, COS, TAN, ASIN, ACOS, ATAN, SQRT, EXP, LOG, ABS or FLOOR.
    operand: Expression


@dataclass(eq=False)
class Convert(Expression):
    """Converts a bit to an int, an int to a float or back, a bit vector to an int, or a struct to a variant.

    The last fails on null or another variant. On arrays, it converts each element, or wraps each in
    arrays of one. Nothing marks a conversion between char and int, or from a variant to its parent.
    """

    operand: Expression


@dataclass(eq=False)
class Resize(Expression):
    """Pads an array with defaults to the lengths of this type, at each level where there is one.

    An array that is too long fails, unless this `truncates`. The lengths are evaluated last.
    """

    operand: Expression
    truncates: bool = False


@dataclass(eq=False)
class ArrayLiteral(Expression):
    items: list[Expression]


@dataclass(eq=False)
class Length(Expression):
    array: Expression


@dataclass(eq=False)
class Index(Expression):
    array: Expression
    index: Expression


@dataclass(eq=False)
class Slice(Expression):
    array: Expression
    start: Expression
    length: Expression


@dataclass(eq=False)
class Field(Expression):
    record: Expression
    field: Variable


@dataclass(eq=False)
class New(Expression):
    """Makes a record of this type. Its arrays are always given at their right length, and other fields may default."""

    values: dict[Variable, Expression]


@dataclass(eq=False)
class Call(Expression):
    function: Function
    arguments: list[Expression]  # There is one for each parameter, already of its type and length.
    label: str = ""  # Only the call of a generator has one, which names the holes inside it.
    keeps_assumptions: bool = False  # This is set where a made-up harness calls its specification.


@dataclass(eq=False)
class Let(Expression):
    """Runs statements, which never return, and then gives a value."""

    statements: list[Statement]
    value: Expression


@dataclass(eq=False)
class Hole(Expression):
    """This is an unknown bit, int, char or float in a closed range. `holes.py` says which holes are the same one."""

    label: str
    low: Expression  # Both ends must be known while unrolling.
    high: Expression
    is_minimised: bool = False
    bounded_by: str = ""  # This flag sets the range, if the author wrote none.


@dataclass(eq=False)
class Uncertain(Expression):
    """This is a new real input from `low` to `high` each time that it runs, so running it counts as an effect."""

    low: Expression
    high: Expression


@dataclass(eq=False)
class Choice(Expression):
    """Only the option that an integer hole picks is run. Options that are all places make a place."""

    label: str
    options: list[Expression]
    bounded_by: str = ""  # This flag has left out further options.


# Statements


@dataclass(eq=False)
class Statement:
    span: Span = field(repr=False)


@dataclass(eq=False)
class Block(Statement):
    body: list[Statement]


@dataclass(eq=False)
class Declare(Statement):
    variable: Variable
    value: Expression  # It is the default of the type if the author gave none.


@dataclass(eq=False)
class Define(Statement):
    """Marks where a nested function stands, unless that is a generator or has instances."""

    function: Function


@dataclass(eq=False)
class Assign(Statement):
    """Evaluates the value and then finds the target, which has no effects and the value's lengths."""

    target: Expression  # It is a Name, an Index, a Slice, a Field or a Choice.
    value: Expression  # In `x += y` on numbers, it is a Binary whose left operand is the target itself.


@dataclass(eq=False)
class Evaluate(Statement):
    value: Expression


@dataclass(eq=False)
class If(Statement):
    condition: Expression
    then: list[Statement]
    otherwise: list[Statement]


@dataclass(eq=False)
class Loop(Statement):
    """This is a `for (setup; condition; update) body`, a `while`, or a `do`, which does not test first.

    An endless loop is the last statement that a harness runs, and nothing but blocks stands around it. Its
    condition is the literal `true`, and no `break` or `return` leaves it. Its assertions must hold for ever.
    """

    setup: list[Statement]
    condition: Expression
    update: list[Statement]
    body: list[Statement]
    tests_first: bool = True
    is_endless: bool = False


@dataclass(eq=False)
class Break(Statement):
    """Leaves the innermost `Loop`. Only blocks and `If`s stand between the two."""


@dataclass(eq=False)
class Continue(Statement):
    """Goes on with the update and the test of the innermost `Loop`. No `Repeat` stands between the two."""


@dataclass(eq=False)
class Repeat(Statement):
    """Runs copies of the body, each with its own holes. The count is evaluated once.

    Unless it is known while unrolling, it is asserted to be at most the unroll bound.
    """

    label: str
    count: Expression
    index: Variable | None
    body: list[Statement]


@dataclass(eq=False)
class Switch(Statement):
    """Runs the case of the subject's variant, and fails on null. The cases are disjoint and cover all variants.

    The default case has the variant None.
    """

    subject: Name
    cases: list[tuple[Struct | None, list[Statement]]]


@dataclass(eq=False)
class Return(Statement):
    value: Expression | None


@dataclass(eq=False)
class Assert(Statement):
    condition: Expression
    message: str = ""
    kind: Kind = Kind.ASSERTION


@dataclass(eq=False)
class Assume(Statement):
    """Discards the input, in a harness, in a call that `keeps_assumptions`, and in their generators.

    Anywhere else it is an assertion.
    """

    condition: Expression


@dataclass(eq=False)
class Minimize(Statement):
    """Asks for a small or a large value of an int or float expression, which has no effects.

    With inputs, the worst case counts, unless the mean is asked for. A finished program has no use for it.
    """

    label: str
    cost: Expression  # It is as the author wrote it, so it is not negated when it is maximised.
    is_maximised: bool = False
    is_mean: bool = False
