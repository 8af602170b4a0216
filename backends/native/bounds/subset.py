"""The types and built-ins of the subset of Python that `translator.py` compiles. Python itself never runs such code.

An `int` has 64 bits, and `//` and `%` truncate. A `float` is a double, and each operation on it rounds once, in the
order written. A function annotates its parameters and its result, and a local variable keeps its first type. Besides
the names below it may use `abs`, `min`, `max`, `int`, `float`, `range`, the common functions of `math`, numbers that
are global constants, tuples, other such functions, and global tuples of functions, which may be indexed and called.
"""

from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

LANES = 8  # This is the same on every machine, so that sums round alike and proofs can be reproduced.

Item = TypeVar("Item")


class Array(Generic[Item]):
    """The address of items that lie side by side. No index is checked."""

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Item: ...
        def __setitem__(self, index: int, item: Item) -> None: ...
        def __add__(self, count: int) -> "Array[Item]": ...


class Pack:
    """`LANES` doubles, on which arithmetic, `abs`, `min` and `max` work lane by lane."""

    if TYPE_CHECKING:

        def __init__(self, each: float) -> None: ...
        def __add__(self, other: "Pack") -> "Pack": ...
        def __sub__(self, other: "Pack") -> "Pack": ...
        def __mul__(self, other: "Pack | float") -> "Pack": ...
        def __abs__(self) -> "Pack": ...
        def __lt__(self, other: "Pack") -> bool: ...


class Record:
    """A structure whose annotated fields take eight bytes each. It is passed and stored by its address.

    An `Array` of records holds the records themselves.
    """


def inline(function: Item) -> Item:
    """Marks a function that is worth copying into its callers. This is the only decorator of the subset."""
    return function


def packs(numbers: Array[float]) -> Array[Pack]:
    """Views the same memory as packs."""
    raise NotImplementedError("only native code can call this")


def total(pack: Pack) -> float:
    """Adds up the lanes in pairs."""
    raise NotImplementedError("only native code can call this")


def layout(record: type[Record]) -> np.dtype[np.void]:
    """Returns the NumPy type through which Python reads and writes a record. An address is an integer there."""
    return np.dtype([(name, "f8" if kind is float else "i8") for name, kind in record.__annotations__.items()])
