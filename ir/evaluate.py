"""Runs the IR exactly, in Python. This is the reference for the kernels, and the source of explanations."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from .ops import MEANING, Op, Scalar
from .program import Assignment, Block, Instance, Kind, Probe, Program, Unknown

Evaluator = Callable[[Sequence[Scalar]], list[Scalar]]

# Translating a block to Python makes it about four times as fast, and costs as much as interpreting it this often.
_RUNS_BEFORE_TRANSLATING = 80

# These forms spare the translated code a call through `MEANING`. Where one raises an exception, as a division by
# zero does, the block is run again in a translation that uses none of the forms that can.
_TOTAL_FORMS = {
    Op.NOT: "not {0}",
    Op.AND: "{0} and {1}",
    Op.OR: "{0} or {1}",
    Op.XOR: "{0} ^ {1}",
    Op.ITE: "{1} if {0} else {2}",
    Op.LT: "{0} < {1}",
    Op.EQ: "{0} == {1}",
    Op.NEG: "-{0}",
    Op.ADD: "{0} + {1}",
    Op.SUB: "{0} - {1}",
    Op.MUL: "{0} * {1}",
    Op.MIN: "{1} if {1} < {0} else {0}",
    Op.MAX: "{1} if {1} > {0} else {0}",
}
_PARTIAL_FUNCTIONS = {op: getattr(math, op) for op in (Op.SIN, Op.COS, Op.TAN, Op.SQRT, Op.EXP, Op.LOG)}
_PARTIAL_FORMS = {Op.DIV: "{0} / {1}"}


class _Translation:
    """Runs one block: at first by interpreting it, and as Python code once it has been run often."""

    def __init__(self, block: Block) -> None:
        # It keeps no reference to the block itself, so that the cache below can let go of both.
        self._arity, self._nodes = block.arity, block.nodes
        self._runs = 0
        self._run: Evaluator = self._interpret

    def __call__(self, arguments: Sequence[Scalar]) -> list[Scalar]:
        try:
            return self._run(arguments)
        except (ArithmeticError, ValueError):
            self._run = self._translated(is_total=True)
            return self._run(arguments)

    def _interpret(self, arguments: Sequence[Scalar]) -> list[Scalar]:
        self._runs += 1
        if self._runs > _RUNS_BEFORE_TRANSLATING:
            self._run = self._translated(is_total=False)
        values = list(arguments)
        for op, _, operands, constant in self._nodes[self._arity :]:
            # Spelling out each number of operands is three times as fast. Only an ITE has three.
            if len(operands) == 2:
                values.append(MEANING[op](values[operands[0]], values[operands[1]]))
            elif len(operands) == 3:
                values.append(values[operands[1] if values[operands[0]] else operands[2]])
            else:
                values.append(MEANING[op](values[operands[0]]) if operands else constant)
        return values

    def _translated(self, is_total: bool) -> Evaluator:
        forms = _TOTAL_FORMS if is_total else _TOTAL_FORMS | _PARTIAL_FORMS
        functions = MEANING if is_total else MEANING | _PARTIAL_FUNCTIONS
        scope: dict[str, Any] = {op.name: function for op, function in functions.items()}
        names = [f"v{index}" for index in range(len(self._nodes))]
        lines = [f"[{', '.join(names[: self._arity])}] = arguments"]
        for name, (op, _, operands, constant) in zip(names, self._nodes, strict=True):
            if op is Op.CONST:
                scope[name] = constant
            elif operands:
                own = [names[index] for index in operands]
                lines.append(f"{name} = " + (forms[op].format(*own) if op in forms else f"{op.name}({', '.join(own)})"))
        lines.append(f"return [{', '.join(names)}]")
        exec("def block(arguments):\n    " + "\n    ".join(lines), scope)
        evaluator: Evaluator = scope["block"]
        return evaluator


_translations: WeakKeyDictionary[Block, _Translation] = WeakKeyDictionary()


def _evaluator_of(block: Block) -> Evaluator:
    return _translations.get(block) or _translations.setdefault(block, _Translation(block))


def evaluate_block(block: Block, arguments: Sequence[Scalar]) -> list[Scalar]:
    """Returns the value of every node of the block."""
    return _evaluator_of(block)(arguments)


def run(program: Program, values: Assignment) -> Iterator[tuple[Instance, list[Scalar]]]:
    """Yields each instance in turn, with the values of its block's nodes."""
    return _run_into(_leaves(program, values), program)


def final_slots(program: Program, values: Assignment) -> list[Scalar]:
    """Runs the program to its end, and returns the values in all its slots."""
    slots = _leaves(program, values)
    for _ in _run_into(slots, program):
        pass
    return slots


def _leaves(program: Program, values: Assignment) -> list[Scalar]:
    return [values[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]


def _run_into(slots: list[Scalar], program: Program) -> Iterator[tuple[Instance, list[Scalar]]]:
    evaluators = {block: _evaluator_of(block) for block in program.blocks}
    for instance in program.schedule:
        block = instance.block
        nodes = evaluators[block]([slots[slot] for slot in instance.operands])
        slots += [nodes[result] for result in block.results]
        yield instance, nodes


def passes(program: Program, values: Assignment) -> bool:
    return next(failures(program, values), None) is None


def failures(program: Program, values: Assignment) -> Iterator[Probe[Scalar]]:
    """Yields the checks that fail, in the order of the run."""
    for instance, nodes in run(program, values):
        for check in instance.block.checks:
            if not nodes[check.value] and nodes[check.guard]:
                yield reading(check, instance, nodes)


def observed(program: Program, values: Assignment, kind: Kind) -> Iterator[Probe[Scalar]]:
    """Yields the observations of one kind that the run reaches, in order."""
    wanted = {block: [each for each in block.observations if each.site.kind is kind] for block in program.blocks}
    for instance, nodes in run(program, values):
        for probe in wanted[instance.block]:
            if nodes[probe.guard]:
                yield reading(probe, instance, nodes)


def reading(probe: Probe[int], instance: Instance, nodes: list[Scalar]) -> Probe[Scalar]:
    """Returns the probe with the values that it had in one instance."""
    step = instance.step if probe.step is None else probe.step
    return Probe(probe.site, nodes[probe.guard], nodes[probe.value], step, probe.counters)
