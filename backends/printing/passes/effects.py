"""Finds what each piece of a listing may read and write, which says what may be moved or removed."""

from collections.abc import Iterable
from typing import NamedTuple

from ....frontend import tree
from ....frontend.traversal import TreeNode, children, reachable
from ..listing import Listing, own_lengths, places_in, with_lengths

# A location is a variable, or one field of all mutable records together.
Locations = frozenset[tree.Variable]


class Effect(NamedTuple):
    reads: Locations = frozenset()
    writes: Locations = frozenset()
    asserts: bool = False
    draws: bool = False  # Each run of `uncertain` takes the next value of a sequence, so none may be lost or moved.

    @property
    def is_silent(self) -> bool:
        return not self.writes and not self.asserts and not self.draws

    def clashes_with(self, other: "Effect") -> bool:
        """Tells whether it matters which runs first."""
        return bool(self.writes & (other.reads | other.writes) or other.writes & self.reads)


_NOTHING = Effect()


def _together(effects: list[Effect]) -> Effect:
    effects = [effect for effect in effects if effect is not _NOTHING]
    if len(effects) < 2:
        return effects[0] if effects else _NOTHING
    reads, writes, asserts, draws = zip(*effects, strict=True)
    return Effect(frozenset().union(*reads), frozenset().union(*writes), any(asserts), any(draws))


def location_of(place: tree.Expression) -> tree.Variable:
    *_, whole = places_in(place)
    assert isinstance(whole, tree.Name | tree.Field)
    return whole.variable if isinstance(whole, tree.Name) else whole.field


class Effects:
    """Computes each effect when it is first asked for. A pass may go on asking while it removes or moves code."""

    def __init__(self, listing: Listing) -> None:
        self._fields = frozenset(listing.field_types)
        self._of_function: dict[tree.Function, Effect] = {}
        self._of_node: dict[TreeNode, Effect] = {}
        self._open: set[tree.Function] = set()  # The effects of these functions are being computed.

    def of_function(self, function: tree.Function) -> Effect:
        """Returns the effect of a call on globals and fields. That on its `ref` arguments is left out."""
        if function in self._open:
            return self._of_recursion(function)
        if function not in self._of_function:
            self._open.add(function)
            self._of_function[function] = self._seen_by_caller(function, self.of_all(function.body or []))
            self._open.remove(function)
        return self._of_function[function]

    def _of_recursion(self, function: tree.Function) -> Effect:
        """Gathers the effects of all the functions that a recursive one can reach, without following any call twice."""
        if function not in self._of_function:
            effects = []
            for each in reachable([function]):
                own = _together([_own(node) for node in with_lengths(*each.body or [])])
                effects.append(self._seen_by_caller(each, own))
            self._of_function[function] = _together(effects)
        return self._of_function[function]

    def _seen_by_caller(self, function: tree.Function, inside: Effect) -> Effect:
        reads, writes = (
            frozenset(x for x in each if x.is_global or x in self._fields) for each in (inside.reads, inside.writes)
        )
        return Effect(reads, writes, inside.asserts or function.body is None, inside.draws)

    def of_all(self, nodes: Iterable[TreeNode]) -> Effect:
        return _together([self.of(node) for node in nodes])

    def of(self, node: TreeNode) -> Effect:
        effect = self._of_node.get(node)
        if effect is None and isinstance(node, tree.Name | tree.Literal):
            effect = self._of_node[node] = _own(node)
        elif effect is None:
            parts = [_own(node), *[self.of(part) for part in (*children(node), *own_lengths(node))]]
            if isinstance(node, tree.Call):
                parts.append(self.of_function(node.function))
            effect = self._of_node[node] = _together(parts)
        return effect


def _own(node: TreeNode) -> Effect:
    """Returns the effect of a node without that of its operands, or of the function that it calls."""
    match node:
        case tree.Name(variable=location) | tree.Field(field=location):
            return Effect(reads=frozenset([location]))
        case tree.Assign():
            return Effect(writes=frozenset([location_of(node.target)]))
        case tree.Call():
            pairs = zip(node.function.parameters, node.arguments, strict=True)
            return Effect(writes=frozenset(location_of(argument) for parameter, argument in pairs if parameter.is_ref))
        case tree.Assert() | tree.Assume():
            return Effect(asserts=True)
        case tree.Uncertain():
            return Effect(draws=True)
    return _NOTHING
