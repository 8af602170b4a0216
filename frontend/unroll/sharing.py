"""Finds blocks that differ only in their constants, and replaces them by one that takes those as arguments.

This keeps the code small wherever the same source was unrolled many times, as in the copies of a `repeat`, or in
the rounds of a loop over an array.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

from ...ir.ops import Op, Scalar
from ...ir.program import Block, Instruction, Probe

# Blocks whose probes differ in their loop counters can be shared only by forgetting those, so that a report no longer
# says "with i = 3". That is done once it spares the compiler this many nodes.
_NODES_WORTH_THE_COUNTERS = 3_000


def shared_blocks(blocks: Iterable[Block], keeps_counters: bool) -> dict[Block, tuple[Block, list[Scalar]]]:
    """Maps each block that has a like one to their common block, and to the constants that follow its operands."""
    families = _families(dict.fromkeys(blocks), lambda block: (len(block.nodes), len(block.checks)))
    shared: dict[Block, tuple[Block, list[Scalar]]] = {}
    for family in [alike for similar in families for alike in _families(similar, _form)]:
        is_large = (len(family) - 1) * len(family[0].nodes) >= _NODES_WORTH_THE_COUNTERS
        for members in [family] if is_large and not keeps_counters else _families(family, _counters):
            varying = _varying_constants(members)
            general = _with_arguments_for(_with_common_counters(members), varying)
            shared |= {block: (general, [block.nodes[index].constant for index in varying]) for block in members}
    return shared


def _families(blocks: Iterable[Block], key: Callable[[Block], Hashable]) -> list[list[Block]]:
    """Returns the groups of two or more blocks with one key."""
    groups: defaultdict[Hashable, list[Block]] = defaultdict(list)
    for block in blocks:
        groups[key(block)].append(block)
    return [group for group in groups.values() if len(group) > 1]


def _form(block: Block) -> Hashable:
    """Returns all of a block but its constants and its counters."""
    probes = [(each.site, each.site.comparison, each.guard, each.value, each.step) for each in block.probes]
    return tuple([node[:3] for node in block.nodes]), block.results, tuple(probes), block.bypass


def _counters(block: Block) -> Hashable:
    return tuple([probe.counters for probe in block.probes])


def _varying_constants(family: list[Block]) -> list[int]:
    first, *others = family
    constants = [index for index, node in enumerate(first.nodes) if node.op is Op.CONST]
    return [index for index in constants if any(other.nodes[index] != first.nodes[index] for other in others)]


def _with_common_counters(family: list[Block]) -> Block:
    """Returns the first block, without the counters on which the family disagrees."""
    probes = [
        alike[0] if all(each.counters == alike[0].counters for each in alike) else alike[0]._replace(counters="")
        for alike in zip(*(block.probes for block in family), strict=True)
    ]
    checks = len(family[0].checks)
    return replace(family[0], checks=tuple(probes[:checks]), observations=tuple(probes[checks:]))


def _with_arguments_for(block: Block, constants: list[int]) -> Block:
    """Returns the block in which these constants have become its last arguments."""
    order = list(dict.fromkeys([*range(block.arity), *constants, *range(len(block.nodes))]))
    number = {old: new for new, old in enumerate(order)}
    arity = block.arity + len(constants)
    nodes = [Instruction(Op.ARG, block.nodes[old].sort) for old in order[:arity]]
    for old in order[arity:]:
        nodes.append(block.nodes[old]._replace(operands=tuple([number[i] for i in block.nodes[old].operands])))

    def moved(probes: tuple[Probe[int], ...]) -> tuple[Probe[int], ...]:
        return tuple(probe._replace(guard=number[probe.guard], value=number[probe.value]) for probe in probes)

    results = tuple(number[result] for result in block.results)
    return Block(arity, tuple(nodes), results, moved(block.checks), moved(block.observations), block.bypass)
