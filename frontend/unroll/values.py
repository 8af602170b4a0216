"""The values of a program that is run on unknowns. A scalar is a term of the IR."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...ir.builder import Builder
from ...ir.graph import Term, same
from ..tree import Struct
from .store import Cell, Store


@dataclass(eq=False, slots=True)
class Array:
    """There are items for the greatest length that it may have. Those past `length` mean nothing."""

    items: tuple[Value, ...]
    length: Term


@dataclass(eq=False, slots=True)
class Record:
    """An immutable record. It has no identity, so two of one variant merge field by field."""

    struct: Struct
    values: tuple[Value, ...]

    @property
    def key(self) -> Struct:
        """What tells it from the other targets of a reference."""
        return self.struct


@dataclass(eq=False, slots=True)
class HeapObject:
    struct: Struct
    cells: tuple[Cell[Value], ...]
    born: int

    @staticmethod
    def of(store: Store[Value], struct: Struct, values: Sequence[Value]) -> HeapObject:
        return HeapObject(struct, tuple([store.allocate(value) for value in values]), store.allocate(None).born)

    @property
    def key(self) -> HeapObject:
        """What tells it from the other targets of a reference."""
        return self


@dataclass(eq=False, slots=True)
class Reference:
    """Each target under its guard. At most one guard holds; if none does, the reference is null."""

    targets: tuple[tuple[Term, Record | HeapObject], ...]


# None is the value of a `void` call, and of a result that has not been returned yet.
Value = Term | Array | Reference | None

NULL = Reference(())


def array_of(items: list[Value]) -> Array:
    return Array(tuple(items), len(items))


def fields_of(target: Record | HeapObject) -> tuple[Value, ...]:
    return target.values if isinstance(target, Record) else tuple([cell.value for cell in target.cells])


def merge(builder: Builder, condition: Term, a: Value, b: Value) -> Value:
    """`condition ? a : b`."""
    if condition is True or condition is False:
        return a if condition else b
    return _merge(builder, condition, a, b, {})


def _merge(
    builder: Builder, condition: Term, a: Value, b: Value, done: dict[tuple[object, object], Reference]
) -> Value:
    if a is b or a is None or b is None:
        return b if a is None else a
    if isinstance(a, Array) and isinstance(b, Array):
        shared = [
            x if x is y else _merge(builder, condition, x, y, done) for x, y in zip(a.items, b.items, strict=False)
        ]
        items = (*shared, *a.items[len(shared) :], *b.items[len(shared) :])
        return Array(items, builder.ite(condition, a.length, b.length))
    if isinstance(a, Reference) and isinstance(b, Reference):
        if (a, b) not in done:  # records share their parts, and so must the result
            done[a, b] = _merge_references(builder, condition, a, b, done)
        return done[a, b]
    assert isinstance(a, Term) and isinstance(b, Term)
    return builder.ite(condition, a, b)


def _merge_references(
    builder: Builder, condition: Term, a: Reference, b: Reference, done: dict[tuple[object, object], Reference]
) -> Reference:
    left, right = ({target.key: (guard, target) for guard, target in side.targets} for side in (a, b))
    targets = []
    for key, (_, target) in (right | left).items():
        (left_guard, x), (right_guard, y) = left.get(key, (False, target)), right.get(key, (False, target))
        if isinstance(x, Record) and isinstance(y, Record) and x is not y:
            pairs = zip(x.values, y.values, strict=True)
            target = Record(x.struct, tuple([_merge(builder, condition, u, v, done) for u, v in pairs]))
        guard = builder.ite(condition, left_guard, right_guard)
        if not same(guard, False):
            targets.append((guard, target))
    return Reference(tuple(targets))


def select(builder: Builder, options: list[tuple[Term, Value]]) -> Value:
    """The value whose guard holds, given that one does."""
    result = options[-1][1]
    for guard, value in reversed(options[:-1]):
        result = merge(builder, guard, value, result)
    return result
