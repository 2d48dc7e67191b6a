"""How far an interior-point step may go.

For a vector this is the ratio test. For a matrix `L L^H` and a step `D`, it is set by the least eigenvalue of
`inv(L) D inv(L)^H`, which a few Lanczos steps estimate. The caller confirms the step by a factorisation.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy.linalg as la

from wavebound.arrays import Array

SMALL = 64
"""Up to this size, all eigenvalues cost less than the overhead of Lanczos steps."""


def step_to_boundary(values: Array, change: Array) -> float:
    """The largest `t` for which positive `values + t * change` stay nonnegative."""
    fastest = float(np.min(change / values, initial=0.0))
    return -1 / fastest if fastest < 0 else math.inf


def step_to_cone(factor: Array, change: Array, steps: int) -> float:
    """An estimate of the largest `t` for which `factor factor^H + t * change` stays semidefinite (Lanczos)."""
    size = factor.shape[0]
    if size <= SMALL:
        names = ("hegst", "heev") if np.iscomplexobj(factor) else ("sygst", "syev")
        reduce, spectrum = la.get_lapack_funcs(names, (factor,))
        values, _, failed = spectrum(reduce(change, factor, lower=1)[0], compute_v=0, lower=1)
        return 0.0 if failed or not np.isfinite(values[0]) else -1 / values[0] if values[0] < 0 else math.inf
    solve, multiply, length = la.get_blas_funcs(("trsv", "gemv", "nrm2"), (factor,))
    basis = np.zeros((size, min(size, steps)), factor.dtype, order="F")
    diagonal, beside = [], []
    vector = _patternless(size)
    norm = length(vector)
    for step in range(basis.shape[1]):
        basis[:, step] = vector / norm
        vector = solve(factor, multiply(1, change, solve(factor, basis[:, step], lower=1, trans=2)), lower=1)
        known, whole = basis[:, : step + 1], length(vector)
        overlaps = multiply(1, known, vector, trans=2)
        norm = length(vector := multiply(-1, known, overlaps, 1, vector))
        if norm < whole / 100:  # so much has cancelled that the rest is not orthogonal
            norm = length(vector := multiply(-1, known, multiply(1, known, vector, trans=2), 1, vector))
        diagonal.append(overlaps[-1].real)
        beside.append(norm)
        if not norm > 1e-9 * whole:
            break
    if not math.isfinite(sum(diagonal + beside)):
        return 0.0
    values, vectors, _ = la.lapack.dstev(diagonal, beside[:-1] or beside)
    least = values[0] - abs(beside[-1] * vectors[-1, 0])
    return -1 / least if least < 0 else math.inf


@lru_cache(maxsize=4)
def _patternless(size: int) -> Array:
    return np.cos(np.arange(1.0, size + 1) ** 2)
