"""Writes the instructions of one LLVM function as text, with the types of `subset.py`."""

import struct
from typing import Any, NamedTuple, get_args, get_origin

from .subset import LANES, Pack, Record

Type = Any  # This is an annotation of the subset.

_PRIMITIVES = {None: "void", bool: "i1", int: "i64", float: "double", Pack: f"<{LANES} x double>"}
_PROMOTIONS = (bool, int, float, Pack)


class Value(NamedTuple):
    text: str
    type: Type

    def __str__(self) -> str:
        return f"{spelling(self.type)} {self.text}"


def spelling(kind: Type) -> str:
    if is_generic(kind, tuple):
        return f"{{{', '.join(map(spelling, get_args(kind)))}}}"
    return _PRIMITIVES.get(kind, "ptr")


def is_generic(kind: Type, origin: Type) -> bool:
    return get_origin(kind) is origin


def is_record(kind: Type) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def constant(number: float) -> Value:
    if isinstance(number, float):
        return Value(f"0x{struct.pack('>d', number).hex()}", float)
    return Value(str(int(number)), bool if isinstance(number, bool) else int)


class Assembly:
    """No instruction carries a fast-math flag, so LLVM neither fuses nor reorders any arithmetic."""

    def __init__(self, declarations: set[str]) -> None:
        self._declarations = declarations
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._names = 0

    @property
    def body(self) -> str:
        return "\n".join([*self._variables, *self._lines])

    def name(self) -> str:
        self._names += 1
        return f"n{self._names}"

    def emit(self, kind: Type, instruction: str) -> Value:
        result = Value(f"%{self.name()}", kind)
        self._lines.append(instruction if kind is None else f"{result.text} = {instruction}")
        return result

    def start(self, label: str) -> None:
        self._lines.append(f"{label}:")

    def jump(self, label: str, then_start: str = "") -> None:
        self.emit(None, f"br label %{label}")
        self.start(then_start or self.name())

    def branch(self, condition: Value, if_true: str, if_false: str) -> None:
        """Goes on writing at `if_true`."""
        self.emit(None, f"br {self.converted(condition, bool)}, label %{if_true}, label %{if_false}")
        self.start(if_true)

    def variable(self, kind: Type) -> Value:
        """Returns a place. Like every place, it is an address that has the type of what it holds."""
        place = Value(f"%{self.name()}", kind)
        self._variables.append(f"{place.text} = alloca {spelling(kind)}")
        return place

    def load(self, place: Value) -> Value:
        return self.emit(place.type, f"load {spelling(place.type)}, ptr {place.text}, align 8")

    def store(self, place: Value, value: Value) -> None:
        self.emit(None, f"store {self.converted(value, place.type)}, ptr {place.text}, align 8")

    def item(self, array: Value, index: Value) -> Value:
        (kind,) = get_args(array.type)
        stored = f"[{len(kind.__annotations__)} x i64]" if is_record(kind) else spelling(kind)
        return self.emit(kind, f"getelementptr inbounds {stored}, {array}, {self.converted(index, int)}")

    def field(self, record: Value, name: str) -> Value:
        fields = record.type.__annotations__
        return self.emit(fields[name], f"getelementptr inbounds i64, {record}, i64 {list(fields).index(name)}")

    def converted(self, value: Value, kind: Type) -> Value:
        """Converts as Python does without being asked: a number to a wider one, and an integer to a truth."""
        if value.type == kind:
            return value
        if (value.type, kind) == (int, bool):
            return self.emit(bool, f"icmp ne {value}, 0")
        if (value.type, kind) == (bool, int):
            return self.emit(int, f"zext {value} to i64")
        if value.type in (bool, int) and kind is float:
            return self.emit(float, f"sitofp {self.converted(value, int)} to double")
        if kind is Pack:
            first = self.emit(Pack, f"insertelement {spelling(Pack)} poison, {self.converted(value, float)}, i32 0")
            return self.shuffled(first, [0] * LANES)
        raise TypeError(f"{value.type} is used as {kind}")

    def unified(self, a: Value, b: Value, least: Type = int) -> tuple[Value, Value]:
        kind = max(a.type, b.type, least, key=_PROMOTIONS.index)
        return self.converted(a, kind), self.converted(b, kind)

    def shuffled(self, pack: Value, lanes: list[int]) -> Value:
        mask = ", ".join(f"i32 {lane}" for lane in lanes)
        return self.emit(Pack, f"shufflevector {pack}, {pack}, <{LANES} x i32> <{mask}>")

    def call(self, result: Type, function: str, *arguments: Value) -> Value:
        return self.emit(result, f"call {spelling(result)} {function}({', '.join(map(str, arguments))})")

    def intrinsic(self, name: str, argument: Value) -> Value:
        kind = spelling(argument.type)
        function = f"@llvm.{name}.{f'v{LANES}' if argument.type is Pack else ''}f64"
        self._declarations.add(f"declare {kind} {function}({kind})")
        return self.call(argument.type, function, argument)

    def pick(self, relation: str, a: Value, b: Value) -> Value:
        """Gives `b` if it is `lt` or `gt` than `a`. So, as with Python's `min` and `max`, a NaN in `b` is ignored."""
        a, b = self.unified(a, b)
        test = self.emit(bool, f"{'icmp s' if a.type is int else 'fcmp o'}{relation} {b}, {a.text}")
        truth = f"<{LANES} x i1>" if a.type is Pack else "i1"
        return self.emit(a.type, f"select {truth} {test.text}, {b}, {a}")

    def total(self, pack: Value) -> Value:
        for distance in (1 << power for power in reversed(range(LANES.bit_length() - 1))):
            partner = self.shuffled(pack, [lane ^ distance for lane in range(LANES)])
            pack = self.emit(Pack, f"fadd {pack}, {partner.text}")
        return self.emit(float, f"extractelement {pack}, i32 0")
