"""Compares pieces of code by their structure, apart from their places and the names of their own variables."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from ....frontend import tree
from ....frontend.traversal import TreeNode


class Shape(NamedTuple):
    """Two pieces of code with one skeleton differ at most in their constants."""

    skeleton: Hashable
    constants: list[tree.Expression]  # They are in the order in which `map_operands` meets them.


def shape_of(nodes: Iterable[TreeNode]) -> Shape:
    reader = _Reader()
    return Shape(reader.key(list(nodes)), reader.constants)


def key_of(*nodes: TreeNode) -> Hashable:
    """Returns a value that is equal for code that does the same in the same way."""
    skeleton, constants = shape_of(nodes)
    return skeleton, tuple(map(value_of, constants))


def is_constant(node: tree.Expression) -> bool:
    """Tells whether this is a literal, or a list of such at any depth."""
    return isinstance(node, tree.Literal) or (isinstance(node, tree.ArrayLiteral) and all(map(is_constant, node.items)))


def value_of(constant: tree.Expression) -> Hashable:
    if isinstance(constant, tree.ArrayLiteral):
        return tuple(map(value_of, constant.items))
    assert isinstance(constant, tree.Literal)
    return constant.value


class _Reader:
    def __init__(self) -> None:
        self.constants: list[tree.Expression] = []
        self._declared: dict[tree.Variable, int] = {}

    def key(self, part: object) -> Hashable:
        match part:
            case tree.Expression() if is_constant(part):
                self.constants.append(part)
                return self.key(part.type), len(part.items) if isinstance(part, tree.ArrayLiteral) else None
            case tree.Declare():
                value = self.key(part.value)
                self._declared[part.variable] = len(self._declared)
                return tree.Declare, self.key(part.variable.type), part.variable.is_assigned, value
            case tree.Expression() | tree.Statement():
                return self.key([type(part), *[value for name, value in vars(part).items() if name != "span"]])
            case tree.ArrayType():
                return self.key(part.element), self._length(part.length)
            case tree.Variable():
                return self._declared.get(part, part)
            case dict():
                return self.key(list(part.items()))
            case list() | tuple():
                return tuple([self.key(each) for each in part])
        return part

    def _length(self, length: tree.Expression | None) -> Hashable:
        """A length belongs to the type, so its constants are part of the skeleton."""
        count = len(self.constants)
        key = self.key(length), *map(value_of, self.constants[count:])
        del self.constants[count:]
        return key
