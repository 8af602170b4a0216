"""Runs the IR exactly, in Python: the reference for the kernels, and the source of explanations."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from .ops import MEANING, Op, Scalar
from .program import Assignment, Block, Instance, Kind, Probe, Program, Unknown

Evaluator = Callable[[Sequence[Scalar]], list[Scalar]]

# Translating a block to Python costs about as much as interpreting it this many times.
_RUNS_BEFORE_TRANSLATING = 12

_INLINE = {
    Op.NOT: "not {}",
    Op.AND: "{} and {}",
    Op.OR: "{} or {}",
    Op.ITE: "{1} if {0} else {2}",
    Op.LT: "{} < {}",
    Op.EQ: "{} == {}",
    Op.NEG: "-{}",
    Op.ADD: "{} + {}",
    Op.SUB: "{} - {}",
    Op.MUL: "{} * {}",
}

_runs: WeakKeyDictionary[Block, int] = WeakKeyDictionary()
_translated: WeakKeyDictionary[Block, Evaluator] = WeakKeyDictionary()


def evaluate_block(block: Block, arguments: Sequence[Scalar]) -> list[Scalar]:
    """The value of every node."""
    if evaluator := _translated.get(block):
        return evaluator(arguments)
    _runs[block] = _runs.get(block, 0) + 1
    if _runs[block] > _RUNS_BEFORE_TRANSLATING:
        _translated[block] = _translate(block)
    values = list(arguments)
    for op, _, operands, constant in block.nodes[block.arity :]:
        values.append(MEANING[op](*[values[i] for i in operands]) if operands else constant)
    return values


def _translate(block: Block) -> Evaluator:
    names = [f"v{index}" for index in range(len(block.nodes))]
    scope: dict[str, Any] = {op.name: meaning for op, meaning in MEANING.items()}
    lines = [f"[{', '.join(names[: block.arity])}] = arguments"]
    for name, (op, _, operands, constant) in zip(names, block.nodes, strict=True):
        if op is Op.CONST:
            scope[name] = constant
        elif operands:
            form = _INLINE.get(op) or f"{op.name}({', '.join(['{}'] * len(operands))})"
            lines.append(f"{name} = {form.format(*[names[i] for i in operands])}")
    lines.append(f"return [{', '.join(names)}]")
    exec("def block(arguments):\n    " + "\n    ".join(lines), scope)
    evaluator: Evaluator = scope["block"]
    return evaluator


def run(program: Program, values: Assignment) -> Iterator[tuple[Instance, list[Scalar]]]:
    """Each instance in turn, with the values of its block's nodes."""
    slots = _leaves(program, values)
    for instance in program.schedule:
        nodes = evaluate_block(instance.block, [slots[slot] for slot in instance.operands])
        slots += [nodes[result] for result in instance.block.results]
        yield instance, nodes


def final_slots(program: Program, values: Assignment) -> list[Scalar]:
    """Runs the program to its end, and returns the values in all its slots."""
    slots = _leaves(program, values)
    for block, operands, _ in program.schedule:
        nodes = evaluate_block(block, [slots[slot] for slot in operands])
        slots += [nodes[result] for result in block.results]
    return slots


def _leaves(program: Program, values: Assignment) -> list[Scalar]:
    return [values[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]


def passes(program: Program, values: Assignment) -> bool:
    return next(failures(program, values), None) is None


def failures(program: Program, values: Assignment) -> Iterator[Probe[Scalar]]:
    """The checks that fail, in the order of the run."""
    for instance, nodes in run(program, values):
        for check in instance.block.checks:
            if nodes[check.guard] and not nodes[check.value]:
                yield reading(check, instance, nodes)


def observed(program: Program, values: Assignment, kind: Kind) -> Iterator[Probe[Scalar]]:
    """Yields the observations of one kind that the run reaches, in order."""
    wanted = {block: [each for each in block.observations if each.site.kind is kind] for block in program.blocks}
    for instance, nodes in run(program, values):
        for probe in wanted[instance.block]:
            if nodes[probe.guard]:
                yield reading(probe, instance, nodes)


def reading(probe: Probe[int], instance: Instance, nodes: list[Scalar]) -> Probe[Scalar]:
    """The probe as it was in one instance."""
    step = instance.step if probe.step is None else probe.step
    return Probe(probe.site, nodes[probe.guard], nodes[probe.value], step, probe.counters)
