"""Finds the names that a declaration might assign, from its syntax alone.

Only a variable that never changes can be a constant length, and types need that before the body has been checked.
"""

from collections.abc import Iterable, Iterator

from ..parsing.syntax import Syntax

ANY_NAME = "*"  # An assignment to a `$(T)` could change any variable.


def takes_no_ref(functions: Iterable[Syntax], fallbacks: Iterable[str] = ()) -> frozenset[str]:
    """Returns the names that only ever mean a function without `ref` parameters.

    The fallbacks are further such functions, which count unless one of the others takes their name.
    """
    plain = set(fallbacks)
    others: set[str] = set()
    for function in functions:
        for node in function.walk():
            if node.kind == "function":
                has_ref = any(part.kind == "ref" for part in node.parts[4].walk())
                (others if has_ref else plain).add(node.parts[2].text)
            elif node.kind == "parameter":
                others.add(node.parts[3].text)
    return frozenset(plain - others)


def assigned_names(function: Syntax, harmless: frozenset[str]) -> frozenset[str]:
    targets: list[Syntax] = []
    for node in function.walk():
        match node.kind, node.parts:
            case ("assignment" | "step_after", [target, *_]) | ("step_before", [_, target]):
                targets.append(target)
            case "call", [name, arguments] if name.parts[0].text not in harmless:
                targets += arguments.parts
    return frozenset(_roots(targets))


def parameter_names(function: Syntax) -> set[str]:
    return {node.parts[3].text for node in function.parts[4].walk() if node.kind == "parameter"}


def _roots(places: list[Syntax]) -> Iterator[str]:
    while places:
        place = places.pop()
        match place.kind:
            case "name":
                yield place.parts[0].text
            case "local_hole":
                yield ANY_NAME
            case "choice":
                places += place.parts
            case "group" | "index" | "slice" | "range" | "field_choice":
                places.append(place.parts[0])
