"""How each type is laid out in C. Arrays are wrapped in structs, so that they are values as in Sketch."""

import itertools

from ....frontend import tree
from ....frontend.traversal import walk
from ....frontend.tree import ArrayType, Expression, Primitive, Struct, Type
from ....frontend.types import base, root
from ..listing import Listing
from ..naming import Names
from ..passes.array_loops import length_of

_PRIMITIVES: dict[Type, str] = {
    Primitive.BIT: "bool",
    Primitive.CHAR: "int64_t",
    Primitive.INT: "int64_t",
    Primitive.FLOAT: "double",
    Primitive.VOID: "void",
    Primitive.NULL: "void *",
}

Placed = tree.Expression | tree.Variable | tree.Function


class CTypes:
    def __init__(self, listing: Listing, names: Names) -> None:
        self.definitions: list[tuple[str, Struct | None, list[str]]] = []  # each after what it contains
        self._listing = listing
        self._names = names
        self._on_heap = _families_on_heap(listing)
        self._defined: set[object] = set()
        self._arrays: dict[tuple[str, int], str] = {}

    def is_pointer(self, type: Type) -> bool:
        return isinstance(type, Struct) and root(type) in self._on_heap

    def is_borrowed(self, parameter: tree.Variable) -> bool:
        """Whether the function gets the address of the caller's value."""
        type = parameter.type
        return parameter.is_ref or (isinstance(type, Struct) and not type.is_immutable and not self.is_pointer(type))

    def declare(self, type: Type, name: str, node: Placed) -> str:
        text = self.name(type, node)
        return text + name if text.endswith("*") else f"{text} {name}"

    def name(self, type: Type, node: Placed) -> str:
        if isinstance(type, ArrayType):
            return self._array(type, node)
        if not isinstance(type, Struct):
            return _PRIMITIVES[type]
        if self.is_pointer(type):
            return f"{self._names[root(type)]} *"
        self.define(root(type))
        return self._names[root(type)]

    def member(self, field: tree.Variable, struct: Struct) -> str:
        """The variants of a family share one struct, with a part for each."""
        while field not in struct.own_fields and struct.parent:
            struct = struct.parent
        return f"{self._names[struct]}.{self._names[field]}" if struct.parent else self._names[field]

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
        self.definitions.append((self._names[family], family, members or ["bool empty;"]))

    def _members(self, struct: Struct) -> list[str]:
        return [f"{self.declare(self._listing.field_types[f], self._names[f], f)};" for f in struct.own_fields]

    def _array(self, type: ArrayType, node: Placed) -> str:
        element, length = self.name(type.element, node), length_of(type, node)
        if (element, length) not in self._arrays:
            name = f"{element.rstrip(' *').removesuffix('64_t')}_x{length}"
            while name in self._names.in_use():
                name += "_"
            self._arrays[element, length] = name
            self.definitions.append((name, None, [f"{self.declare(type.element, f'at[{max(length, 1)}]', node)};"]))
        return self._arrays[element, length]


def _families_on_heap(listing: Listing) -> set[Struct]:
    """The others can be plain values: never null, never inside themselves, and if mutable never shared."""
    on_heap = listing.nullable_families()
    on_heap |= {root(struct) for struct in listing.structs if _contains_itself(root(struct))}

    def is_shared(type: Type) -> None:
        if isinstance(struct := base(type), Struct) and not struct.is_immutable:
            on_heap.add(root(struct))

    def is_stored(value: Expression | None) -> None:
        if value and not isinstance(value, tree.New | tree.Call | tree.ArrayLiteral):
            is_shared(value.type)

    for function in listing.functions:
        for parameter in function.parameters:
            if parameter.is_assigned or isinstance(parameter.type, ArrayType):
                is_shared(parameter.type)
        own = {node.variable for node in walk(*function.body or []) if isinstance(node, tree.Declare)}
        for node in walk(*function.body or []):
            if isinstance(node, tree.Return) and not (isinstance(node.value, tree.Name) and node.value.variable in own):
                is_stored(node.value)
    for node in listing.nodes():
        match node:
            case tree.Declare():
                is_stored(node.value)
            case tree.Assign():
                is_stored(node.value)
                if not isinstance(node.target, tree.Name) or node.target.variable.is_global:
                    is_shared(node.target.type)  # a callee may be holding the record that is replaced
            case tree.ArrayLiteral() | tree.New():
                for part in node.items if isinstance(node, tree.ArrayLiteral) else node.values.values():
                    is_stored(part)
            case tree.Binary(left=operand) | tree.Convert(operand=operand) | tree.Conditional(then=operand):
                is_shared(operand.type)
    for field, type in listing.field_types.items():  # copying an immutable record must not copy what it refers to
        if any(field in struct.own_fields and struct.is_immutable for struct in listing.structs):
            is_shared(type)
    return on_heap


def _contains_itself(family: Struct) -> bool:
    inside: list[Struct] = []
    for struct in itertools.chain([family], inside):
        parts = [base(field.type) for variant in struct.concrete_variants for field in variant.fields]
        families = dict.fromkeys(root(part) for part in parts if isinstance(part, Struct))
        inside += [each for each in families if each not in inside]
    return family in inside
