"""Keeps the kernels' first compilation out of a run that has no time for it.

Such a run has another process fill the cache, and meanwhile uses LAPACK and SuperLU where it can.
"""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
import threading
import time
from functools import cache

import numpy as np
import scipy.sparse as sp

from wavebound.deadline import require_time, seconds_left, warn_unless_it_fits
from wavebound.linalg.compiled import runs_without_compiling

AMPLE_SECONDS = 120.0
"""With this much time left, a run compiles for itself."""
COMPILATION_FLOPS = 3e11
"""The time that compiling takes, as dense operations."""
_starting = threading.Lock()


def use_every_kernel() -> None:
    """Factorise and solve a small system in each way, with the types of a large one."""
    from wavebound.linalg.hadamard import half_schur
    from wavebound.linalg.pattern import Pattern
    from wavebound.linalg.supernodal import Supernodal
    from wavebound.linalg.triangular import ManySolves

    matrix = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(40, 40), format="csc")
    pattern = Pattern(matrix)
    solve = Supernodal(pattern).factor(pattern.values_of(matrix).reshape(-1, 1, 1))
    assert solve is not None
    solve(np.ones(40))
    solve(np.ones((40, 2)))
    ManySolves(sp.linalg.splu(matrix), adjoint=False)(np.ones((40, 2)))
    for one in (np.ones((1, 1)), np.ones((1, 1), complex)):
        half_schur(one, one, np.arange(1), np.arange(1), np.arange(2), np.arange(1), one[0], 1)


def _compiler() -> subprocess.Popen[bytes] | None:
    """The process that fills the cache; None if it is full."""
    with _starting:
        return _start_compiler()


@cache
def _start_compiler() -> subprocess.Popen[bytes] | None:
    if runs_without_compiling(use_every_kernel):
        return None
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import use_every_kernel; use_every_kernel()"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    atexit.register(process.kill)
    return process


def kernels_are_ready() -> bool:
    """Whether using the kernels now keeps the time limit."""
    if seconds_left() > AMPLE_SECONDS or (compiler := _compiler()) is None:
        return True
    return compiler.poll() is not None and _are_cached()


@cache
def _are_cached() -> bool:
    return runs_without_compiling(use_every_kernel)


def wait_for_kernels() -> None:
    """Wait for as long as the time limit allows. If they cannot be cached, the caller must compile them."""
    while (compiler := _compiler()) is not None and compiler.poll() is None:
        require_time()
        time.sleep(0.05)
    if not kernels_are_ready():
        warn_unless_it_fits(COMPILATION_FLOPS, "compiling without a cache (set NUMBA_CACHE_DIR)")
