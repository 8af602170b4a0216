"""Reads the cost of a run, and turns a ceiling on a cost into a check.

A cost is known by its name, which is the text of its OBJECTIVE observations. The cost of a run is the greatest of the
observations that the run reaches, and lower is always better.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

from .evaluate import observed
from .graph import sort_of
from .loops import Loop
from .ops import Op, Sort
from .program import Assignment, Block, Instruction, Kind, Probe, Program


def observations_of(block: Block, name: str) -> list[Probe[int]]:
    return [each for each in block.observations if each.site.kind is Kind.OBJECTIVE and each.site.text == name]


def observes(program: Program, name: str) -> bool:
    return any(observations_of(block, name) for block in program.blocks)


def exact_cost(program: Program, values: Assignment, name: str) -> float | None:
    """Runs the program exactly and returns its cost, or None if the run never reaches it."""
    seen = [probe.value for probe in observed(program, values, Kind.OBJECTIVE) if probe.site.text == name]
    return max(seen, default=None)


def capped(program: Program, name: str, ceiling: float) -> Program:
    """Returns the program with a COST check that the cost is at most the ceiling, which must be of the cost's sort.

    The slots stay as they are, and so do all blocks that do not observe the cost.
    """
    if not observes(program, name):
        return program
    made = _capped.setdefault(program, {})
    if name not in made or made[name][0] != ceiling:
        blocks = {block: _capped_block(block, name, ceiling) for block in program.blocks}
        schedule = tuple([each._replace(block=blocks[each.block]) for each in program.schedule])
        made[name] = ceiling, replace(program, schedule=schedule)
    return made[name][1]


def capped_loop(loop: Loop, name: str, ceiling: float) -> Loop:
    entry, step = (replace(stage, program=capped(stage.program, name, ceiling)) for stage in (loop.entry, loop.step))
    return replace(loop, entry=entry, step=step)


# The latest ceiling of each cost is remembered, so that its kernel serves all rounds that have this ceiling.
_capped: WeakKeyDictionary[Program, dict[str, tuple[float, Program]]] = WeakKeyDictionary()


def _capped_block(block: Block, name: str, ceiling: float) -> Block:
    nodes, checks = list(block.nodes), list(block.checks)
    for cost in observations_of(block, name):
        limit = len(nodes)
        nodes.append(Instruction(Op.CONST, sort_of(ceiling), (), ceiling))
        nodes.append(Instruction(Op.LT, Sort.BOOL, (limit, cost.value)))
        nodes.append(Instruction(Op.NOT, Sort.BOOL, (limit + 1,)))
        checks.append(cost._replace(site=replace(cost.site, kind=Kind.COST, comparison="<="), value=limit + 2))
    return replace(block, nodes=tuple(nodes), checks=tuple(checks)) if len(checks) > len(block.checks) else block
