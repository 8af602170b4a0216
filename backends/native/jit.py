"""Compiles LLVM text for this CPU, in process."""

import ctypes
import os
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from llvmlite import binding as llvm

from ...ir.deadline import Deadline
from ...ir.program import Block
from .lowering import Lowering
from .routines import Writer

# Blocks are compiled in modules of about this size. Larger ones save set-up time, and delay a look at the clock.
_NODES_PER_MODULE = 4_000


class Function(NamedTuple):
    address: int
    owner: Any  # The code lives as long as this object does.


@cache
def host() -> tuple[Any, str, str]:
    """Returns LLVM's target for this process, the name of the CPU, and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot detect the features on every system.
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


@cache
def host_lanes() -> int:
    """Returns how many doubles fit into one of this CPU's vectors."""
    features = host()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def target_machine() -> Any:
    """Returns a new code generator for this CPU. An execution engine takes ownership of the one that it is given."""
    target, cpu, features = host()
    return target.create_target_machine(cpu=cpu, features=features, opt=1, jit=True)


def compile_functions(text: str, names: Sequence[str], has_variables: bool = False) -> list[Function]:
    """Compiles a module, and returns the functions with these names.

    The IR was simplified as it was built, so LLVM's own passes would cost more than they gain. The only one that is
    run turns local variables into registers, in a module that has any.
    """
    machine = target_machine()
    module = llvm.parse_assembly(text)
    if has_variables:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return [Function(engine.get_function_address(name), engine) for name in names]


Routine = Callable[..., None]  # Its arguments are addresses and counts.

_routine_owners: list[Function] = []


def compile_routine(writer: Writer) -> Routine:
    """Compiles a function to be called from Python. It lasts as long as the process."""
    [function] = compile_functions(writer.finish(), [writer.name], has_variables=True)
    _routine_owners.append(function)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_uint64 for _ in writer.parameters])(function.address)


@cache
def routines(file: str, names: tuple[str, ...]) -> list[Routine]:
    """Compiles these functions from a file of LLVM text in this folder. They last as long as the process."""
    with open(os.path.join(os.path.dirname(__file__), file), encoding="utf-8") as source:
        text = source.read()
    functions = compile_functions(text, names)
    _routine_owners.extend(functions)
    signatures = dict(re.findall(r"define void @(\w+)\(([^)]*)\)", text))
    types = [ctypes.CFUNCTYPE(None, *[ctypes.c_uint64 for _ in signatures[name].split(",")]) for name in names]
    return [type(function.address) for type, function in zip(types, functions, strict=True)]


_compiled: WeakKeyDictionary[Block, dict[tuple[Lowering, int], Function]] = WeakKeyDictionary()


def is_compiled(block: Block, lower: Lowering, lanes: int) -> bool:
    return (lower, lanes) in _compiled.get(block, ())


def compile_blocks(blocks: Sequence[Block], lower: Lowering, lanes: int, deadline: Deadline) -> list[Function]:
    """Returns a function for each block. A block is compiled once, however many programs it is part of."""
    pending = [block for block in blocks if (lower, lanes) not in _compiled.setdefault(block, {})]
    while pending:
        deadline.check()
        batch = [pending.pop()]
        while pending and sum(len(block.nodes) for block in batch) < _NODES_PER_MODULE:
            batch.append(pending.pop())
        names = [f"block{index}" for index in range(len(batch))]
        lowered = [lower(block, name, lanes) for block, name in zip(batch, names, strict=True)]
        declarations = sorted({line for _, needed in lowered for line in needed})
        text = "\n".join([*declarations, *(function for function, _ in lowered)])
        for block, function in zip(batch, compile_functions(text, names), strict=True):
            _compiled[block][lower, lanes] = function
    return [_compiled[block][lower, lanes] for block in blocks]
