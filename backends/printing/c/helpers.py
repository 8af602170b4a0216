"""The static functions that printed C carries along. Each is printed only if it is used."""

from typing import NamedTuple

from ....frontend.tree import ArrayType, Expression, Struct, Type
from ....frontend.types import root
from ..layout import INDENT
from ..listing import Listing
from ..naming import Names
from ..passes.array_loops import length_of
from .types import CTypes


class Helper(NamedTuple):
    prototype: str
    body: list[str]

    @property
    def definition(self) -> list[str]:
        return [f"{self.prototype} {{", *(line if line.startswith("#") else INDENT + line for line in self.body), "}"]


class CHelpers:
    """Each method gives the name of a function, which it defines on first use."""

    def __init__(self, listing: Listing, names: Names, types: CTypes) -> None:
        self.used: dict[str, Helper] = {}
        self.headers: set[str] = set()  # The helpers need these, beyond the headers that every file includes.
        self._listing = listing
        self._names = names
        self._types = types

    def index_check(self) -> str:
        body = ["(void)length;", "assert(0 <= index && index < length);", "return index;"]
        self.used["checked"] = Helper("static int64_t checked(int64_t index, int64_t length)", body)
        return "checked"

    def draw(self) -> str:
        body = [
            "assert(low <= high);",
            "#ifdef REASC_DRAW",
            "double REASC_DRAW(double, double);",
            "return REASC_DRAW(low, high);",
            "#else",
            "return fmin(low + (high - low) * (rand() / (double)RAND_MAX), high);",
            "#endif",
        ]
        self.used["uncertain"] = Helper("static double uncertain(double low, double high)", body)
        self.headers.add("stdlib")
        return "uncertain"

    def allocator(self, family: Struct) -> str:
        name, type = self._name("new", family), self._names[family]
        body = [
            f"{type} *record = malloc(sizeof value);  // never freed",
            "if (record == NULL) {",
            "    abort();",
            "}",
            "*record = value;",
            "return record;",
        ]
        self.used[name] = Helper(f"static {type} *{name}({type} value)", body)
        self.headers.add("stdlib")
        return name

    def comparer(self, family: Struct, node: Expression) -> str:
        name = self._name("equal", family)
        if name not in self.used:
            a, b = (self._types.declare(family, side, node) for side in "ab")
            # It is entered before its body is written, as it may call itself.
            helper = self.used[name] = Helper(f"static bool {name}({a}, {b})", [])
            if self._types.is_pointer(family):
                helper.body.extend(["if (a == NULL || b == NULL) {", "    return a == b;", "}"])
            tests = self._field_tests(family, node) or ["((void)a, (void)b, true)"]
            helper.body.extend(("return " + "\n    && ".join(tests) + ";").splitlines())
        return name

    def _field_tests(self, family: Struct, node: Expression) -> list[str]:
        """Returns the tests of all variants at once, since the parts of the other variants are zero in both."""
        a, b = ("a->", "b->") if self._types.is_pointer(family) else ("a.", "b.")
        tests = [f"{a}variant == {b}variant"] if family.variants else []
        members = {self._types.member(f, each): f for each in family.concrete_variants for f in each.fields}
        for member, field in members.items():
            tests += self._equalities(a + member, b + member, self._listing.field_types[field], node)
        return tests

    def _equalities(self, a: str, b: str, type: Type, node: Expression) -> list[str]:
        if isinstance(type, ArrayType):
            cells = [f".at[{index}]" for index in range(length_of(type, node))]
            return [test for cell in cells for test in self._equalities(a + cell, b + cell, type.element, node)]
        if isinstance(type, Struct) and type.is_immutable:
            return [f"{self.comparer(root(type), node)}({a}, {b})"]
        return [f"{a} == {b}"]

    def _name(self, stem: str, family: Struct) -> str:
        name = f"{stem}_{self._names[family]}"
        while name in self._names.in_use():
            name += "_"
        return name
