"""Lays out each type in C. Arrays are wrapped in structs, so that they are values as in Sketch."""

from typing import NamedTuple

from ....frontend import tree
from ....frontend.tree import ArrayType, Primitive, Struct, Type
from ....frontend.types import root
from ..listing import Listing
from ..naming import Names
from ..passes.array_loops import length_of
from .heap import families_on_heap, frozen_families

_PRIMITIVES: dict[Type, str] = {
    Primitive.BIT: "bool",
    Primitive.CHAR: "int64_t",
    Primitive.INT: "int64_t",
    Primitive.FLOAT: "double",
    Primitive.VOID: "void",
    Primitive.NULL: "void *",
}

Placed = tree.Expression | tree.Variable | tree.Function  # An error about a type points at one of these.


class Definition(NamedTuple):
    name: str
    family: Struct | None  # It is None for an array.
    members: list[str]


class CTypes:
    def __init__(self, listing: Listing, names: Names) -> None:
        self.definitions: list[Definition] = []  # Each comes after the types that it contains.
        self._listing = listing
        self._names = names
        self._frozen = frozen_families(listing)
        self._on_heap = families_on_heap(listing, self._frozen)
        self._named: list[Struct] = []
        self._defined: set[object] = set()
        self._arrays: dict[tuple[str, int], str] = {}

    def is_pointer(self, type: Type) -> bool:
        return isinstance(type, Struct) and root(type) in self._on_heap

    def is_borrowed(self, parameter: tree.Variable) -> bool:
        """Tells whether the function gets the address of the caller's value."""
        type = parameter.type
        return parameter.is_ref or (isinstance(type, Struct) and root(type) not in self._frozen | self._on_heap)

    def declare(self, type: Type, name: str, node: Placed) -> str:
        text = self.name(type, node)
        return text + name if text.endswith("*") else f"{text} {name}"

    def name(self, type: Type, node: Placed) -> str:
        if isinstance(type, ArrayType):
            return self._array(type, node)
        if not isinstance(type, Struct):
            return _PRIMITIVES[type]
        if self.is_pointer(type):
            self._named += [root(type)] if root(type) not in self._named else []
            return f"{self._names[root(type)]} *"
        self.define(root(type))
        return self._names[root(type)]

    def member(self, field: tree.Variable, struct: Struct) -> str:
        """Returns the path to a field. The variants of a family share one struct, with a part for each."""
        while field not in struct.own_fields and struct.parent:
            struct = struct.parent
        return f"{self._names[struct]}.{self._names[field]}" if struct.parent else self._names[field]

    def define_all_named(self) -> None:
        """Defines the families to which a pointer has been named so far, and those that they point to in turn."""
        for family in self._named:
            self.define(family)

    def define(self, family: Struct) -> None:
        if family in self._defined:
            return
        self._defined.add(family)
        members = self._members(family)
        if family.variants:
            tags = ", ".join(self._names[each] for each in family.concrete_variants)
            members.insert(0, f"enum {{ {tags} }} variant;")
        variants = list(family.variants)
        for variant in variants:
            variants += variant.variants
            if own := self._members(variant):
                members.append(f"struct {{ {' '.join(own)} }} {self._names[variant]};")
        self.definitions.append(Definition(self._names[family], family, members or ["bool empty;"]))

    def _members(self, struct: Struct) -> list[str]:
        return [f"{self.declare(self._listing.field_types[f], self._names[f], f)};" for f in struct.own_fields]

    def _array(self, type: ArrayType, node: Placed) -> str:
        element, length = self.name(type.element, node), length_of(type, node)
        if (element, length) not in self._arrays:
            name = f"{element.rstrip(' *').removesuffix('64_t')}_x{length}"
            while name in self._names.in_use():
                name += "_"
            self._arrays[element, length] = name
            cells = self.declare(type.element, f"at[{max(length, 1)}]", node)
            self.definitions.append(Definition(name, None, [f"{cells};"]))
        return self._arrays[element, length]
