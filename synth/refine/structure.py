"""Reads from the IR which holes belong together: those of one linear test, and those in the two arms of a branch."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Block, Program, Unknown

# A tie says which hole must take the value of which other hole, or of which constant.
Tie = dict[str, str | Scalar]

_DEEPEST = 40  # Terms are followed down this far. Controllers are shallow, and plants may be very deep.
_MOST_INSTANCES = 64  # So many instances with different holes are read. A longer table of holes is no structure.


class Structure:
    """These are guesses, and the simplifier tests every move that it makes of them."""

    def __init__(self, programs: Sequence[Program]) -> None:
        views = [view for program in programs for view in _views(program)][:_MOST_INSTANCES]
        # The holes of each of these can all be multiplied by one positive number, and the test stays the same.
        self.linear_tests = list(dict.fromkeys(test for view in views for test in view.linear_tests()))
        # These holes are factors or summands, so that a zero removes a term.
        self.coefficients = {name for view in views for name in view.coefficients()}
        # Each of these makes the arms of one branch agree. Inner branches come first.
        self.ties = list({tuple(tie.items()): tie for view in views for tie in view.ties()}.values())


class _View:
    """A block, with the names of the holes that one of its instances gets as arguments."""

    def __init__(self, block: Block, holes: dict[int, str]) -> None:
        self._nodes = block.nodes
        self._holes = holes

    def coefficients(self) -> Iterator[str]:
        for node in self._nodes:
            if node.op in (Op.MUL, Op.ADD, Op.SUB, Op.NEG):
                yield from (self._holes[each] for each in node.operands if each in self._holes)

    def linear_tests(self) -> Iterator[tuple[str, ...]]:
        for node in self._nodes:
            if node.op is Op.LT and self._nodes[node.operands[0]].sort is Sort.REAL:
                left, right = (self._factors(side, _DEEPEST) for side in node.operands)
                if left is not None and right is not None and len(left + right) > 1:
                    yield tuple(dict.fromkeys(left + right))

    def _factors(self, index: int, depth: int) -> list[str] | None:
        """Returns one hole for each term of a sum, or None if some term has no hole as a factor."""
        op, _, operands, constant = self._nodes[index]
        if index in self._holes:
            return [self._holes[index]]
        if op is Op.CONST:
            return None if constant else []
        if not depth or op not in (Op.ADD, Op.SUB, Op.NEG, Op.MUL):
            return None
        if op is Op.MUL:
            direct = [[self._holes[each]] for each in operands if each in self._holes]
            return direct[0] if direct else next(filter(None, (self._factors(x, depth // 8) for x in operands)), None)
        found: list[str] = []
        for operand in operands:
            if (own := self._factors(operand, depth - 1)) is None:
                return None
            found += own
        return found

    def ties(self) -> Iterator[Tie]:
        arms_by_condition: defaultdict[int, list[tuple[int, ...]]] = defaultdict(list)
        for node in self._nodes:
            if node.op is Op.ITE and node.sort is not Sort.BOOL:
                arms_by_condition[node.operands[0]].append(node.operands[1:])
        for pairs in arms_by_condition.values():
            for kept in (1, 0):
                tie: Tie = {}
                if all(self._unify(pair[1 - kept], pair[kept], tie, _DEEPEST // 4) for pair in pairs) and tie:
                    yield tie

    def _unify(self, changed: int, kept: int, tie: Tie, depth: int) -> bool:
        """Extends the tie so that the two terms are equal, and returns whether that can be done."""
        first, second = self._nodes[changed], self._nodes[kept]
        if changed == kept or (first == second and first.op is Op.CONST):
            return True
        for one, other, node in ((changed, kept, second), (kept, changed, first)):
            if one in self._holes and (other in self._holes or node.op is Op.CONST):
                value = self._holes.get(other, node.constant)
                return tie.setdefault(self._holes[one], value) == value
        if not depth:
            return False
        if second.op is Op.ITE and first.op is not Op.ITE:  # An arm of an `else if` chain joins the next one.
            return self._unify(changed, second.operands[1], tie, depth - 1)
        if first.op is not second.op or not first.operands:
            return False
        return all(self._unify(a, b, tie, depth - 1) for a, b in zip(first.operands, second.operands, strict=True))


def _views(program: Program) -> Iterator[_View]:
    names = {slot: leaf.name for slot, leaf in enumerate(program.leaves) if isinstance(leaf, Unknown)}
    seen: set[object] = set()
    for block, operands, _ in program.schedule[: 16 * _MOST_INSTANCES]:
        holes = {index: names[slot] for index, slot in enumerate(operands) if slot in names}
        if holes and (key := (block, *holes.values())) not in seen:
            seen.add(key)
            yield _View(block, holes)
