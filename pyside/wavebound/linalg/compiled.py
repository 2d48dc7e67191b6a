"""What the compiled kernels share: the compiler's settings and cache, and SciPy's BLAS made callable."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core.caching import FunctionCache, NullCache
from numba.extending import get_cython_function_address, intrinsic

_may_compile: ContextVar[bool] = ContextVar("may_compile", default=True)


class _NotCached(BaseException):
    """Ends a call that would have to compile. Numba would wrap an `Exception` in its own errors."""


class _Cache(FunctionCache):
    """Numba's cache on disk, except that a full disk or a damaged entry only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if (found := super().load_overload(sig, target_context)) is not None:
                return found
        if not _may_compile.get():
            raise _NotCached
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        if not _may_compile.get():
            raise _NotCached


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function on first use, and cache it on disk if any cache directory can be written."""

    def compile_function(function: Callable[..., Any]) -> Callable[..., Any]:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        try:
            dispatcher._cache = _Cache(function)
        except (RuntimeError, OSError):
            dispatcher._cache = _NoCache()
        return dispatcher

    return compile_function


def runs_without_compiling(work: Callable[[], object]) -> bool:
    """Do `work`, but give up and say so at the first kernel that is not in the cache."""
    token = _may_compile.set(False)
    try:
        work()
    except _NotCached:
        return False
    finally:
        _may_compile.reset(token)
    return True


def _type_prefetch(_: Any, address: Any) -> Any:
    """Ask for a cache line that will soon be read. Any address is safe."""

    def write(_context: Any, builder: Any, _signature: Any, arguments: list[Any]) -> None:
        pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), whole(0), whole(3), whole(1)])

    return numba.void(numba.intp), write


prefetch: Any = intrinsic(_type_prefetch)


def _blas(name: str, arguments: int) -> Any:
    """A Fortran routine that takes addresses. Calling it by symbol keeps the kernels cacheable."""
    binding.add_symbol(f"wavebound_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return numba.types.ExternalFunction(f"wavebound_{name}", numba.void(*[numba.intp] * arguments))


dsyrk = _blas("dsyrk", 10)
dgemm = _blas("dgemm", 13)
dtrsm = _blas("dtrsm", 11)
