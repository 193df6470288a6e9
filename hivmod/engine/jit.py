"""Machine code from LLVM text, through numba's code generator, with a cache on disk.

A kernel's key is a hash of the text itself, the processor and the compiler, so no edit to a
model, a setting or the engine can leave a stale one in use.
"""

import hashlib
import threading
from typing import Any

import llvmlite.binding as llvm

from hivmod.engine.cache import read_cached, write_cached
from hivmod.engine.target import processor

# Each engine owns the memory of its code, so it lives as long as the process.
_loaded: dict[str, tuple[Any, int]] = {}
_linking = threading.Lock()


def key_of(text: str) -> str:
    identity = f"{llvm.llvm_version_info} {llvm.get_process_triple()} {processor()}\n{text}"
    return hashlib.sha256(identity.encode()).hexdigest()


def kernel_key(text: str) -> str:
    """Compiles the text's function `kernel`, unless the cache holds it."""
    if not address_of(key := key_of(text)):
        compile_as(key, text)
    return key


def compile_as(key: str, text: str) -> None:
    module = llvm.parse_assembly(text)
    module.triple = llvm.get_process_triple()
    with _linking:
        code = bytes(_machine().emit_object(module))
    write_cached(f"{key}.o", code)
    _link(key, code)


def address_of(key: str) -> int:
    """0 if the kernel is neither loaded nor in the cache."""
    if key not in _loaded and (code := read_cached(f"{key}.o")):
        _link(key, code)
    return _loaded[key][1] if key in _loaded else 0


def _link(key: str, code: bytes) -> None:
    with _linking:
        if key not in _loaded:
            machine = _machine()
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[key] = engine, engine.get_function_address("kernel")


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu = processor()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=cpu.name, features=cpu.features, opt=1, jit=True
    )
