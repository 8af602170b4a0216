"""Writes LLVM functions that have loops and branches, in the manner of structured code."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .vectors import Vectors

Integer = str | int  # A register that holds an i64, or a constant.


class Variable(NamedTuple):
    """A mutable local. LLVM turns it into registers before it generates code."""

    type: str
    address: str


class Writer(Vectors):
    """Collects the text of one function. It takes addresses and counts, and returns nothing."""

    def __init__(self, name: str, lanes: int = 1) -> None:
        super().__init__(lanes)
        self.name = name
        self.parameters: list[str] = []
        self._locals: list[str] = []

    def emit(self, instruction: str) -> str:
        """Appends an instruction and returns its register. With branches and stores about, none can be shared."""
        return self.emit_anew(instruction)

    def finish(self) -> str:
        """Returns the text of a module that defines the function."""
        head = f"define void @{self.name}({', '.join(self.parameters)}) nounwind {{"
        return "\n".join([*sorted(self.declarations), head, *self._locals, *self.lines, "ret void", "}"])

    def pointers(self, *names: str) -> list[str]:
        """Declares the next parameters as addresses."""
        self.parameters += [f"ptr %{name}" for name in names]
        return [f"%{name}" for name in names]

    def counts(self, *names: str) -> list[str]:
        """Declares the next parameters as integers."""
        self.parameters += [f"i64 %{name}" for name in names]
        return [f"%{name}" for name in names]

    # Integers and memory

    def whole(self, operation: str, a: Integer, b: Integer) -> str:
        """Applies an operation on integers, such as `add` or `icmp ult`."""
        return self.emit(f"{operation} i64 {a}, {b}")

    def choose(self, condition: str, a: Integer, b: Integer) -> str:
        return self.emit(f"select i1 {condition}, i64 {a}, i64 {b}")

    def element(self, type: str, base: str, index: Integer) -> str:
        """Returns the address of an element of an array of `type`."""
        return self.emit(f"getelementptr {type}, ptr {base}, i64 {index}")

    def load(self, type: str, base: str, index: Integer = 0) -> str:
        return self.emit(f"load {type}, ptr {self.element(type, base, index)}, align 8")

    def store(self, type: str, value: Integer, base: str, index: Integer = 0) -> None:
        self.lines.append(f"store {type} {value}, ptr {self.element(type, base, index)}, align 8")

    def call(self, function: str, *addresses: str) -> None:
        self.lines.append(f"call void {function}({', '.join(f'ptr {each}' for each in addresses)})")

    def variable(self, type: str, initial: Integer) -> Variable:
        variable = Variable(type, f"%local{len(self._locals)}")
        self._locals.append(f"{variable.address} = alloca {type}")
        self.write(variable, initial)
        return variable

    def read(self, variable: Variable) -> str:
        return self.emit(f"load {variable.type}, ptr {variable.address}")

    def write(self, variable: Variable, value: Integer) -> None:
        self.lines.append(f"store {variable.type} {value}, ptr {variable.address}")

    # Vectors

    def spread(self, number: str) -> str:
        """Returns the vector that has a double in every lane."""
        first = self.emit(f"insertelement {self.real} poison, double {number}, i64 0")
        return self.emit(f"shufflevector {self.real} {first}, {self.real} poison, <{self.lanes} x i32> zeroinitializer")

    # Control flow

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        then, after = self._labels("then", "after")
        self.lines += [f"br i1 {condition}, label %{then}, label %{after}", f"{then}:"]
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(self, count: Integer, step: int = 1, proceeds: Variable | None = None) -> Iterator[str]:
        """Counts from zero to below `count`. It ends early after a round that leaves the flag `proceeds` false."""
        counter = self.variable("i64", 0)
        body, after = self._labels("body", "after")
        self.lines += [f"br i1 {self.whole('icmp ne', count, 0)}, label %{body}, label %{after}", f"{body}:"]
        index = self.read(counter)
        yield index
        self.write(counter, following := self.whole("add", index, step))
        repeats = self.whole("icmp ult", following, count)
        if proceeds:
            repeats = self.emit(f"and i1 {repeats}, {self.read(proceeds)}")
        self.lines += [f"br i1 {repeats}, label %{body}, label %{after}", f"{after}:"]

    def _labels(self, *names: str) -> list[str]:
        return [f"{name}{len(self.lines)}" for name in names]
