"""Proofs that a matrix is positive definite, which hold in spite of rounding.

A margin is subtracted from the diagonal, and the result is factorised in ordinary floating point. The margin
exceeds both the matrix's own uncertainty and the backward error of Cholesky's method [1]_, so success proves
that the exact matrix is definite. This is Rump's test [2]_, with a margin for each row that counts only the
roundings of the sparse factor.

References
----------
.. [1] N. J. Higham, "Accuracy and Stability of Numerical Algorithms", 2nd edition, SIAM, 2002.
.. [2] S. M. Rump, "Verification of positive definiteness", BIT Numerical Mathematics 46(2), 2006.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.checker.affine_forms import ROUNDOFF
from wavebound.linalg.cholesky import Cholesky, Solver
from wavebound.linalg.lu import LU
from wavebound.linalg.pattern import Pattern

SMALLEST_MARGIN = 1e-280
"""Nearer to underflow than this, errors are no longer relative and nothing is proved."""


def factor_with_margin(
    cholesky: Cholesky, values: Array, uncertainty: Array, multiple: float
) -> tuple[Solver, Array] | None:
    """Prove `M >= (multiple - 1) diag(margin)`, for every `M` within `diag(uncertainty)` of `values`.

    Returns a solver for the shifted matrix, and the margin; None if the proof fails.
    """
    diagonal = values[cholesky.pattern.diagonal]
    margin = uncertainty + ROUNDOFF * (cholesky.roundings + 2) * diagonal
    if not (np.all(diagonal > 0) and np.all(margin > SMALLEST_MARGIN)):
        return None
    shifted = values.copy()
    shifted[cholesky.pattern.diagonal] -= multiple * margin
    solver = cholesky.factor(shifted)
    return None if solver is None else (solver, margin)


def real_embedding(matrix: Sparse) -> Sparse:
    """The real matrix that acts on interleaved real and imaginary parts as `matrix` does."""
    if not np.iscomplexobj(matrix):
        return sp.csr_array(matrix)
    rows = sp.csr_array(matrix)
    real, imaginary = rows.data.real, rows.data.imag
    return in_blocks(rows, np.stack([real, -imaginary, imaginary, real], axis=1))


def in_blocks(matrix: Sparse, blocks: Array) -> Sparse:
    """A CSR matrix with each stored entry replaced by a block of two by two, given as a row of `blocks`."""
    shape = 2 * matrix.shape[0], 2 * matrix.shape[1]
    larger = sp.bsr_array((blocks.reshape(-1, 2, 2), matrix.indices, matrix.indptr), shape).tocsr()
    larger.eliminate_zeros()
    return larger


def estimate_least_singular_value(factors: LU, size: int, steps: int) -> float:
    """An estimate from above, by inverse iteration. It proves nothing."""
    vector, growth = np.cos(np.arange(1.0, size + 1) ** 2), 1.0
    for _ in range(steps):
        vector = factors.solve(factors.solve(vector / np.linalg.norm(vector), adjoint=True))
        growth = float(np.linalg.norm(vector))
    return 1 / math.sqrt(growth)


class SingularValueProof:
    """Proves lower limits on the least singular value of `matrix`, by factorising `M^H M - limit^2 I`."""

    def __init__(self, matrix: Sparse) -> None:
        real, gram = real_embedding(matrix), real_embedding(matrix.conj().T @ matrix)
        size = abs(real)
        self._cholesky = Cholesky(Pattern(gram))
        self._gram = self._cholesky.pattern.values_of(gram)
        terms = np.bincount(real.indices, minlength=real.shape[1]) + 4
        self._uncertainty = ROUNDOFF * terms * (size.T @ size.sum(axis=1))

    def holds(self, limit: float) -> bool:
        """Whether the least singular value is provably at least `limit`."""
        values = self._gram.copy()
        values[self._cholesky.pattern.diagonal] -= limit * limit
        return factor_with_margin(self._cholesky, values, self._uncertainty, 1.5) is not None
