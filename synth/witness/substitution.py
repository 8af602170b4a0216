"""Model-guided virtual term substitution (Dutertre, 2015), for inputs that meet linear conditions.

The inputs are eliminated one by one. Each becomes the solution of an equation, or else a point between the tightest
bounds that the conditions put on it at the counterexample. Rounding is ignored, so the result is only a proposal.
"""

import math
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from ...ir.builder import Builder
from ...ir.graph import Node, Term
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Assignment, Site
from .conditions import Condition, Form, Path, Sign, combined, exact
from .symbolic import Symbolic


class _Pick(Enum):
    """Where between its bounds an input is put."""

    BOUND = auto()
    MIDPOINT = auto()
    SAME_SHARE = auto()  # It stays as far along as it was, for the sake of the conditions that are not linear.


class _Bound(NamedTuple):
    value: Fraction
    form: Form
    is_strict: bool

    @property
    def is_constant(self) -> bool:
        return self.form.keys() <= {None}


def substitutions(symbolic: Symbolic, values: Assignment, site: Site) -> Iterator[dict[Node, Term]]:
    """Yields a few choices of a term for each input, from the holes and inputs of a run that fails at the site."""
    run = symbolic.run(values)

    def value(term: Term) -> Scalar:
        return run[term] if isinstance(term, Node) else term

    failing = [each for each in symbolic.checks if each.site == site and value(each.guard) and not value(each.value)]
    for pick in _Pick if failing else ():
        conditions = Path(symbolic, run, opens_holes=pick is not _Pick.BOUND).conditions(failing[0])
        forms = _eliminate(symbolic, conditions, run, pick)
        yield {
            node: _built(symbolic.builder, forms[node], node.sort) if node in forms else run[node]
            for node in symbolic.inputs
        }


def _eliminate(
    symbolic: Symbolic, conditions: list[Condition], run: Mapping[Node, Scalar], pick: _Pick
) -> dict[Node, Form]:
    numbers = [node for node in symbolic.inputs if node.sort is not Sort.BOOL]
    for node in numbers:
        unknown = symbolic.inputs[node]
        for side, end in ((1, unknown.low), (-1, unknown.high)):
            if math.isfinite(end):
                conditions.append(
                    Condition(combined((side, {node: Fraction(1), None: -exact(end)})), Sign.NOT_NEGATIVE)
                )
    solved: dict[Node, Form] = {}
    for node in numbers:
        form = _choose(node, conditions, run, pick)
        conditions = [each._replace(form=_replaced(each.form, node, form)) for each in conditions]
        solved = {other: _replaced(own, node, form) for other, own in solved.items()} | {node: form}
    return solved


def _choose(node: Node, conditions: list[Condition], run: Mapping[Node, Scalar], pick: _Pick) -> Form:
    """Returns what to put for one input, in terms of the holes and of the inputs that are left."""
    lower: list[_Bound] = []
    upper: list[_Bound] = []
    for form, sign in conditions:
        if coefficient := form.get(node):
            limit = combined((-1 / coefficient, form), (1, {node: Fraction(1)}))
            if sign is Sign.ZERO:
                return limit
            value = sum([c * (1 if key is None else exact(run[key])) for key, c in limit.items()], Fraction(0))
            (lower if coefficient > 0 else upper).append(_Bound(value, limit, sign is Sign.POSITIVE))
    low = max(lower, key=lambda each: (each.value, each.is_strict, not each.is_constant), default=None)
    high = max(upper, key=lambda each: (-each.value, each.is_strict, not each.is_constant), default=None)
    here = exact(run[node])
    moving = sorted(
        [each for each in (low, high) if each and not each.is_constant], key=lambda each: abs(each.value - here)
    )
    reachable = [each for each in moving if not each.is_strict]
    if not moving:
        return combined((1, {None: here}))
    if reachable and pick is _Pick.BOUND:
        return reachable[0].form
    if low is None or high is None or low.value >= high.value:
        return combined((1, moving[0].form), (here - moving[0].value, {None: Fraction(1)}))
    share = round((here - low.value) / (high.value - low.value), 3) if pick is _Pick.SAME_SHARE else Fraction(1, 2)
    return combined((1 - share, low.form), (share, high.form))


def _replaced(form: Form, node: Node, replacement: Form) -> Form:
    if node not in form:
        return form
    return combined((1, form), (form[node], replacement), (-form[node], {node: Fraction(1)}))


def _built(builder: Builder, form: Form, sort: Sort) -> Term:
    """Builds the sum, with its positive parts first. A sum of integers is divided once, at the end."""
    is_whole = sort is Sort.INT and all(key is None or key.sort is Sort.INT for key in form)
    number = int if is_whole else float
    divisor = math.lcm(*[each.denominator for each in form.values()]) if is_whole else 1
    total: Term = number()
    for key, coefficient in sorted(form.items(), key=lambda item: (item[0] is None, item[1] < 0)):
        atom: Term = number(1) if key is None else key
        if key is not None and key.sort is Sort.INT and not is_whole:
            atom = builder.apply(Op.TO_REAL, key)
        part = builder.mul(number(abs(coefficient) * divisor), atom)
        total = builder.add(total, part) if coefficient > 0 else builder.sub(total, part)
    if divisor > 1:
        return builder.apply(Op.QUOT, total, divisor)
    return builder.apply(Op.TO_INT, total) if sort is Sort.INT and not is_whole else total
