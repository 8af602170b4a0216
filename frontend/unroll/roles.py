"""The roles that a scalar of a loop's state can have. Each gets the most specific one that holds in every round."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from ...ir.builder import MAX_CASES, Builder, cases_of
from ...ir.graph import Node, Term, same


class Fixed(NamedTuple):
    """The scalar is this term in every round."""

    term: Term


class Varies(Enum):
    KNOWN = auto()  # The scalar is a constant in each round, as a counter or a clock is.
    UNKNOWN = auto()  # It depends on holes or inputs.


class OneHot(NamedTuple):
    """The scalar is an integer with few values, and is carried as a guard for each of them."""

    values: tuple[int, ...]


Role = Fixed | Varies | OneHot


def widened(role: Role, before: Term, after: Term, is_known: bool) -> Role:
    """Returns the role that also covers a round which turns `before` into `after`."""
    if isinstance(role, Fixed) and same(role.term, after):
        return role
    was_known = role is Varies.KNOWN or (isinstance(role, Fixed) and not isinstance(role.term, Node))
    if was_known and is_known:
        return Varies.KNOWN
    old, new = cases_of(before), cases_of(after)
    if role is Varies.UNKNOWN or old is None or new is None:
        return Varies.UNKNOWN
    values = {*old, *new, *(role.values if isinstance(role, OneHot) else ())}
    return OneHot(tuple(sorted(values))) if len(values) <= MAX_CASES else Varies.UNKNOWN


def carriers(roles: Sequence[Role]) -> list[int]:
    """Returns, for each term that is handed from round to round, the position of the scalar that it stands for."""
    widths = [len(role.values) if isinstance(role, OneHot) else not isinstance(role, Fixed) for role in roles]
    return [position for position, width in enumerate(widths) for _ in range(width)]


def encode(roles: Sequence[Role], scalars: Sequence[Term]) -> list[Term]:
    """Returns the terms that are handed from round to round."""
    carried: list[Term] = []
    for role, scalar in zip(roles, scalars, strict=True):
        if isinstance(role, OneHot):
            cases = cases_of(scalar)
            assert cases is not None, "a role is widened before it is used"
            carried += [cases.get(value, False) for value in role.values]
        elif not isinstance(role, Fixed):
            carried.append(scalar)
    return carried


def decode(builder: Builder, roles: Sequence[Role], carried: Sequence[Term]) -> list[Term]:
    """Returns the scalars that `encode` turned into these terms."""
    terms = iter(carried)
    scalars = []
    for role in roles:
        if isinstance(role, OneHot):
            scalars.append(builder.from_cases({value: next(terms) for value in role.values}))
        else:
            scalars.append(role.term if isinstance(role, Fixed) else next(terms))
    return scalars
