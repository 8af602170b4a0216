"""Takes values apart into their scalars and their shape, and puts them together again with other scalars.

An object on the heap is called young if it was made after some point in time, such as the start of a loop. Older
code can reach a young object only through the cells that have changed since then. So its fields count as parts of
those cells' values, and it may be replaced by a copy. An old object is known by its identity alone.
"""

from collections.abc import Iterable, Mapping, Sequence

from ...ir.graph import Node, Term, sort_of
from ..tree import Struct
from .store import Store
from .values import Array, HeapObject, Record, Reference, Value, ValueBuilder, fields_of

# A larger state is not rolled. Raising this rolls more loops, but spends longer on those that cannot be rolled.
_MOST_PARTS = 20_000


class TooLarge(Exception):
    """The values have too many parts to be laid out."""


class Layout:
    """Two lists of values with equal shapes differ in nothing but their scalars."""

    def __init__(self, values: Sequence[Value], young_after: int) -> None:
        self.scalars: list[Term] = []
        self.shape: list[object] = []
        self.starts: list[int] = []  # For each value, this is the position of its first scalar.
        self.values = values
        self._young_after = young_after
        self._numbers: dict[HeapObject, int] = {}
        self._shared: set[HeapObject] = set()  # More than one reference leads to each of these young objects.
        self._choices: list[Reference] = []  # These have several targets.
        for value in values:
            self.starts.append(len(self.scalars))
            self._visit(value)

    def _visit(self, value: Value) -> None:
        if len(self.shape) > _MOST_PARTS:
            raise TooLarge
        if isinstance(value, Array):
            self.shape.append(("array", len(value.items), value.length))
            for item in value.items:
                self._visit(item)
        elif isinstance(value, Reference):
            self.shape.append(("reference", len(value.targets)))
            if len(value.targets) > 1:
                self._choices.append(value)
            for guard, target in value.targets:
                self._visit(guard)
                self._visit_target(target)
        elif value is None:
            self.shape.append(None)
        else:
            self.shape.append("scalar")
            self.scalars.append(value)

    def _visit_target(self, target: Record | HeapObject) -> None:
        if isinstance(target, HeapObject):
            if target.born <= self._young_after or target in self._numbers:
                self.shape.append(self._numbers.get(target, target))
                self._shared.add(target)
                return
            self._numbers[target] = len(self._numbers)
        self.shape.append(target.struct)
        for part in fields_of(target):
            self._visit(part)

    def with_scalars(self, store: Store[Value], scalars: Iterable[Term]) -> list[Value]:
        """Returns values of this shape with other scalars. The young objects must not have changed meanwhile."""
        terms = iter(scalars)
        copies: dict[HeapObject, HeapObject] = {}

        def rebuilt(value: Value) -> Value:
            if isinstance(value, Array):
                return Array(tuple([rebuilt(item) for item in value.items]), value.length)
            if isinstance(value, Reference):
                return Reference(tuple([(next(terms), rebuilt_target(target)) for _, target in value.targets]))
            return None if value is None else next(terms)

        def rebuilt_target(target: Record | HeapObject) -> Record | HeapObject:
            if isinstance(target, Record):
                return Record(target.struct, tuple([rebuilt(part) for part in target.values]))
            if target.born > self._young_after and target not in copies:
                copy = copies[target] = HeapObject.of(store, target.struct, [None] * len(target.cells))
                for new, old in zip(copy.cells, target.cells, strict=True):
                    new.value = rebuilt(old.value)
            return copies.get(target, target)

        return [rebuilt(value) for value in self.values]

    def compacted(self, store: Store[Value], builder: ValueBuilder) -> list[Value] | None:
        """Returns equal values with fewer young objects, or None if it finds no way.

        Where a reference chooses among objects that nothing else refers to, one object with a choice in each field
        does as well. So `if (c) p = new P();` does not make the state larger in each round.
        """
        replacements = {}
        for reference in self._choices:
            groups: dict[object, list[tuple[Term, Record | HeapObject]]] = {}
            for guard, target in reference.targets:
                is_alone = target in self._numbers and target not in self._shared
                groups.setdefault(target.struct if is_alone else target, []).append((guard, target))
            if len(groups) < len(reference.targets):
                replacements[reference] = Reference(tuple([_as_one(store, builder, each) for each in groups.values()]))
        return with_young_objects_copied(store, self.values, self._young_after, replacements) if replacements else None


def _as_one(
    store: Store[Value], builder: ValueBuilder, options: list[tuple[Term, Record | HeapObject]]
) -> tuple[Term, Record | HeapObject]:
    if len(options) == 1:
        return options[0]
    guards = [guard for guard, _ in options]
    columns = zip(*(fields_of(target) for _, target in options), strict=True)
    fields = [builder.select(list(zip(guards, column, strict=True))) for column in columns]
    return builder.any(guards), HeapObject.of(store, options[0][1].struct, fields)


def with_young_objects_copied(
    store: Store[Value], values: Sequence[Value], young_after: int, replacements: Mapping[Reference, Reference] = {}
) -> list[Value]:
    """Returns the values as they are now, safe from later writes. One that leads to no young object is kept."""
    objects: dict[HeapObject, HeapObject] = {}
    references: dict[Reference, Reference] = {}  # Records share their parts, and so must the copies.

    def copied(value: Value) -> Value:
        if isinstance(value, Array):
            items = tuple([copied(item) for item in value.items])
            return value if items == value.items else Array(items, value.length)
        if not isinstance(value, Reference):
            return value
        if value not in references:
            targets = tuple(
                [(guard, copied_target(target)) for guard, target in replacements.get(value, value).targets]
            )
            references[value] = value if targets == value.targets else Reference(targets)
        return references[value]

    def copied_target(target: Record | HeapObject) -> Record | HeapObject:
        if isinstance(target, Record):
            parts = tuple([copied(part) for part in target.values])
            return target if parts == target.values else Record(target.struct, parts)
        if target.born > young_after and target not in objects:
            copy = objects[target] = HeapObject.of(store, target.struct, [None] * len(target.cells))
            for new, old in zip(copy.cells, target.cells, strict=True):
                new.value = copied(old.value)
        return objects.get(target, target)

    return [copied(value) for value in values]


def aligned(store: Store[Value], value: Value, other: Value, young_after: int) -> Value:
    """Returns the same value with room for the variants and the objects to which `other` may refer.

    The new targets have a guard that never holds. Targets are put in one order, so aligning two values with each
    other gives them the same shape, unless they differ in how young objects are linked, or in the lengths of arrays.
    """
    if isinstance(value, Array) and isinstance(other, Array) and len(value.items) == len(other.items):
        pairs = zip(value.items, other.items, strict=True)
        return Array(tuple([aligned(store, a, b, young_after) for a, b in pairs]), value.length)
    if not (isinstance(value, Reference) and isinstance(other, Reference)):
        return value
    targets: dict[Struct | HeapObject, tuple[Term, Record | HeapObject]] = {
        target.key: (guard, target) for guard, target in value.targets
    }
    for _, target in other.targets:
        if isinstance(target, Record):
            guard, own = targets.get(target.key) or (False, Record(target.struct, tuple(map(_blank, target.values))))
            parts = [aligned(store, a, b, young_after) for a, b in zip(fields_of(own), target.values, strict=True)]
            targets[target.key] = guard, Record(target.struct, tuple(parts))
        elif target.born <= young_after:
            targets.setdefault(target, (False, target))
        elif not any(isinstance(own, HeapObject) and own.born > young_after for own in targets):
            blank = HeapObject.of(store, target.struct, [_blank(part) for part in fields_of(target)])
            targets[blank] = False, blank

    def rank(option: tuple[Term, Record | HeapObject]) -> tuple[int, str]:
        target = option[1]
        return (0, target.struct.name) if isinstance(target, Record) else (min(target.born, young_after + 1), "")

    return Reference(tuple(sorted(targets.values(), key=rank)))


def _blank(value: Value) -> Value:
    """Returns zero, null, or an array of those, in place of a value."""
    if isinstance(value, Array):
        return Array(tuple(map(_blank, value.items)), 0 if isinstance(value.length, Node) else value.length)
    if isinstance(value, Reference):
        return Reference(())
    return None if value is None else sort_of(value).python_type(0)
