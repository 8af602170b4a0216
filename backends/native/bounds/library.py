"""Compiles a function of the subset for this CPU, and keeps its object code in the user's cache folder.

The code does not depend on any sketch. Compiling it takes about half a second, and loading it takes a millisecond.
"""

import contextlib
import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from glob import escape, glob
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from ....frontend.parsing.parse_table import cache_folder
from ..jit import host, target_machine

_lock = threading.Lock()


class Routine:
    """Native code that takes the address of a record. Other threads may run while it does."""

    def __init__(self, object_code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        self._engine.finalize_object()
        self.call = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._engine.get_function_address("entry"))


_loaded: dict[object, Routine] = {}


def routine(entry: Callable[[Any], None]) -> Routine:
    """Returns `entry` as native code. All that it calls must be defined in its own folder or in this one."""
    with _lock:
        if entry not in _loaded:
            key = _fingerprint(entry)
            path = os.path.join(cache_folder(), f"bounds-{key[:8].hex()}.o")
            _loaded[entry] = Routine(_read(path, key) or _write(path, key, object_code(entry, _source)))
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


def _fingerprint(entry: Callable[[Any], None]) -> bytes:
    """Digests all that the object code depends on, so that a stale or foreign file is never loaded."""
    folders = [os.path.dirname(path) for path in (__file__, entry.__code__.co_filename)]
    sources = [_source(path) for folder in folders for path in sorted(glob(os.path.join(escape(folder), "*.py")))]
    system = llvmlite.__version__, llvm.get_process_triple(), host()[1:]
    return hashlib.sha256(repr((entry.__name__, system)).encode() + "".join(sources).encode()).digest()


def _seal(key: bytes, code: bytes) -> bytes:
    return hashlib.sha256(key + code).digest()


def _read(path: str, key: bytes) -> bytes | None:
    """Returns the cached code, unless it is missing or damaged."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        seal, code = file.read(len(key)), file.read()
        if seal == _seal(key, code):
            return code
    return None


def _write(path: str, key: bytes, code: bytes) -> bytes:
    """Stores the code whole or not at all, since other runs may be reading, and returns it."""
    draft = f"{path}.{os.urandom(4).hex()}"
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(draft, "wb") as file:
            file.write(_seal(key, code) + code)
        os.replace(draft, path)
    except OSError:  # Without a cache, later runs are only slower.
        with contextlib.suppress(OSError):
            os.remove(draft)
    return code
