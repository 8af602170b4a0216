"""Finds where Python may share a list, although the sketch copies the array.

A variable is an owner if its list is changed in place, returned, or handed on to another owner. An owner shares its
list with nothing. All other variables only read their lists, and so may share them.
"""

from ....frontend import tree
from ....frontend.traversal import Body, bodies, root_variable, walk
from ....frontend.tree import ArrayType, Name, Variable
from ..listing import Listing, places_in
from ..passes.effects import Effects, location_of


class Sharing:
    def __init__(self, listing: Listing, effects: Effects) -> None:
        self._effects = effects
        self.owners = {each for function in listing.functions for each in function.parameters if each.is_ref}
        for node in listing.nodes():
            match node:
                case tree.Assign(target=tree.Index() | tree.Slice() as place):
                    self.owners.add(location_of(place))
                case tree.Call():
                    pairs = zip(node.function.parameters, node.arguments, strict=True)
                    self.owners.update(location_of(place) for parameter, place in pairs if parameter.is_ref)
        self.changed_in_place = frozenset(self.owners)
        self._locals: set[Variable] = set()
        for function in listing.functions:
            nodes = list(walk(*function.body or []))
            own = {node.variable for node in nodes if isinstance(node, tree.Declare)}
            returned = [node.value for node in nodes if isinstance(node, tree.Return)]
            self.owners |= own & {value.variable for value in returned if isinstance(value, Name)}
            self._locals |= own
        self._shared: dict[tree.Statement, bool] = {}
        count = -1
        while count != len(self.owners):  # A list that is handed on to an owner must have had one before.
            count, self._shared = len(self.owners), {}
            for function in listing.functions:
                self._find(function.body or [])

    def can_share(self, statement: tree.Statement) -> bool:
        """Tells whether a declaration or an assignment may store the very list that its value names."""
        return self._shared.get(statement, False)

    def _find(self, body: Body, is_scope: bool = True) -> None:
        """What the setup of a loop declares lives on after it, so that list of statements is no scope."""
        declared = {node.variable for node in body if isinstance(node, tree.Declare) and is_scope}
        used_later: set[Variable] = set()
        for node in reversed(body):
            if isinstance(node, tree.Declare | tree.Assign) and isinstance(node.value.type, ArrayType):
                source = node.value.variable if isinstance(node.value, Name) else None
                is_last_use = source in declared and source not in used_later
                if source and is_last_use and not self._only_read(node):
                    self.owners.add(source)
                # A statement may stand in two places, and must then be right in both.
                self._shared[node] = self._shared.get(node, True) and (is_last_use or self._only_read(node))
            for inner in bodies(node):
                self._find(inner, is_scope=not (isinstance(node, tree.Loop) and inner is node.setup))
            used_later |= self._effects.of(node).reads

    def _only_read(self, node: tree.Declare | tree.Assign) -> bool:
        target = node.variable if isinstance(node, tree.Declare) else root_variable(node.target)
        *_, whole = places_in(node.value)
        # Only a local may borrow a list. A user's own code could later change that of a global or a field.
        return (
            isinstance(whole, Name | tree.Field)
            and target in self._locals
            and self.owners.isdisjoint([target, location_of(node.value)])
        )
