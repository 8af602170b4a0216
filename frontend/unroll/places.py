"""The places that can be assigned. A place is found once, with its checks, and is then read and written freely."""

from dataclasses import dataclass

from ...ir.graph import Term
from ...ir.source import Span
from . import arrays
from .machine import Machine
from .store import Cell
from .values import Array, Value, array_of


@dataclass(frozen=True, slots=True)
class Part:
    """A slice of an array. Without a count, it is one element."""

    array: "Place"
    start: Term
    count: Term | None
    span: Span


@dataclass(frozen=True, slots=True)
class OneOf:
    """The place whose guard holds, such as a field of the object that a reference leads to."""

    options: list[tuple[Term, "Place"]]


Place = Cell[Value] | Part | OneOf


def read(machine: Machine, place: Place) -> Value:
    if isinstance(place, Cell):
        return place.value
    if isinstance(place, OneOf):
        return machine.builder.select([(guard, read(machine, option)) for guard, option in place.options])
    array = read_array(machine, place.array)
    if place.count is None:
        return arrays.element(machine, array, place.start, place.span)
    return arrays.read_slice(machine, array, place.start, place.count, place.span)


def read_array(machine: Machine, place: Place) -> Array:
    array = read(machine, place)
    assert isinstance(array, Array)
    return array


def write(machine: Machine, place: Place, value: Value, guard: Term = True) -> None:
    """Writes a value to a place. Where the guard is false, the place keeps what it has."""
    builder = machine.builder
    if isinstance(place, OneOf):
        for option_guard, option in place.options:
            write(machine, option, value, guard if len(place.options) == 1 else builder.and_(guard, option_guard))
    elif isinstance(place, Cell):
        machine.store.write(place, builder.merge(guard, value, place.value))
    else:
        part = value if isinstance(value, Array) and place.count is not None else array_of([value])
        array = arrays.write_slice(machine, read_array(machine, place.array), place.start, part, place.span)
        write(machine, place.array, array, guard)
