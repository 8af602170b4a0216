"""Reads off a failing run the linear conditions on the inputs that make it fail."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from ...ir.graph import Node, Term, sort_of
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Probe
from .symbolic import Symbolic

# A form maps each input, and each term over the holes, to its coefficient. The key None holds the constant.
Form = dict[Node | None, Fraction]

# Larger forms would make witnesses that no engine can reason about, and slow exact arithmetic.
_MOST_TERMS = 16
_MOST_DIGITS = 10**40


class Sign(Enum):
    ZERO = auto()
    NOT_NEGATIVE = auto()
    POSITIVE = auto()


class Condition(NamedTuple):
    form: Form
    sign: Sign


def exact(value: Scalar) -> Fraction:
    """Reads a finite double as the decimal that its author meant, so that 0.1 and 0.2 add up to 0.3."""
    return Fraction(repr(value)) if isinstance(value, float) else Fraction(value)


def combined(*parts: tuple[Fraction | int, Form]) -> Form:
    """Returns the sum of the forms, each times its factor."""
    total: Form = {}
    for factor, form in parts:
        for key, coefficient in form.items():
            total[key] = total.get(key, 0) + factor * coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient}


class Path:
    """The branches that one run took. Along them, a term with `?:`, `abs`, `min` or `max` in it is linear."""

    def __init__(self, symbolic: Symbolic, values: Mapping[Node, Scalar], opens_holes: bool) -> None:
        """With `opens_holes`, sums of holes are taken apart too. Otherwise they stay exactly as they were written."""
        self._values = values
        self._varying = symbolic.varying
        self._forms: dict[Node, Form | None] = {}
        for node in symbolic.nodes:
            if node.sort is not Sort.BOOL and _is_finite(values[node]):
                is_opened = node in self._varying or (opens_holes and node.op in _ARITHMETIC)
                form = self._linear(node) if is_opened and node.operands else None
                is_atom = form is None and (node not in self._varying or not node.operands)
                self._forms[node] = {node: Fraction(1)} if is_atom else form

    def conditions(self, check: Probe[Term]) -> list[Condition]:
        """Returns conditions that hold on this run. With those that are not linear, they imply that the check fails."""
        found: list[Condition] = []
        pending, seen = [check.guard, check.value], set()
        while pending:
            node = pending.pop()
            if isinstance(node, Node) and node in self._varying and node not in seen:
                seen.add(node)
                found += self._decided_at(node)
                pending += self._reasons(node)
        return found

    def _value(self, term: Term) -> Scalar:
        return self._values[term] if isinstance(term, Node) else term

    def _form(self, term: Term) -> Form | None:
        if isinstance(term, Node):
            return self._forms.get(term)
        return combined((1, {None: exact(term)})) if _is_finite(term) else None

    def _reasons(self, node: Node) -> tuple[Term, ...]:
        """Returns the operands that suffice to give the node its value."""
        if node.op is Op.ITE:
            return node.operands[0], node.operands[1 if self._value(node.operands[0]) else 2]
        if node.op in (Op.AND, Op.OR) and self._values[node] == (node.op is Op.OR):
            return (next(each for each in node.operands if self._value(each) == self._values[node]),)
        return node.operands

    def _decided_at(self, node: Node) -> Iterator[Condition]:
        """Yields the order of the two numbers that the node compares, if it compares any."""
        if node.op not in (Op.LT, Op.EQ, Op.MIN, Op.MAX, Op.ABS):
            return
        a, b = node.operands[0], 0.0 if node.op is Op.ABS else node.operands[1]
        lesser, greater = (a, b) if self._value(a) < self._value(b) else (b, a)
        low, high = self._form(lesser), self._form(greater)
        if low is None or high is None:
            return
        gap = combined((1, high), (-1, low))
        if node.op is Op.EQ and self._values[node]:
            yield Condition(gap, Sign.ZERO)
        elif not (node.op is Op.EQ or (node.op is Op.LT and self._values[node])):
            yield Condition(gap, Sign.NOT_NEGATIVE)
        elif sort_of(a) is Sort.INT:
            yield Condition(combined((1, gap), (-1, {None: Fraction(1)})), Sign.NOT_NEGATIVE)
        else:
            yield Condition(gap, Sign.POSITIVE)

    def _linear(self, node: Node) -> Form | None:
        if node.op in (Op.ITE, Op.MIN, Op.MAX):
            taken = self._reasons(node)[1:] if node.op is Op.ITE else node.operands
            return self._form(next(each for each in taken if self._value(each) == self._values[node]))
        forms = [form for each in node.operands if (form := self._form(each)) is not None]
        if len(forms) < len(node.operands):
            return None
        factors = [form.get(None, Fraction(0)) if form.keys() <= {None} else None for form in forms]
        match node.op, factors:
            case Op.ADD | Op.SUB, _:
                form = combined((1, forms[0]), (1 if node.op is Op.ADD else -1, forms[1]))
            case Op.NEG | Op.ABS, _:
                form = combined((-1 if node.op is Op.NEG or self._value(node.operands[0]) < 0 else 1, forms[0]))
            case Op.TO_REAL, _:
                form = forms[0]
            case Op.MUL, [Fraction() as factor, _]:
                form = combined((factor, forms[1]))
            case Op.DIV, [_, Fraction() as divisor] if divisor:
                form = combined((1 / divisor, forms[0]))
            case _:
                return None
        is_small = len(form) <= _MOST_TERMS and all(
            sum(map(abs, c.as_integer_ratio())) < _MOST_DIGITS for c in form.values()
        )
        return form if is_small else None


_ARITHMETIC = (Op.ADD, Op.SUB, Op.NEG, Op.MUL, Op.DIV)


def _is_finite(value: Scalar) -> bool:
    return value - value == 0
