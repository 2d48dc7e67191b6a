"""What the compiled kernels share: the compiler's settings, and SciPy's BLAS made callable from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.extending import get_cython_function_address


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function on first use, and cache it on disk if any cache directory can be written."""

    def compile_function(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        except RuntimeError:
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return compile_function


def _blas(name: str, arguments: int) -> Any:
    """A Fortran routine that takes addresses. Calling it by symbol keeps the kernels cacheable."""
    binding.add_symbol(f"wavebound_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return numba.types.ExternalFunction(f"wavebound_{name}", numba.void(*[numba.intp] * arguments))


dsyrk = _blas("dsyrk", 10)
dgemm = _blas("dgemm", 13)
