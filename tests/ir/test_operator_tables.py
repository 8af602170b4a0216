"""Each table of rules has a row for every operator that can reach it, so that a new operator cannot be forgotten."""

import math
from itertools import product

import pytest
from reasc.backends import smtlib
from reasc.backends.native import lowering
from reasc.backends.sat import abstraction
from reasc.ir import derivatives, evaluate, margins, ranges, smoothing
from reasc.ir.builder import Builder
from reasc.ir.evaluate import evaluate_block
from reasc.ir.graph import bounds_of, sort_of
from reasc.ir.ops import MEANING, Op, Sort
from reasc.ir.program import Block
from reasc.ir.validate import SIGNATURES
from reasc.trusted.bounds import rules

OPERATORS = set(Op) - {Op.ARG, Op.CONST}
COMPARISONS = {Op.LT, Op.EQ}
FORMS = [(op, form) for op, forms in SIGNATURES.items() for form in forms]
SAMPLES = {Sort.BOOL: [False, True], Sort.INT: [-7, -1, 0, 1, 3], Sort.REAL: [-2.5, -1.0, 0.0, 0.5, 1.0, 800.0]}


def giving(sort):
    return {op for op, form in FORMS if form[-1] is sort}


TABLES = {
    "signatures": (SIGNATURES, OPERATORS),
    "meanings": (MEANING, OPERATORS),
    "ranges of integers": (ranges._RULES, giving(Sort.INT)),
    "margins": (margins._LOGIC, giving(Sort.BOOL) - COMPARISONS),
    "smoothing": ([*smoothing.RULES, *smoothing.UNCHANGED], OPERATORS - COMPARISONS),
    "derivatives": (derivatives.RULES, giving(Sort.REAL)),
    "native code": (lowering.RULES, OPERATORS),
    "SAT gates": ([*abstraction._GATES, *abstraction._COMPARISONS], giving(Sort.BOOL)),
    # A real is a number for SAT only while it is whole, so `TO_INT` is never encoded.
    "SAT arithmetic": (abstraction._ARITHMETIC, giving(Sort.INT) - {Op.TO_INT}),
    "SMT-LIB": (smtlib._FORMS, OPERATORS),
    "bounds": (rules.RULES, OPERATORS),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_has_one_row_for_each_of_its_operators(name):
    rows, wanted = TABLES[name]
    assert not wanted - set(rows)
    assert len(set(rows)) == len(rows)


def agree(a, b):
    return type(a) is type(b) and (a == b or (math.isnan(a) and math.isnan(b)))


@pytest.mark.parametrize(("op", "form"), FORMS)
def test_the_builder_and_the_evaluator_give_each_operator_its_meaning(op, form, monkeypatch):
    """Each operand is a constant or an unknown in turn, and the block is run both before and after translation."""
    monkeypatch.setattr(evaluate, "_RUNS_BEFORE_TRANSLATING", 0)
    for values in product(*(SAMPLES[sort] for sort in form[:-1])):
        expected = MEANING[op](*values)
        assert sort_of(expected) is form[-1]
        for are_unknown in product([False, True], repeat=len(values)):
            builder = Builder()
            leaves = [builder.argument(sort_of(value), -7, 3) for value in values]
            term = builder.apply(
                op, *[a if is_a else b for a, b, is_a in zip(leaves, values, are_unknown, strict=True)]
            )
            block = Block.of(leaves, [term])
            for _ in range(2 if all(are_unknown) else 1):
                assert agree(evaluate_block(block, values)[block.results[0]], expected)
            if form[-1] is Sort.INT:
                assert bounds_of(term)[0] <= expected <= bounds_of(term)[1]
