"""The processor to compile for."""

import os
from dataclasses import dataclass
from functools import cache

import llvmlite.binding as llvm


@dataclass(frozen=True)
class Processor:
    name: str
    features: str
    vector_bytes: int


@cache
def processor() -> Processor:
    """This machine's, or the one that numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES choose."""
    if name := os.environ.get("NUMBA_CPU_NAME"):
        features = os.environ.get("NUMBA_CPU_FEATURES", "")
    else:
        name, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return Processor(name, features, 64 if "+avx512f" in features.split(",") else 32)
