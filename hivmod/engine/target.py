"""The processor to compile for, and where compiled code is kept."""

import os
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
import platformdirs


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


@cache
def cache_folder() -> Path:
    """HIVMOD_CACHE or the user's cache folder; failing those, a private temporary one."""
    chosen = os.environ.get("HIVMOD_CACHE")
    for folder in ([Path(chosen)] if chosen else []) + [platformdirs.user_cache_path("hivmod")]:
        if _writable(folder):
            return folder
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"hivmod-cache-{os.getuid()}")
        # The cache holds machine code, so it must not be a folder that someone else prepared.
        if _writable(folder) and folder.lstat().st_uid == os.getuid():
            return folder
    return Path(tempfile.mkdtemp(prefix="hivmod-cache-"))


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False
