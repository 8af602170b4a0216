"""Gives everything a name that is free in the target language. The author's names change last."""

import itertools
import re
from collections.abc import Callable, Container, Iterable

from ...frontend import tree
from ...frontend.traversal import Body, bodies, walk
from ...frontend.types import describe, root
from .listing import Listing, with_lengths

Named = tree.Variable | tree.Function | tree.Struct

_OPERATOR_NAMES = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "%": "remainder",
    "<": "less",
    "=": "assign",
}


class Names:
    def __init__(self, listing: Listing, keywords: Container[str], predefined: Container[str] = ()) -> None:
        """Chooses all names. Nothing may be named as a keyword. A local or a field may hide a predefined name."""
        self._keywords = keywords
        self._names: dict[Named, str] = {}
        globals_ = [node.variable for node in walk(*listing.globals) if isinstance(node, tree.Declare)]
        top: list[Named] = [*listing.functions, *listing.structs, *globals_]
        self._top: set[str] = set()
        for each in sorted(top, key=_is_ours):
            self._top.add(self._choose(each, self._top.__contains__, reserved=predefined))
        self._locals: set[str] = set()
        for family in dict.fromkeys(map(root, listing.structs)):
            for variant in family.concrete_variants:
                self._name_fields(variant.fields)
        for function in listing.functions:
            self._name_locals(function, listing.structs)

    def __getitem__(self, named: Named) -> str:
        return self._names[named]

    def in_use(self) -> set[str]:
        """Returns the names of everything but fields."""
        return self._top | self._locals

    def unused(self, *wishes: str) -> str:
        """Returns the first of these names that nothing has, or else the last one with a number."""
        taken = self.in_use()
        numbered = (f"{wishes[-1]}_{number}" for number in itertools.count(2))
        return next(name for name in itertools.chain(wishes, numbered) if name not in taken)

    def _choose(self, named: Named, is_taken: Callable[[str], bool], reserved: Container[str] = ()) -> str:
        stem = _stem(named)
        if stem in self._keywords or stem in reserved:
            stem += "_"
        name, count = stem, 1
        if stem == "i" and _is_ours(named):
            name = next((letter for letter in "ijk" if not is_taken(letter)), stem)
        while is_taken(name) or name in self._keywords or name in reserved:
            count += 1
            name = f"{stem.rstrip('_')}_{count}"
        self._names[named] = name
        return name

    def _name_fields(self, fields: Iterable[tree.Variable]) -> None:
        taken: set[str] = set()
        for field in fields:
            taken.add(self._names.get(field) or self._choose(field, taken.__contains__))

    def _name_locals(self, function: tree.Function, structs: list[tree.Struct]) -> None:
        nodes = list(with_lengths(*function.body or []))
        used: list[Named] = [node.function for node in nodes if isinstance(node, tree.Call)]
        used += [node.variable for node in nodes if isinstance(node, tree.Name) and node.variable.is_global]
        in_scope = {self._names[each] for each in (*used, *structs)}
        declared = [node.variable for node in nodes if isinstance(node, tree.Declare)]
        authors = {variable.name for variable in (*function.parameters, *declared) if not variable.is_temporary}

        def declare(variable: tree.Variable) -> str:
            # A statement may stand in two places, and then keeps the name that it got first.
            name = self._names.get(variable) or self._choose(
                variable,
                lambda name: name in in_scope or (name in authors and (variable.is_temporary or name != variable.name)),
            )
            in_scope.add(name)
            self._locals.add(name)
            return name

        def visit(body: Body) -> None:
            own = []
            for statement in body:
                if isinstance(statement, tree.Declare):
                    own.append(declare(statement.variable))
                elif isinstance(statement, tree.Loop):
                    visit([*statement.setup, tree.Block(statement.span, statement.body), *statement.update])
                else:
                    for inner in bodies(statement):
                        visit(inner)
            in_scope.difference_update(own)

        for parameter in function.parameters:
            declare(parameter)
        visit(function.body or [])


def _is_ours(named: Named) -> bool:
    return named.span.source.is_library or (not isinstance(named, tree.Function) and named.is_temporary)


def _stem(named: Named) -> str:
    name = named.name
    if isinstance(named, tree.Struct):
        parts = [re.sub(r"\W", "", describe(argument)) for argument in named.arguments]
        name += "".join(part[0].upper() + part[1:] for part in parts) + ("Value" if named.is_temporary else "")
    if name.startswith("op."):
        name = _OPERATOR_NAMES[name[3:]]
    # Two leading underscores mean something in both Python and C.
    return re.sub("^__+", "_", name) if name.strip("_") else "blank"
