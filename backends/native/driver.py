"""Compiles `driver.ll`."""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from string import Template
from typing import NamedTuple

import numpy as np

from ...ir.margins import DISCRETE
from .jit import compile_functions
from .vectors import Vectors

# These mirror %Instance and %Leaf.
INSTANCE = np.dtype([(name, np.uint64) for name in ("function", "operands", "results", "checks")])
LEAF = np.dtype(
    [("slot", np.uint64), ("column", np.uint64), ("is_discrete", np.uint64), ("scale", float), ("shift", float)]
)


class Driver(NamedTuple):
    batch: Callable[..., None]
    owner: object


@cache
def driver(lanes: int) -> Driver:
    v = Vectors(lanes)
    with open(os.path.join(os.path.dirname(__file__), "driver.ll"), encoding="utf-8") as file:
        source = Template(file.read())
    text = source.substitute(
        V=v.real, lanes=lanes, discrete_threshold=v.text(-DISCRETE / 4), discrete_weight=v.text(2 / DISCRETE)
    )
    (batch,) = compile_functions(text, ["batch"])
    return Driver(ctypes.CFUNCTYPE(None, *[ctypes.c_uint64] * 16)(batch.address), batch.owner)
