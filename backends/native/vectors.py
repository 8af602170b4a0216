"""Writes LLVM instructions on vectors of doubles. It writes text, as building llvmlite's objects is far slower."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

Operand = str | float  # A register, or a constant for all lanes.


class Vectors:
    """Collects straight-line code. Each method appends instructions, and returns the register of the result."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.real, self.integer, self.truth = (f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1"))
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._emitted: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        """Appends an instruction unless it is there already, so that a sine and a cosine share their reduction."""
        if instruction not in self._emitted:
            self._emitted[instruction] = self.emit_anew(instruction)
        return self._emitted[instruction]

    def emit_anew(self, instruction: str) -> str:
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    @contextmanager
    def returning_unless(self, condition: str) -> Iterator[None]:
        """Makes what is emitted inside an early way out of the function, which is taken if the condition is false."""
        before, label = dict(self._emitted), len(self.lines)
        self.lines += [f"br i1 {condition}, label %stay{label}, label %leave{label}", f"leave{label}:"]
        yield
        self.lines += ["ret void", f"stay{label}:"]
        self._emitted = before

    def any_lane(self, truths: Operand) -> str:
        bits = self.emit(f"bitcast {self.truth} {self.text(truths)} to i{self.lanes}")
        return self.emit(f"icmp ne i{self.lanes} {bits}, 0")

    def text(self, operand: Operand) -> str:
        if isinstance(operand, str):
            return operand
        if isinstance(operand, bool):
            return f"splat (i1 {int(operand)})"
        return f"splat (double 0x{struct.pack('>d', operand).hex()})"

    def arithmetic(self, name: str, a: Operand, b: Operand) -> str:
        return self.emit(f"{name} {self.real} {self.text(a)}, {self.text(b)}")

    def compare(self, relation: str, a: Operand, b: Operand) -> str:
        return self.arithmetic(f"fcmp {relation}", a, b)

    def logic(self, name: str, a: Operand, b: Operand) -> str:
        return self.emit(f"{name} {self.truth} {self.text(a)}, {self.text(b)}")

    def select(self, condition: Operand, a: Operand, b: Operand, type: str = "") -> str:
        type = type or self.real
        return self.emit(f"select {self.truth} {self.text(condition)}, {type} {self.text(a)}, {type} {self.text(b)}")

    def minimum(self, a: Operand, b: Operand) -> str:
        return self.select(self.compare("olt", a, b), a, b)

    def maximum(self, a: Operand, b: Operand) -> str:
        return self.select(self.compare("ogt", a, b), a, b)

    def intrinsic(self, name: str, *operands: Operand) -> str:
        function = f"{self.real} @llvm.{name}.v{self.lanes}f64"
        self.declarations.add(f"declare {function}({', '.join([self.real] * len(operands))})")
        return self.emit(f"call {function}({', '.join(f'{self.real} {self.text(each)}' for each in operands)})")

    def bits(self, real: str) -> str:
        return self.emit(f"bitcast {self.real} {real} to {self.integer}")

    def from_bits(self, bits: str) -> str:
        return self.emit(f"bitcast {self.integer} {bits} to {self.real}")

    def on_bits(self, name: str, a: str, b: str | int) -> str:
        return self.emit(f"{name} {self.integer} {a}, {b if isinstance(b, str) else f'splat (i64 {b})'}")
