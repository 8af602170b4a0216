"""Operations on arrays whose indices and lengths may be unknown."""

from collections.abc import Callable
from itertools import zip_longest

from ...ir.graph import Term, bounds_of, same
from ...ir.program import Kind
from ...ir.source import Span
from .. import limits
from .machine import Machine
from .values import Array, Value, ValueBuilder


def room_for(machine: Machine, length: Term, span: Span, on_any_path: bool = False) -> int:
    """Requires that a length is not negative, and returns its greatest value on this path, or on any."""
    machine.require(machine.builder.le(0, length), Kind.LENGTH, span)
    most = max((bounds_of if on_any_path else machine.narrowed.of)(length)[1], 0)
    if most > limits.ARRAY_CELLS:
        raise limits.exceeded("this array may be too long", limits.ARRAY_CELLS, span)
    return int(most)


def _possible(machine: Machine, index: Term, below: int) -> list[tuple[Term, int]]:
    """Returns the values from 0 up that an index may have, each with its guard."""
    if type(index) is int:
        return [(True, index)] if 0 <= index < below else []
    low, high = machine.narrowed.of(index)
    values = range(int(max(low, 0)), int(min(high, below - 1)) + 1)
    return [(guard, value) for value in values if (guard := machine.builder.eq(index, value)) is not False]


def check_range(machine: Machine, array: Array, start: Term, count: Term, span: Span) -> None:
    """Requires that `count` items from `start` on are within the array."""
    if (
        type(start) is int
        and type(count) is int
        and type(array.length) is int
        and 0 <= start < start + count <= array.length
    ):
        return
    builder = machine.builder
    fits = builder.lt(start, array.length) if count == 1 else builder.le(builder.add(start, count), array.length)
    machine.require(builder.all([builder.le(0, start), builder.le(0, count), fits]), Kind.INDEX, span)


def element(machine: Machine, array: Array, index: Term, span: Span) -> Value:
    """Returns the item at an index that has been checked already."""
    options = [(guard, array.items[i]) for guard, i in _possible(machine, index, len(array.items))]
    if not options:
        machine.fail(Kind.INDEX, span)
    machine.check_size(span)
    return machine.builder.select(options)


def read_slice(machine: Machine, array: Array, start: Term, count: Term, span: Span) -> Array:
    builder, items = machine.builder, array.items
    starts = _possible(machine, start, len(items))
    room = int(min(max(machine.narrowed.of(count)[1], 0), len(items) - starts[0][1])) if starts else 0
    if len(starts) == 1:
        return Array(items[starts[0][1] :][:room], count)
    cells = []
    for offset in range(room):
        machine.check_size(span)
        cells.append(builder.select([(guard, items[i + offset]) for guard, i in starts if i + offset < len(items)]))
    return Array(tuple(cells), count)


def write_slice(machine: Machine, array: Array, start: Term, part: Array, span: Span) -> Array:
    builder, items = machine.builder, list(array.items)
    for guard, first in _possible(machine, start, len(items)):
        machine.check_size(span)
        for offset, value in enumerate(part.items[: len(items) - first]):
            applies = builder.and_(guard, builder.lt(offset, part.length))
            items[first + offset] = builder.merge(applies, value, items[first + offset])
    return Array(tuple(items), array.length)


def padded(builder: ValueBuilder, array: Array, room: int, padding: Value) -> list[Value]:
    """Returns `room` items, of which those past the array's length are `padding`."""
    items = list(array.items[:room])
    if not same(array.length, len(array.items)):
        items = [builder.merge(builder.lt(i, array.length), item, padding) for i, item in enumerate(items)]
    return items + [padding] * (room - len(items))


# The rest are operations on bit vectors, in which index 0 is the least significant bit.


def bits_of(builder: ValueBuilder, array: Array) -> list[Term]:
    return [bit for bit in padded(builder, array, len(array.items), False) if isinstance(bit, Term)]


def _longer(builder: ValueBuilder, a: Array, b: Array) -> Term:
    return builder.ite(builder.lt(a.length, b.length), b.length, a.length)


def bitwise(builder: ValueBuilder, combine: Callable[[Term, Term], Term], a: Array, b: Array) -> Array:
    pairs = zip_longest(bits_of(builder, a), bits_of(builder, b), fillvalue=False)
    return Array(tuple([combine(x, y) for x, y in pairs]), _longer(builder, a, b))


def add_bits(builder: ValueBuilder, a: Array, b: Array) -> Array:
    carry: Term = False

    def add(x: Term, y: Term) -> Term:
        nonlocal carry
        differ = builder.xor(x, y)
        total, carry = builder.xor(differ, carry), builder.ite(differ, carry, x)
        return total

    return bitwise(builder, add, a, b)


def shift(machine: Machine, array: Array, distance: Term, toward_zero: bool, span: Span) -> Array:
    builder = machine.builder
    machine.require(builder.le(0, distance), Kind.INDEX, span)
    bits = bits_of(builder, array)
    shifted: list[Term] = [False] * len(bits)
    for guard, by in _possible(machine, machine.known(distance), len(bits)):
        machine.check_size(span)
        moved = [*bits[by:], *[False] * by] if toward_zero else [*[False] * by, *bits[: len(bits) - by]]
        shifted = [builder.ite(guard, new, old) for new, old in zip(moved, shifted, strict=True)]
    return Array(tuple(shifted), array.length)


def bits_to_integer(builder: ValueBuilder, array: Array, span: Span) -> Term:
    bits = bits_of(builder, array)
    if len(bits) > limits.INTEGER_BITS:
        raise limits.exceeded("this integer has too many bits", limits.INTEGER_BITS, span)
    total: Term = 0
    for position, bit in enumerate(bits):
        total = builder.add(total, builder.ite(bit, 1 << position, 0))
    return total
