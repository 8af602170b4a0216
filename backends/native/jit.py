"""Compiles LLVM text for this CPU, in process."""

import ctypes
import os
import re
from collections.abc import Callable, Sequence
from functools import cache
from string import Template
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from llvmlite import binding as llvm

from ...ir.deadline import Deadline
from ...ir.program import Block
from .lowering import lower_block

_NODES_PER_MODULE = 4_000  # between two looks at the clock


class Function(NamedTuple):
    address: int
    owner: Any  # the code lives as long as this does


@cache
def _host() -> tuple[Any, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


@cache
def host_lanes() -> int:
    features = _host()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def compile_functions(text: str, names: Sequence[str]) -> list[Function]:
    """The IR was simplified as it was built, so LLVM's own passes are skipped: they cost more than they gain."""
    target, cpu, features = _host()
    machine = target.create_target_machine(cpu=cpu, features=features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    engine.finalize_object()
    return [Function(engine.get_function_address(name), engine) for name in names]


Routine = Callable[..., None]  # of addresses and counts

_routine_owners: list[Function] = []


@cache
def routines(file: str, names: tuple[str, ...], **substitutions: str) -> list[Routine]:
    """Functions from a file of LLVM text in this folder. They last as long as the process."""
    with open(os.path.join(os.path.dirname(__file__), file), encoding="utf-8") as source:
        text = Template(source.read()).substitute(substitutions)
    functions = compile_functions(text, names)
    _routine_owners.extend(functions)
    signatures = dict(re.findall(r"define void @(\w+)\(([^)]*)\)", text))
    types = [ctypes.CFUNCTYPE(None, *[ctypes.c_uint64 for _ in signatures[name].split(",")]) for name in names]
    return [type(function.address) for type, function in zip(types, functions, strict=True)]


_compiled: WeakKeyDictionary[Block, dict[int, Function]] = WeakKeyDictionary()


def compile_blocks(blocks: Sequence[Block], lanes: int, deadline: Deadline) -> list[Function]:
    """Each block is compiled once, however many programs it is part of."""
    pending = [block for block in blocks if lanes not in _compiled.setdefault(block, {})]
    while pending:
        deadline.check()
        batch = [pending.pop()]
        while pending and sum(len(block.nodes) for block in batch) < _NODES_PER_MODULE:
            batch.append(pending.pop())
        names = [f"block{index}" for index in range(len(batch))]
        lowered = [lower_block(block, name, lanes) for block, name in zip(batch, names, strict=True)]
        declarations = sorted({line for _, needed in lowered for line in needed})
        text = "\n".join([*declarations, *(function for function, _ in lowered)])
        for block, function in zip(batch, compile_functions(text, names), strict=True):
            _compiled[block][lanes] = function
    return [_compiled[block][lanes] for block in blocks]
