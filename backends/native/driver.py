"""The Python side of `driver.ll`."""

from functools import cache

import numpy as np

from ...ir.margins import DISCRETE
from .jit import Routine, routines
from .vectors import Vectors

# These mirror %Instance and %Leaf.
INSTANCE = np.dtype([(name, np.uint64) for name in ("function", "operands", "results", "checks")])
LEAF = np.dtype(
    [("slot", np.uint64), ("column", np.uint64), ("is_discrete", np.uint64), ("scale", float), ("shift", float)]
)


@cache
def batch_routine(lanes: int) -> Routine:
    v = Vectors(lanes)
    constants = {"discrete_threshold": v.text(-DISCRETE / 4), "discrete_weight": v.text(2 / DISCRETE)}
    return routines("driver.ll", ("batch",), V=v.real, lanes=str(lanes), **constants)[0]
