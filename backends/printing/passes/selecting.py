"""Cuts a listing down to the functions that the user asked for, and to what those need."""

from collections.abc import Collection
from dataclasses import replace

from ....frontend import tree
from ....frontend.traversal import reachable, walk
from ....ir.notices import warn
from ....ir.source import ReascError
from ..listing import Listing, with_lengths
from .effects import Effects


def named_functions(listing: Listing, names: Collection[str]) -> list[tree.Function]:
    """Returns the author's functions with these names. A generic function stands there once for each use."""
    found = [each for each in listing.functions if each.name in names and not each.span.source.is_library]
    if missing := [name for name in names if all(each.name != name for each in found)]:
        raise ReascError(f"cannot print only `{missing[0]}`, as nothing calls it to say what its parameters are")
    return found


def select(listing: Listing, names: Collection[str]) -> Listing:
    """Returns a listing without harnesses, whose functions are the very objects of the whole listing."""
    effects = Effects(listing)
    functions = named_functions(listing, names)
    statements: list[tree.Statement] = []
    while True:
        called = [node.function for node in walk(*statements) if isinstance(node, tree.Call)]
        functions = reachable([*functions, *called])
        needed = _locations([*statements, *(statement for each in functions for statement in each.body or [])])
        providers = [each for each in listing.globals if not needed.isdisjoint(_provided_by(each, effects))]
        if providers == statements:
            break
        statements = providers
    kept = [each for each in listing.functions if each in functions]
    _warn_of_lost_writes(listing, kept, needed, effects)
    selection = replace(listing, globals=statements, functions=kept, harnesses=[])
    selection.structs = selection.structs_in_use()
    return selection


def _locations(statements: list[tree.Statement]) -> set[tree.Variable]:
    nodes = with_lengths(*statements)
    return {x.variable if isinstance(x, tree.Name) else x.field for x in nodes if isinstance(x, tree.Name | tree.Field)}


def _provided_by(statement: tree.Statement, effects: Effects) -> set[tree.Variable]:
    declared = {statement.variable} if isinstance(statement, tree.Declare) else set()
    return declared | effects.of(statement).writes


def _warn_of_lost_writes(
    listing: Listing, kept: list[tree.Function], needed: set[tree.Variable], effects: Effects
) -> None:
    """A global that only the plant or the harness sets would silently keep its first value."""
    written = {function: effects.of_all(function.body or []).writes for function in listing.functions}
    lost = frozenset().union(*written.values()).difference(*(written[function] for function in kept))
    for variable in sorted(lost & needed, key=lambda each: each.name):
        if variable.is_global:
            warn(f"{variable.span}: the global `{variable.name}` is set only by code that --only leaves out")
