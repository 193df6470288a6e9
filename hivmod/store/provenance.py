"""What made a result: all that its last digits depend on, beyond the inputs and the code."""

import platform
from functools import cache
from importlib.metadata import version

_PACKAGES = ("hivmod", "numpy", "scipy", "numba", "llvmlite", "pyarrow", "pandas")


@cache
def versions() -> dict[str, str]:
    return {package: version(package) for package in _PACKAGES}


@cache
def made_by() -> dict[str, str]:
    import scipy.linalg  # noqa: F401  Only a loaded library is seen.
    from threadpoolctl import threadpool_info

    from hivmod.engine.target import processor

    blas = (x for x in threadpool_info() if x["user_api"] == "blas")
    return {
        "system": " ".join(
            filter(None, (platform.system(), platform.machine(), *platform.libc_ver()))
        ),
        "processor": f"{processor().name}, {8 * processor().vector_bytes}-bit vectors",
        "blas": "; ".join(
            sorted(
                {
                    f"{x['internal_api']} {x['version']} {x.get('architecture', '')}".strip()
                    for x in blas
                }
            )
        ),
        "python": platform.python_version(),
        **versions(),
    }
