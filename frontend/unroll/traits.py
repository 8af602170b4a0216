"""What can be told of a loop from its source, and from its earlier runs."""

from collections.abc import Iterator
from dataclasses import field

from ...ir.records import dataclass
from .. import tree
from ..traversal import jumps, root_variable, walk

Variables = set[tree.Variable | None]  # None stands for a place that is inside a record.


@dataclass
class LoopTraits:
    counter: tree.Variable | None
    has_continue: bool
    may_jump_out: bool
    assigned: Variables
    swept: Variables  # The loop's counter walks along these arrays.
    time_limits: list[tree.Expression]  # Such a test ends a `while (true)`, as in `if (t >= 200) break;`.
    outweighs_outer_loop: bool = False
    lengths: set[int] = field(default_factory=set)  # It has run these numbers of rounds.

    @staticmethod
    def of(loop: tree.Loop) -> "LoopTraits":
        nodes = list(walk(*loop.body))
        own_jumps = {type(jump) for jump in jumps(loop.body)}
        counters = {root_variable(node.target) for node in walk(*loop.update) if isinstance(node, tree.Assign)}
        assigned = {root_variable(node.target) for node in nodes if isinstance(node, tree.Assign)} - {None}
        declared: Variables = {node.variable for node in nodes if isinstance(node, tree.Declare)}
        limits = [test for test in _tests_that_break(loop) if _is_limit(test, counters | assigned, declared)]
        return LoopTraits(
            counter=next((each.variable for each in loop.setup if isinstance(each, tree.Declare)), None),
            has_continue=tree.Continue in own_jumps,
            may_jump_out=tree.Break in own_jumps or any(isinstance(node, tree.Return) for node in nodes),
            assigned=assigned,
            swept={root_variable(node) for node in nodes if isinstance(node, tree.Index) and _sweeps(node, counters)},
            time_limits=[] if tree.Continue in own_jumps or not isinstance(loop.condition, tree.Literal) else limits,
        )


def _sweeps(node: tree.Index, counters: Variables) -> bool:
    """Tells whether an index grows with a counter, and does not wrap around as that of a ring buffer does."""
    parts = list(walk(node.index))
    wraps = any(isinstance(part, tree.Binary) and part.op == "%" for part in parts)
    return not wraps and any(isinstance(part, tree.Name) and part.variable in counters for part in parts)


def _tests_that_break(loop: tree.Loop) -> Iterator[tree.Expression]:
    """Yields the conditions that the body tests outside any branch, and of which each alone makes it break."""
    for statement in loop.body:
        if isinstance(statement, tree.If) and statement.then and isinstance(statement.then[-1], tree.Break):
            pending = [statement.condition]
            for test in pending:
                if isinstance(test, tree.Binary) and test.op == "||":
                    pending += [test.left, test.right]
                else:
                    yield test


def _is_limit(test: tree.Expression, changing: Variables, local: Variables) -> bool:
    """Tells whether a test plainly compares a variable that outlives the round and that the loop changes."""
    if not (isinstance(test, tree.Binary) and test.op in ("<", "<=", ">", ">=", "==")):
        return False
    sides = [side for side in (test.left, test.right) if not isinstance(side, tree.Literal)]
    variables = {side.variable for side in sides if isinstance(side, tree.Name)}
    return len(variables) == len(sides) and variables.isdisjoint(local) and not variables.isdisjoint(changing)
