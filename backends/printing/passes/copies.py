"""Lets a variable stand for a temporary that is only a working copy of it, in a flattened listing."""

from collections import Counter
from dataclasses import replace

from ....frontend import tree
from ....frontend.traversal import Body, TreeNode, bodies, jumps, map_operands, walk
from ....frontend.tree import Expression, Name, Variable
from ....frontend.types import fixed_length, key_of, levels
from ..listing import Listing, is_idle, names_in_types
from .effects import Effects


def merge_copies(listing: Listing) -> None:
    effects = Effects(listing)
    for function in listing.functions:
        nodes = list(walk(*function.body or []))
        if function.body and any(isinstance(node, tree.Declare) and node.variable.is_temporary for node in nodes):
            merger = _Merger(effects, nodes)
            merger.find(function.body)
            function.body = merger.renamed(function.body) if merger.merged else function.body


class _Merger:
    def __init__(self, effects: Effects, nodes: list[TreeNode]) -> None:
        self.merged: dict[Variable, Variable] = {}
        self._effects = effects
        self._declared = Counter(node.variable for node in nodes if isinstance(node, tree.Declare))
        self._in_types = names_in_types(nodes)

    def find(self, body: Body) -> None:
        starts: dict[Variable, int] = {}
        last_use: dict[Variable, int] = {}
        for index, statement in enumerate(body):
            # What the setup of a loop declares lives on after that list of statements.
            for inner in [statement.body] if isinstance(statement, tree.Loop) else bodies(statement):
                self.find(inner)
            last_use |= dict.fromkeys(self._effects.of(statement).reads, index)
            if isinstance(statement, tree.Declare) and statement.variable.is_temporary:
                starts[statement.variable] = index
        for temporary, start in starts.items():
            end = last_use.get(temporary, start)
            variable = self._heir(temporary, body[start : end + 1])
            if variable and _has_same_type(temporary, variable) and self._is_free(temporary, variable):
                self.merged[temporary] = variable

    def _heir(self, temporary: Variable, life: Body) -> Variable | None:
        """Returns the variable that gets the temporary's last value, if it could have held all its values."""
        match life:
            case [_, *_, tree.Declare(value=Name(variable=source)) as last] if source is temporary:
                return last.variable
            case [
                tree.Declare(value=Name(variable=origin)),
                *between,
                tree.Assign(target=Name(variable=variable), value=Name(variable=source)),
            ] if source is temporary and origin is variable:
                effect = self._effects.of_all(between)
                leaves = any(isinstance(node, tree.Return) for node in walk(*between)) or any(jumps(between))
                return None if leaves or variable in effect.reads | effect.writes else variable
        return None

    def _is_free(self, temporary: Variable, variable: Variable) -> bool:
        """One merge must not build on another, and a statement that stands in two places is left alone."""
        is_involved = variable in self.merged or temporary in self.merged.values() or temporary in self._in_types
        return not is_involved and self._declared[temporary] == 1 and self._declared[variable] <= 1

    def renamed(self, body: Body) -> Body:
        kept: Body = []
        for statement in body:
            node = map_operands(statement, self._renamed_value, self.renamed)
            if isinstance(node, tree.Declare):
                variable = self.merged.get(node.variable, node.variable)
                variable.is_assigned |= node.variable.is_assigned
                if not (isinstance(node.value, Name) and node.value.variable is variable):
                    kept.append(replace(node, variable=variable))
            elif not (isinstance(node, tree.Assign) and is_idle(node)):
                kept.append(node)
        return kept

    def _renamed_value(self, node: Expression) -> Expression:
        if isinstance(node, Name):
            return replace(node, variable=self.merged[node.variable]) if node.variable in self.merged else node
        return map_operands(node, self._renamed_value)


def _has_same_type(temporary: Variable, variable: Variable) -> bool:
    is_fixed = all(fixed_length(level) is not None for level in levels(temporary.type))
    return is_fixed and key_of(temporary.type) == key_of(variable.type)
