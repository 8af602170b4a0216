"""Compiles a function of the subset for this CPU, or loads it from the user's cache folder.

The code does not depend on any sketch. Compiling it takes about half a second, and loading it a few milliseconds.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm

from ..jit import load_functions, system, target_machine
from ..object_cache import cached_object


class Routine:
    """Native code that takes the address of a record. Other threads may run while it does."""

    def __init__(self, object_code: bytes) -> None:
        (self._function,) = load_functions(object_code, ["entry"])
        self.call = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._function.address)


_lock = threading.Lock()
_loaded: dict[object, Routine] = {}


def routine(entry: Callable[[Any], None]) -> Routine:
    """Returns `entry` as native code. All that it calls must be defined in its own folder or in this one."""
    with _lock:
        if entry not in _loaded:
            folders = [os.path.dirname(path) for path in (__file__, entry.__code__.co_filename)]
            paths = [os.path.join(folder, name) for folder in folders for name in sorted(os.listdir(folder))]
            fingerprint = "".join([system(), *(_source(path) for path in paths if path.endswith(".py"))])
            _loaded[entry] = Routine(cached_object(entry.__name__, fingerprint, lambda: object_code(entry, _source)))
        return _loaded[entry]


def object_code(entry: Callable[[Any], None], read: Callable[[str], str]) -> bytes:
    """Compiles `entry`. `read` gives the text of a source file."""
    from .translator import translate

    machine = target_machine()
    module = llvm.parse_assembly(translate(entry, read))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The loops are vectorised by hand. LLVM's full pipeline would triple the time to compile, and gain little.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_always_inliner_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def _source(path: str) -> str:
    with open(path, encoding="utf-8") as file:
        return file.read()
