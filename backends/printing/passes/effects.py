"""Finds what each piece of a listing may read and write, which says what may be moved or removed."""

from collections.abc import Iterable
from typing import NamedTuple

from ....frontend import tree
from ....frontend.traversal import TreeNode, children, walk
from ..listing import Listing, own_lengths, places_in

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
    def __init__(self, listing: Listing) -> None:
        self.fields = frozenset(listing.field_types)
        self._of_function = dict.fromkeys(listing.functions, Effect())
        self._of_node: dict[TreeNode, Effect] = {}
        callers: dict[tree.Function, set[tree.Function]] = {function: set() for function in listing.functions}
        for function in listing.functions:
            for node in walk(*function.body or []):
                if isinstance(node, tree.Call):
                    callers[node.function].add(function)
        pending = dict.fromkeys(function for function in listing.functions if callers[function])
        while pending:
            function, _ = pending.popitem()
            self._of_node.clear()
            inside = self.of_all(function.body or [])
            asserts = inside.asserts or function.body is None
            effect = Effect(self._shared(inside.reads), self._shared(inside.writes), asserts, inside.draws)
            if effect != self._of_function[function]:
                self._of_function[function] = effect
                pending |= dict.fromkeys(caller for caller in callers[function] if callers[caller])
        self._of_node.clear()

    def of_function(self, function: tree.Function) -> Effect:
        """Returns the effect of a call on globals and fields. That on its `ref` arguments is left out."""
        return self._of_function[function]

    def of_all(self, nodes: Iterable[TreeNode]) -> Effect:
        return _together([self.of(node) for node in nodes])

    def of(self, node: TreeNode) -> Effect:
        if node not in self._of_node:
            inside = [self.of(part) for part in (*children(node), *own_lengths(node))]
            self._of_node[node] = _together([self._own(node), *inside])
        return self._of_node[node]

    def _own(self, node: TreeNode) -> Effect:
        match node:
            case tree.Name(variable=location) | tree.Field(field=location):
                return Effect(reads=frozenset([location]))
            case tree.Assign():
                return Effect(writes=frozenset([location_of(node.target)]))
            case tree.Call():
                pairs = zip(node.function.parameters, node.arguments, strict=True)
                written = frozenset(location_of(argument) for parameter, argument in pairs if parameter.is_ref)
                return _together([self._of_function[node.function], Effect(writes=written)])
            case tree.Assert() | tree.Assume():
                return Effect(asserts=True)
            case tree.Uncertain():
                return Effect(draws=True)
        return _NOTHING

    def _shared(self, locations: Locations) -> Locations:
        return frozenset(each for each in locations if each.is_global or each in self.fields)
