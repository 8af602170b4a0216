"""Says what a well-formed program is. The tests run this after each pass, so that a fault shows where it is made."""

from collections.abc import Sequence

from .builder import Builder
from .graph import Term, sort_of
from .loops import Loop, Stage
from .ops import Op, Sort
from .program import Block, Instruction, Program, Unknown

_B, _I, _R = Sort.BOOL, Sort.INT, Sort.REAL
_REAL_FUNCTIONS = (Op.ABS, Op.SIN, Op.COS, Op.TAN, Op.ASIN, Op.ACOS, Op.ATAN, Op.SQRT, Op.EXP, Op.LOG, Op.FLOOR)

# Each form of an operator is the sorts of its operands, and then the sort of its result.
SIGNATURES: dict[Op, list[tuple[Sort, ...]]] = {
    Op.NOT: [(_B, _B)],
    **{op: [(_B, _B, _B)] for op in (Op.AND, Op.OR, Op.XOR)},
    Op.ITE: [(_B, sort, sort, sort) for sort in Sort],
    **{op: [(_I, _I, _B), (_R, _R, _B)] for op in (Op.LT, Op.EQ)},
    Op.NEG: [(_I, _I), (_R, _R)],
    **{op: [(_I, _I, _I), (_R, _R, _R)] for op in (Op.ADD, Op.SUB, Op.MUL)},
    **{op: [(_I, _I, _I)] for op in (Op.QUOT, Op.REM)},
    Op.TO_REAL: [(_I, _R)],
    **{op: [(_R, _R, _R)] for op in (Op.DIV, Op.MIN, Op.MAX)},
    **{op: [(_R, _R)] for op in _REAL_FUNCTIONS},
    Op.TO_INT: [(_R, _I)],
    Op.FINITE: [(_R, _B)],
}


class Malformed(Exception):
    """The IR breaks one of its own rules. That is a fault in the pass that made it."""


def validate(program: Program, check_sort: Sort = Sort.BOOL, recast: Sequence[Sort] = ()) -> list[Sort]:
    """Raises `Malformed` unless the program is well formed, and returns the sorts of its slots.

    A pass that turns Booleans into numbers keeps the program's unknowns as they are. For its output, `check_sort` is
    the sort of a check's value, and `recast` lists the sorts of the unknowns that its slots hold as reals.
    """
    by_name = {unknown.name: unknown for unknown in program.unknowns}
    _demand(len(by_name) == len(program.unknowns), "two unknowns have one name")
    for unknown in program.unknowns:
        _demand(unknown.low <= unknown.high, f"the range of {unknown.name} is empty")
    slots = []
    for leaf in program.leaves:
        if isinstance(leaf, Unknown):
            _demand(leaf.name in by_name and by_name[leaf.name].sort is leaf.sort, f"{leaf.name} is not declared")
            slots.append(Sort.REAL if leaf.sort in recast else leaf.sort)
        else:
            slots.append(sort_of(leaf))
    for block in program.blocks:
        validate_block(block, check_sort)
    for number, (block, operands, _) in enumerate(program.schedule):
        _demand(all(0 <= slot < len(slots) for slot in operands), f"instance {number} reads a slot that is not set")
        wanted = [node.sort for node in block.nodes[: block.arity]]
        _demand([slots[slot] for slot in operands] == wanted, f"the operands of instance {number} do not fit its block")
        slots += [block.nodes[result].sort for result in block.results]
    return slots


def validate_block(block: Block, check_sort: Sort = Sort.BOOL) -> None:
    nodes = block.nodes
    _demand(0 <= block.arity <= len(nodes), "a block has fewer nodes than arguments")
    for index, node in enumerate(nodes):
        _demand((node.op is Op.ARG) == (index < block.arity), f"node {index}: the arguments must be the first nodes")
        _demand(all(0 <= operand < index for operand in node.operands), f"node {index} uses a node that is not earlier")
        _demand(_is_well_sorted(node, nodes), f"node {index}: {node.op} does not have these sorts")
    used = [*block.results, *(index for probe in block.probes for index in (probe.guard, probe.value))]
    _demand(all(0 <= index < len(nodes) for index in used), "a result or a probe is not a node of its block")
    _demand(all(nodes[probe.guard].sort is Sort.BOOL for probe in block.probes), "a guard is not a Boolean")
    for check in block.checks:
        _demand(not check.site.kind.is_observation, f"an observation ({check.site.kind}) is among the checks")
        _demand(nodes[check.value].sort is check_sort, f"the check at {check.site.span} has the wrong sort")
    _demand(all(probe.site.kind.is_observation for probe in block.observations), "a check is among the observations")
    if block.bypass and check_sort is Sort.BOOL:
        _validate_bypass(block, *block.bypass)


def _is_well_sorted(node: Instruction, nodes: Sequence[Instruction]) -> bool:
    if node.op in (Op.ARG, Op.CONST):
        return not node.operands and (node.op is Op.ARG or sort_of(node.constant) is node.sort)
    return (*(nodes[operand].sort for operand in node.operands), node.sort) in SIGNATURES[node.op]


def _validate_bypass(block: Block, condition: int, sources: Sequence[int | None]) -> None:
    """Simplifies the block for a true condition, and compares what remains with what the bypass promises."""
    _demand(condition < block.arity and block.nodes[condition].sort is Sort.BOOL, "a bypass has no Boolean argument")
    _demand(len(sources) == len(block.results), "a bypass does not have one source for each result")
    builder = Builder()
    arguments: list[Term] = [builder.argument(node.sort) for node in block.nodes[: block.arity]]
    arguments[condition] = True
    terms = block.rebuild(builder, arguments)
    _demand(all(terms[probe.guard] is False for probe in block.probes), "a bypass skips a probe that is reached")
    for result, source in zip(block.results, sources, strict=True):
        _demand(source is None or terms[result] is arguments[source], "a bypass changes a result")


def validate_loop(loop: Loop) -> None:
    own = (*loop.state, *loop.draws)
    unknowns = loop.step.program.unknowns
    holes = unknowns[: len(unknowns) - len(own)]
    _demand(unknowns == (*holes, *own), "the step's unknowns do not end with the state and the draws")
    _demand(loop.entry.program.unknowns[: len(holes)] == holes, "the entry and the step have different holes")
    _demand(loop.admitted is None or loop.state[loop.admitted].sort is Sort.BOOL, "`admitted` is not a Boolean")
    for stage in (loop.entry, loop.step):
        _demand(_sorts_of_state(stage) == [each.sort for each in loop.state], "a stage does not give the whole state")


def _sorts_of_state(stage: Stage) -> list[Sort | None]:
    slots = validate(stage.program)
    return [slots[slot] if 0 <= slot < len(slots) else None for slot in stage.state]


def _demand(condition: bool, fault: str) -> None:
    if not condition:
        raise Malformed(fault)
