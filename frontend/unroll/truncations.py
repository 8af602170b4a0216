"""Keeps the record of the bounds that cut the program short, and says in words what each one does."""

from dataclasses import fields

from ...ir.program import Kind
from ...ir.source import Span
from .. import tree
from ..options import Bounds
from ..problem import Side, Truncation

_FIELDS = {each.metadata["flag"]: each.name for each in fields(Bounds) if each.metadata}


class Truncations:
    def __init__(self) -> None:
        self.found: dict[str, Truncation] = {}  # They are keyed by their effects.

    def add(self, side: Side, flag: str, value: int, effect: str, span: Span) -> None:
        if effect not in self.found:
            self.found[effect] = Truncation(side, flag, value, effect, span)

    def of_runs(self, kind: Kind, bounds: Bounds, span: Span) -> None:
        """Notes that a run fails here if it goes past the bound on rounds or on calls."""
        if kind is Kind.UNROLL_BOUND:
            effect = f"a loop that depends on holes or inputs runs at most {bounds.unroll} rounds"
            self.add(Side.RUNS, "--bnd-unroll-amnt", bounds.unroll, effect, span)
        else:
            effect = f"a recursion that depends on holes or inputs is at most {bounds.inline} calls deep"
            self.add(Side.RUNS, "--bnd-inline-amnt", bounds.inline, effect, span)

    def of_hole(self, node: tree.Hole | tree.Choice, bounds: Bounds, span: Span) -> None:
        """Notes that the type checker gave a hole or a choice only the values that a flag allows."""
        value: int = getattr(bounds, _FIELDS[node.bounded_by])
        if isinstance(node, tree.Choice):
            effect = f"a value that a hole builds is at most {value} records deep"
        elif node.is_minimised:
            effect = f"a `minrepeat` makes at most {value} copies"
        elif node.bounded_by == "--bnd-cbits":
            effect = f"an integer hole without a range has {value} bits"
        else:
            effect = f"an array that a hole builds has at most {value} cells"
        self.add(Side.HOLES, node.bounded_by, value, effect, span)
