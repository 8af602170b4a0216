"""The values of a program that is run on unknowns, and how two of them merge. A scalar is a term of the IR."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, final

from ...ir.builder import Builder
from ...ir.graph import Node, Term
from ..tree import Struct
from .store import Cell, Store

# The guards of a reference to at most this many objects are worked out from the bottom up, as `_resolve` explains.
# That suits a small heap that is followed often, and the other way suits a large one that is mostly only copied.
_FEW_OBJECTS = 24
_NODES_PER_VISIT = 3


@final
@dataclass(eq=False, slots=True)
class Array:
    """An array, with items for the greatest length that it may have. Those past `length` mean nothing."""

    items: tuple[Value, ...]
    length: Term


@final
@dataclass(eq=False, slots=True)
class Record:
    """An immutable record. It has no identity, so two of one variant merge field by field."""

    struct: Struct
    values: tuple[Value, ...]

    @property
    def key(self) -> Struct:
        """What tells it from the other targets of a reference."""
        return self.struct


@final
@dataclass(eq=False, slots=True)
class HeapObject:
    """A mutable record. It was made when the store's clock showed `born`."""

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


Target = tuple[Term, Record | HeapObject]  # The reference leads to the record under this guard.


class _Choice(NamedTuple):
    """A merge of two references to the heap, whose guards have not been worked out yet. Most never need to be."""

    builder: ValueBuilder
    number: int  # A choice is numbered after those that it is made of.
    condition: Node
    then: Reference
    otherwise: Reference
    objects: frozenset[Record | HeapObject]


@final
class Reference:
    """A reference has some targets, of whose guards at most one holds. If none does, it is null."""

    __slots__ = ("_is_set", "_targets", "choice", "visits")

    def __init__(self, targets: tuple[Target, ...], is_set: Term | None = None, choice: _Choice | None = None) -> None:
        self._targets = targets
        self._is_set = is_set
        self.choice = choice
        self.visits = 0  # This counts how often `_resolve` has passed through the choice and left it open.

    @property
    def targets(self) -> tuple[Target, ...]:
        if self.choice:
            _resolve(self, self.choice)
        return self._targets

    @property
    def objects(self) -> frozenset[Record | HeapObject]:
        """The targets that it may have, which are known without their guards."""
        return self.choice.objects if self.choice else frozenset([target for _, target in self._targets])

    def is_set(self, builder: Builder) -> Term:
        """Returns the condition under which the reference is not null."""
        if self._is_set is None:
            self._is_set = builder.any([guard for guard, _ in self.targets])
        return self._is_set

    def settle(self, targets: tuple[Target, ...]) -> None:
        self._targets, self.choice = targets, None


def _resolve(root: Reference, choice: _Choice) -> None:
    """Works out the guards of a reference that is a nest of choices.

    From the bottom up, each choice costs a node for each of its objects, but only once. From the top down it costs a
    few nodes, but again for each reference that is made of it. So a choice is settled from the bottom if it has few
    objects, or once the passes from the top have cost as much as that would.
    """
    builder, choices, pending = choice.builder, {}, [root]
    while pending:
        reference = pending.pop()
        if reference.choice and reference not in choices:
            choices[reference] = reference.choice
            pending += [reference.choice.then, reference.choice.otherwise]
    still_open = []
    for reference, (_, _, condition, then, otherwise, objects) in sorted(choices.items(), key=lambda x: x[1].number):
        reference.visits += 1
        is_cheap = len(choice.objects) <= _FEW_OBJECTS or len(objects) <= _NODES_PER_VISIT * reference.visits
        if is_cheap and not then.choice and not otherwise.choice:
            reference.settle(builder.merge_targets(condition, then.targets, otherwise.targets))
        else:
            still_open.append((reference, condition, then, otherwise))
    if not still_open:
        return
    reached: dict[Reference, Term] = {root: True}
    for reference, condition, then, otherwise in reversed(still_open):
        guard = reached.pop(reference)
        for side, is_taken in ((then, condition), (otherwise, builder.not_(condition))):
            reached[side] = builder.or_(reached.get(side, False), builder.and_(guard, is_taken))
    guards: dict[Record | HeapObject, Term] = {}
    for reference, guard in reached.items():
        for own, target in reference.targets:
            guards[target] = builder.or_(guards.get(target, False), builder.and_(guard, own))
    root.settle(tuple([(guard, target) for target, guard in guards.items() if guard is not False]))


# None is the value of a `void` call, and of a result that has not been returned yet.
Value = Term | Array | Reference | None

NULL = Reference((), is_set=False)


def array_of(items: list[Value]) -> Array:
    return Array(tuple(items), len(items))


def fields_of(target: Record | HeapObject) -> tuple[Value, ...]:
    return target.values if type(target) is Record else tuple([cell.value for cell in target.cells])


class ValueBuilder(Builder):
    """A builder that also merges arrays and references, and hash-conses those merges as it does nodes."""

    def __init__(self) -> None:
        super().__init__()
        self._merges: dict[tuple[Node, object, object], Array | Reference] = {}

    def merge(self, condition: Term, a: Value, b: Value) -> Value:
        """Returns `condition ? a : b`. Where one side is None, it returns the other."""
        if type(condition) is not Node:
            return a if condition else b
        if a is b or b is None:
            return a
        if a is None:
            return b
        if type(a) is not Array and type(a) is not Reference:
            assert type(b) is not Array and type(b) is not Reference
            return self.ite(condition, a, b)
        merged = self._merges.get((condition, a, b))
        if merged is None:
            if type(a) is Array and type(b) is Array:
                merged = self._merge_arrays(condition, a, b)
            else:
                assert type(a) is Reference and type(b) is Reference
                merged = self._merge_references(condition, a, b)
            self._merges[condition, a, b] = merged
        return merged

    def select(self, options: Sequence[tuple[Term, Value]]) -> Value:
        """Returns the value whose guard holds, given that one does."""
        result = options[-1][1]
        for guard, value in options[-2::-1]:
            result = self.merge(guard, value, result)
        return result

    def select_among_equals(self, options: Sequence[tuple[Term, Value]]) -> Value:
        """Does what `select` does, with fewer nodes if many options have one value. The guards must be disjoint."""
        guards: dict[Value, list[Term]] = {}
        for guard, value in options:
            guards.setdefault(value, []).append(guard)
        if len(guards) == len(options):
            return self.select(options)
        *others, commonest = sorted(guards, key=lambda value: len(guards[value]))
        return self.select([*((self.any(guards[value]), value) for value in others), (True, commonest)])

    def _merge_arrays(self, condition: Node, a: Array, b: Array) -> Array:
        shared = [x if x is y else self.merge(condition, x, y) for x, y in zip(a.items, b.items, strict=False)]
        items = (*shared, *a.items[len(shared) :], *b.items[len(shared) :])
        return Array(items, self.ite(condition, a.length, b.length))

    def _merge_references(self, condition: Node, a: Reference, b: Reference) -> Reference:
        is_set = self.ite(condition, a.is_set(self), b.is_set(self))
        objects = a.objects | b.objects
        if Record in map(type, objects) or len(objects) <= 1:
            return Reference(self.merge_targets(condition, a.targets, b.targets), is_set)
        return Reference((), is_set, _Choice(self, len(self._merges), condition, a, b, objects))

    def merge_targets(self, condition: Node, a: tuple[Target, ...], b: tuple[Target, ...]) -> tuple[Target, ...]:
        left, right = ({target.key: (guard, target) for guard, target in side} for side in (a, b))
        targets = []
        for key, (_, target) in (right | left).items():
            (left_guard, x), (right_guard, y) = left.get(key, (False, target)), right.get(key, (False, target))
            if type(x) is Record and type(y) is Record and x is not y:
                pairs = zip(x.values, y.values, strict=True)
                target = Record(x.struct, tuple([self.merge(condition, u, v) for u, v in pairs]))
            guard = self.ite(condition, left_guard, right_guard)
            if guard is not False:
                targets.append((guard, target))
        return tuple(targets)
