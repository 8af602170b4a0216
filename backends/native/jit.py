"""Compiles LLVM text for this CPU, in process."""

import ctypes
import os
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import llvmlite
from llvmlite import binding as llvm

from ...ir.deadline import Deadline
from ...ir.program import Block
from .lowering import Lowering
from .object_cache import cached_object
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


def system() -> str:
    """Describes the compiler and the CPU, on which all object code depends."""
    return repr((llvmlite.__version__, llvm.get_process_triple(), host()[1:]))


def compile_functions(text: str, names: Sequence[str]) -> list[Function]:
    """Compiles a module, and returns the functions with these names.

    The IR was simplified as it was built, so LLVM's own passes would cost more than they gain, and are skipped.
    """
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), target_machine())
    engine.finalize_object()
    return [Function(engine.get_function_address(name), engine) for name in names]


def load_functions(object_code: bytes, names: Sequence[str]) -> list[Function]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    return [Function(engine.get_function_address(name), engine) for name in names]


Routine = Callable[..., None]  # Its arguments are addresses and counts.

_routine_owners: list[Function] = []


def compile_routine(writer: Writer) -> Routine:
    """Returns a function to be called from Python. It lasts as long as the process."""
    return _routines(writer.finish(), [writer.name])[0]


@cache
def routines(file: str, names: tuple[str, ...]) -> list[Routine]:
    """Returns these functions from a file of LLVM text in this folder. They last as long as the process."""
    with open(os.path.join(os.path.dirname(__file__), file), encoding="utf-8") as source:
        return _routines(source.read(), names)


def _routines(text: str, names: Sequence[str]) -> list[Routine]:
    """A routine serves all sketches, so its object code is kept from one run to the next."""
    functions = load_functions(cached_object(names[0], system() + text, lambda: _object_code(text)), names)
    _routine_owners.extend(functions)
    signatures = dict(re.findall(r"define void @(\w+)\(([^)]*)\)", text))
    types = [ctypes.CFUNCTYPE(None, *[ctypes.c_uint64 for _ in signatures[name].split(",")]) for name in names]
    return [type(function.address) for type, function in zip(types, functions, strict=True)]


def _object_code(text: str) -> bytes:
    """Compiles a module, after the one pass that turns its local variables into registers."""
    machine, module = target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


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
