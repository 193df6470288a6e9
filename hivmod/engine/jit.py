"""Machine code from LLVM text, through numba's code generator, with a cache on disk.

An entry's key is a hash of the text itself, the processor and the compiler, so no edit to a
model, a setting or the engine can leave a stale one in use.
"""

import contextlib
import hashlib
import threading
from typing import Any

import llvmlite.binding as llvm

from hivmod.atomic import write_bytes
from hivmod.engine.target import cache_folder, processor

# Each engine owns the memory of its code, so it lives as long as the process.
_loaded: dict[str, tuple[Any, int]] = {}
_linking = threading.Lock()
_CHECKSUM_BYTES = 32


def kernel_address(text: str) -> int:
    """The address of the text's function `kernel`."""
    identity = f"{llvm.llvm_version_info} {llvm.get_process_triple()} {processor()}\n{text}"
    key = hashlib.sha256(identity.encode()).hexdigest()
    with _linking:
        if key not in _loaded:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(key, text)))
            engine.finalize_object()
            _loaded[key] = engine, engine.get_function_address("kernel")
    return _loaded[key][1]


def _machine() -> Any:
    cpu = processor()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=cpu.name, features=cpu.features, opt=1, jit=True
    )


def _object_code(key: str, text: str) -> bytes:
    path = cache_folder() / f"{key}.o"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() == checksum:
            return code
    module = llvm.parse_assembly(text)
    module.triple = llvm.get_process_triple()
    code = bytes(_machine().emit_object(module))
    with contextlib.suppress(OSError):  # A full cache only costs time.
        write_bytes(path, hashlib.sha256(code).digest() + code)
    return code
