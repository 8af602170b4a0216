"""The paper's numerical abstraction: a differentiable program that tends to the exact one as beta grows.

A Boolean becomes a distance, positive for true. Each comparison is measured in a unit of its own, and
the interface mapping may fix it; both are parameters, so that one compiled program serves a whole search.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .builder import Builder
from .graph import Term
from .ops import Op, Scalar, Sort
from .program import Block, Instance, Instruction, Kind, Program, Unknown
from .records import dataclass

CERTAIN = 1e6  # This is the paper's K: the distance of a Boolean that is fixed.
# This keeps division, roots and logarithms finite on a branch that is hardly taken. A larger one distorts them more.
_GUARD = 1e-9
_LARGEST_EXPONENT = 300.0  # Exponentials stop growing here, so that their squares are still finite.


class Atom(NamedTuple):
    """A comparison in one instance, and the slots of the smooth program that belong to it."""

    instance: int
    node: int
    sharpness: int  # This parameter is one over the comparison's unit.
    fixed: int  # This parameter is 1 or -1 if the comparison is fixed as true or false, and 0 if it is not.
    gap: int  # This result is how far the comparison is from changing, in the units of the sketch.


@dataclass(frozen=True)
class Smoothed:
    """A smooth program, and the slots that steer it. Every unknown is a real, and a Boolean one is its distance."""

    program: Program
    beta: int
    slack: int  # This parameter is the distance that constraints should keep.
    atoms: list[Atom]
    penalty: int  # This result is the sum of the squared violations.


def smooth(program: Program) -> Smoothed:
    """Returns the smoothed program, in which each instance adds its squared violations to a running penalty."""
    leaves: list[Unknown | Scalar] = [leaf if isinstance(leaf, Unknown) else _as_real(leaf) for leaf in program.leaves]
    beta, slack, penalty = range(len(leaves), len(leaves) + 3)
    leaves += [1.0, 0.0, 0.0]
    next_slot = len(leaves) + sum(2 * len(comparisons(instance.block)) for instance in program.schedule)
    slots = list(range(len(program.leaves)))
    schedule: list[Instance] = []
    atoms: list[Atom] = []
    for number, (block, operands, step) in enumerate(program.schedule):
        first_gap = next_slot + len(block.results) + 1
        own = [
            Atom(number, node, len(leaves) + 2 * k, len(leaves) + 2 * k + 1, first_gap + k)
            for k, node in enumerate(comparisons(block))
        ]
        leaves += [1.0, 0.0] * len(own)
        parameters = [slot for atom in own for slot in (atom.sharpness, atom.fixed)]
        arguments = (*(slots[slot] for slot in operands), penalty, beta, slack, *parameters)
        schedule.append(Instance(_smooth_block(block), arguments, step))
        slots += range(next_slot, first_gap - 1)
        penalty, next_slot = first_gap - 1, first_gap + len(own)
        atoms += own
    return Smoothed(Program(program.unknowns, tuple(leaves), tuple(schedule)), beta, slack, atoms, penalty)


def comparisons(block: Block) -> list[int]:
    return [index for index, node in enumerate(block.nodes) if node.op in (Op.LT, Op.EQ)]


def _as_real(value: Scalar) -> float:
    return (CERTAIN if value else -CERTAIN) if isinstance(value, bool) else float(value)


_cache: WeakKeyDictionary[Block, Block] = WeakKeyDictionary()


def _smooth_block(block: Block) -> Block:
    if block not in _cache:
        _cache[block] = _Smoother(block).smoothed()
    return _cache[block]


class _Smoother(Builder):
    def __init__(self, block: Block) -> None:
        super().__init__()
        self._block = block
        self._arguments = [self.argument(Sort.REAL) for _ in range(block.arity + 3 + 2 * len(comparisons(block)))]
        penalty, self._beta, self._slack, *parameters = self._arguments[block.arity :]
        self._penalty: Term = penalty
        self._parameters = iter(parameters)
        self._gaps: list[Term] = []

    def smoothed(self) -> Block:
        block = self._block
        terms: list[Term] = list(self._arguments[: block.arity])
        for node in block.nodes[block.arity :]:
            terms.append(self._rule(node, [terms[index] for index in node.operands]))
        for check in block.checks:
            if check.site.kind is not Kind.OVERFLOW:
                self._require(self.maximum(self.neg(terms[check.guard]), terms[check.value]))
        return Block.of(self._arguments, [*(terms[result] for result in block.results), self._penalty, *self._gaps])

    def _rule(self, node: Instruction, operands: list[Term]) -> Term:
        if node.op is Op.CONST:
            return _as_real(node.constant)
        if node.op in (Op.LT, Op.EQ):
            half = 0.5 if self._block.nodes[node.operands[0]].sort is Sort.INT else 0.0
            gap = self.sub(operands[1], operands[0])
            return self._match(self.sub(gap, half) if node.op is Op.LT else self.sub(half, self.apply(Op.ABS, gap)))
        return self.apply(node.op, *operands) if node.op in UNCHANGED else RULES[node.op](self, *operands)

    def _match(self, gap: Term) -> Term:
        """Follows the paper's MatchNUpdate: a fixed comparison is certain, and must then be true of the numbers."""
        sharpness, fixed = next(self._parameters), next(self._parameters)
        self._gaps.append(gap)
        distance, is_unset = self.mul(sharpness, gap), self.eq(fixed, 0.0)
        self._require(self.ite(is_unset, CERTAIN, self.mul(fixed, distance)))
        return self.ite(is_unset, distance, self.mul(fixed, CERTAIN))

    def _require(self, distance: Term) -> None:
        shortfall = self.apply(Op.MAX, 0.0, self.sub(self._slack, distance))
        self._penalty = self.add(self._penalty, self.mul(shortfall, shortfall))

    def blend(self, distance: Term, a: Term, b: Term) -> Term:
        exponent = self.apply(Op.MIN, _LARGEST_EXPONENT, self.neg(self.mul(self._beta, distance)))
        weight = self.div(1.0, self.add(1.0, self.apply(Op.EXP, exponent)))
        return self.add(self.mul(weight, a), self.mul(self.sub(1.0, weight), b))

    def minimum(self, p: Term, q: Term) -> Term:
        if CERTAIN in (p, q):
            return q if p == CERTAIN else p
        return self.blend(self.sub(p, q), q, p)

    def maximum(self, p: Term, q: Term) -> Term:
        return self.neg(self.minimum(self.neg(p), self.neg(q)))

    def within_one(self, x: Term) -> Term:
        return self.apply(Op.MIN, 1 - _GUARD, self.apply(Op.MAX, _GUARD - 1, x))

    def stepwise(self, op: Op, *operands: Term) -> Term:
        """Applies an integer operator to the nearest integers. The result has no slope."""
        rounded = [self.apply(Op.TO_INT, self.add(x, self.ite(self.lt(x, 0.0), -0.5, 0.5))) for x in operands]
        return self.apply(Op.TO_REAL, self.apply(op, *rounded))


# These operators need no guard, and have no branch that smoothing could blend.
UNCHANGED = {Op.NEG, Op.ADD, Op.SUB, Op.MUL, Op.MIN, Op.MAX, Op.ABS, Op.SIN, Op.COS, Op.TAN, Op.ATAN, Op.FLOOR}

RULES: dict[Op, Callable[..., Term]] = {
    Op.NOT: _Smoother.neg,
    Op.AND: _Smoother.minimum,
    Op.OR: _Smoother.maximum,
    Op.XOR: lambda s, p, q: s.minimum(s.maximum(p, q), s.neg(s.minimum(p, q))),
    Op.ITE: _Smoother.blend,
    Op.FINITE: lambda s, _: CERTAIN,
    Op.DIV: lambda s, a, b: s.div(a, b) if isinstance(b, float) else s.div(s.mul(a, b), s.add(s.mul(b, b), _GUARD**2)),
    Op.SQRT: lambda s, x: s.apply(Op.SQRT, s.apply(Op.MAX, _GUARD**2, x)),
    Op.LOG: lambda s, x: s.apply(Op.LOG, s.apply(Op.MAX, _GUARD**2, x)),
    Op.ASIN: lambda s, x: s.apply(Op.ASIN, s.within_one(x)),
    Op.ACOS: lambda s, x: s.apply(Op.ACOS, s.within_one(x)),
    Op.EXP: lambda s, x: s.apply(Op.EXP, s.apply(Op.MIN, _LARGEST_EXPONENT, x)),
    Op.QUOT: lambda s, a, b: s.stepwise(Op.QUOT, a, b),
    Op.REM: lambda s, a, b: s.stepwise(Op.REM, a, b),
    Op.TO_INT: lambda s, x: s.apply(Op.TO_REAL, s.apply(Op.TO_INT, x)),
    Op.TO_REAL: lambda s, x: x,
}
