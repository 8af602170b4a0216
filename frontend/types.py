"""Describes, compares and joins the types of the typed tree."""

from collections.abc import Callable, Hashable, Iterator

from . import tree
from .traversal import children
from .tree import ArrayType, Primitive, Struct, Type

BIT, CHAR, INT, FLOAT = Primitive.BIT, Primitive.CHAR, Primitive.INT, Primitive.FLOAT
VOID, NULL = Primitive.VOID, Primitive.NULL
INTEGRAL = (BIT, CHAR, INT)  # The narrowest comes first.


def describe(type: Type) -> str:
    if isinstance(type, ArrayType):
        length = type.length
        text = str(length.value) if isinstance(length, tree.Literal) else length.span.text if length else ""
        return f"{describe(type.element)}[{text[:20]}]"
    if isinstance(type, Struct):
        name = type.name + (f"<{', '.join(map(describe, type.arguments))}>" if type.arguments else "")
        return f"|{name}|" if type.is_temporary else name
    return type.value


def levels(type: Type) -> Iterator[ArrayType]:
    """Yields the array types that make up `type`, from the outermost inwards."""
    while isinstance(type, ArrayType):
        yield type
        type = type.element


def rank(type: Type) -> int:
    return len(list(levels(type)))


def base(type: Type) -> Primitive | Struct:
    return base(type.element) if isinstance(type, ArrayType) else type


def with_base(type: Type, new_base: Type) -> Type:
    return ArrayType(with_base(type.element, new_base), type.length) if isinstance(type, ArrayType) else new_base


def map_lengths(type: Type, change: Callable[[tree.Expression], tree.Expression | None]) -> Type:
    if not isinstance(type, ArrayType):
        return type
    return ArrayType(map_lengths(type.element, change), type.length and change(type.length))


def shape(type: Type) -> Type:
    """Returns the same type without any of its lengths."""
    return map_lengths(type, lambda _: None)


def fixed_length(type: ArrayType) -> int | None:
    return int(type.length.value or 0) if isinstance(type.length, tree.Literal) else None


def is_bit_vector(type: Type | None) -> bool:
    return isinstance(type, ArrayType) and type.element is BIT


def is_temporary(type: Type | None) -> bool:
    return isinstance(type, Struct) and type.is_temporary


def key_of(type: Type) -> Hashable:
    return (key_of(type.element), fixed_length(type)) if isinstance(type, ArrayType) else type


def root(struct: Struct) -> Struct:
    return root(struct.parent) if struct.parent else struct


def is_subtype(source: Type, target: Type) -> bool:
    """Tells whether a value converts without a cast or a promotion to a real, provided that its lengths allow it."""
    if isinstance(target, ArrayType):
        return rank(source) <= rank(target) and is_subtype(base(source), base(target))
    if isinstance(target, Struct):
        return (source is NULL and not target.is_temporary) or (isinstance(source, Struct) and source.is_a(target))
    return source is target or (source in INTEGRAL and target in (CHAR, INT))


def join(a: Type, b: Type) -> Type | None:
    """Returns the narrowest type to which both convert, or None if there is none."""
    if rank(a) < rank(b):
        a, b = b, a
    if isinstance(a, ArrayType):
        if isinstance(b, ArrayType):
            element, length = join(a.element, b.element), _longer(a, b)
        else:  # Here `b` acts as an array of one element.
            element, length = join(a.element, b), a.length if fixed_length(a) else None
        return element and ArrayType(element, length)
    if a in INTEGRAL and b in INTEGRAL:
        return max(a, b, key=INTEGRAL.index)
    while isinstance(a, Struct) and a.parent and not is_subtype(b, a):
        a = a.parent
    return a if is_subtype(b, a) else b if is_subtype(a, b) else None


def _longer(a: ArrayType, b: ArrayType) -> tree.Expression | None:
    left, right = fixed_length(a), fixed_length(b)
    if left is not None and right is not None:
        return a.length if left >= right else b.length
    return a.length if same_value(a.length, b.length) else None


def same_value(a: tree.Expression | tree.Statement | None, b: tree.Expression | tree.Statement | None) -> bool:
    """Tells whether two expressions without effects are plainly equal."""
    if a is None or type(a) is not type(b) or b is None:
        return False
    left, right = children(a), children(b)
    commutes = getattr(a, "op", None) in ("+", "*") and len(children(left[0])) + len(children(left[1])) == 0
    return (
        all(getattr(a, key, None) == getattr(b, key, None) for key in ("op", "variable", "field", "label"))
        and (not isinstance(a, tree.Literal) or a.value == getattr(b, "value", None))
        and len(left) == len(right)
        and (all(map(same_value, left, right)) or (commutes and all(map(same_value, left, right[::-1]))))
    )


def holds_mutable(type: Type) -> bool:
    """Tells whether a mutable record can be reached from a value of this type."""
    structs = [inner] if isinstance(inner := base(type), Struct) else []
    for struct in structs:
        parts = [*struct.variants, *(base(field.type) for field in struct.fields)]
        structs += [part for part in dict.fromkeys(parts) if isinstance(part, Struct) and part not in structs]
    return any(not struct.is_immutable for struct in structs)
