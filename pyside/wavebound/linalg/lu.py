"""LU factorisation of a square matrix, with a test for singularity.

Rows and columns are first equilibrated by Ruiz's iteration [1]_, in powers of two so that nothing is rounded.
SuperLU [2]_ factorises a sparse matrix, and LAPACK a small or dense one. The growth of one solve estimates
the condition number. The blocks of a block-diagonal matrix are factorised side by side, and equal ones once.

References
----------
.. [1] D. Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices", Rutherford
       Appleton Laboratory report RAL-TR-2001-034, 2001.
.. [2] J. W. Demmel, S. C. Eisenstat, J. R. Gilbert, X. S. Li and J. W. H. Liu, "A supernodal approach to
       sparse partial pivoting", SIAM Journal on Matrix Analysis and Applications 20(3), 1999.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from wavebound.arrays import Array, Sparse
from wavebound.errors import SingularError
from wavebound.threads import run_all

CONDITION_LIMIT = 0.1 / np.finfo(float).eps
DENSE_FILL = 0.15
WORTH_COPYING = 2e6
"""Entries of the factors times right sides, above which compiled sweeps repay their set-up."""
SMALL_BLOCK = 200
"""Blocks with fewer rows than this, on average, are quicker to factorise as one matrix."""
THREADED_BLOCK = 2000
"""A block with fewer rows than this does not repay starting a thread."""


class Factors(Protocol):
    """A factorised matrix."""

    def solve(self, right: Array, *, adjoint: bool = False) -> Array:
        """Solve for a vector or for the columns of a matrix; with `adjoint`, by the conjugate transpose."""


def equilibrate(matrix: Sparse, sweeps: int = 4) -> tuple[Array, Array]:
    """Powers of two for rows and columns that bring the largest entry of each near 1 (Ruiz's method)."""
    entries = matrix.tocoo()
    sizes = np.abs(entries.data)
    scales = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(sweeps):
        scaled = sizes * scales[0][entries.row] * scales[1][entries.col]
        settled = True
        for scale, index in zip(scales, (entries.row, entries.col), strict=True):
            largest = np.zeros(scale.size)
            np.maximum.at(largest, index, scaled)
            exponent = np.frexp(largest)[1] // 2
            scale *= np.ldexp(1.0, -exponent)
            settled &= not exponent.any()
        if settled:
            break
    return scales


class LU:
    """Solves with a matrix and its conjugate transpose. Raises `SingularError` if it has no inverse."""

    def __init__(self, matrix: Sparse, name: str = "the matrix") -> None:
        size = matrix.shape[0]
        self._complex = np.iscomplexobj(matrix)
        self._rows, self._columns = equilibrate(matrix, 12)
        scaled = sp.csr_array(matrix, copy=True)
        scaled.data *= np.repeat(self._rows, np.diff(scaled.indptr)) * self._columns[scaled.indices]
        self._dense = size <= 64 or scaled.nnz > DENSE_FILL * size**2
        if self._dense:
            self._factors = la.get_lapack_funcs("getrf", (whole := scaled.toarray(),))(whole)[:2]
        else:
            try:
                # Wave operators have symmetric patterns, which this ordering and gentle pivoting preserve.
                self._factors = spla.splu(scaled.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
            except RuntimeError:
                raise SingularError(f"{name} is singular") from None
        # A fixed, patternless probe: it has a share of any null vector, whatever the right-hand side.
        probe = np.cos(np.arange(1.0, size + 1) ** 2)
        with np.errstate(all="ignore"):
            growth = np.abs(self._solve_scaled(probe, adjoint=False)).max()
        if not growth < CONDITION_LIMIT:
            raise SingularError(f"{name} is singular to working precision")

    def _solve_scaled(self, right: Array, adjoint: bool) -> Array:
        if np.iscomplexobj(right) and not self._complex:
            return self._solve_scaled(right.real, adjoint) + 1j * self._solve_scaled(right.imag, adjoint)
        if self._dense:
            # SciPy shifts the pivots in place, so threads must not share them.
            factors, pivots = self._factors
            return la.lu_solve((factors, pivots.copy()), right, trans=2 * adjoint, check_finite=False)
        return self._factors.solve(right, "H" if adjoint else "N")

    def solve(self, right: Array, *, adjoint: bool = False) -> Array:
        """Solve for a vector or for the columns of a matrix; with `adjoint`, by the conjugate transpose."""
        before, after = self._scales(adjoint)
        return (self._solve_scaled((right.T * before).T, adjoint).T * after).T

    def batch_solver(self, columns: int, *, adjoint: bool = False) -> Callable[[Array], Array]:
        """`solve` for matrices of the factor's own type or real ones, with about this many `columns` in all."""
        if self._dense or self._factors.nnz * columns < WORTH_COPYING:
            return partial(self.solve, adjoint=adjoint)
        from wavebound.linalg.triangular import ManySolves
        from wavebound.linalg.warm_up import kernels_are_ready

        if not kernels_are_ready():
            return partial(self.solve, adjoint=adjoint)
        solve, (before, after) = ManySolves(self._factors, adjoint), self._scales(adjoint)
        return lambda right: solve(right * before[:, None]) * after[:, None]

    def _scales(self, adjoint: bool) -> tuple[Array, Array]:
        return (self._columns, self._rows) if adjoint else (self._rows, self._columns)


def diagonal_blocks(matrix: Sparse, sizes: Sequence[int]) -> list[Sparse]:
    """The blocks of these sizes; or the whole matrix, if they are small or it has entries outside them."""
    if len(sizes) < 2 or sum(sizes) != matrix.shape[0] or matrix.shape[0] < SMALL_BLOCK * len(sizes):
        return [matrix]
    blocks = [matrix[start:stop, start:stop] for start, stop in itertools.pairwise(np.cumsum([0, *sizes]))]
    return blocks if sum(block.nnz for block in blocks) == matrix.nnz else [matrix]


def is_same(first: Sparse, second: Sparse) -> bool:
    """Whether two CSR matrices are stored alike."""
    return all(
        np.array_equal(getattr(first, part), getattr(second, part)) for part in ("indptr", "indices", "data")
    )


def twins(items: Sequence[Any], is_equal: Callable[[Any, Any], bool]) -> list[int]:
    """For each item, the index of the first that equals it."""
    found: list[int] = []
    for index, item in enumerate(items):
        found.append(next((other for other in dict.fromkeys(found) if is_equal(items[other], item)), index))
    return found


class BlockLU:
    """The factors of a block-diagonal matrix. Block `i` equals block `same[i]`, which `factorise` is asked for."""

    def __init__(
        self, sizes: Sequence[int], same: Sequence[int], factorise: Callable[[int], Factors]
    ) -> None:
        self._rows = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]))]
        distinct = sorted(set(same))
        run = run_all if max(sizes) >= THREADED_BLOCK else map
        factors = dict(zip(distinct, run(factorise, distinct), strict=True))
        self._factors = [factors[index] for index in same]

    @classmethod
    def of(cls, matrix: Sparse, sizes: Sequence[int], name: str) -> BlockLU:
        """Factorise each of the `diagonal_blocks` by `LU`."""
        blocks = diagonal_blocks(matrix, sizes)
        return cls(
            [each.shape[0] for each in blocks], twins(blocks, is_same), lambda index: LU(blocks[index], name)
        )

    def solve(self, right: Array, *, adjoint: bool = False) -> Array:
        """As `LU.solve`. Each block solves only for the columns that reach it."""
        if len(self._rows) == 1:
            return self._factors[0].solve(right, adjoint=adjoint)
        columns = right.reshape(len(right), -1)
        reached = [np.flatnonzero(columns[rows].any(axis=0)) for rows in self._rows]
        parts = [
            (rows, used, factors.solve(columns[rows, used], adjoint=adjoint))
            for rows, used, factors in zip(self._rows, reached, self._factors, strict=True)
            if used.size
        ]
        solution = np.zeros(columns.shape, np.result_type(right, *(part for _, _, part in parts)))
        for rows, used, part in parts:
            solution[rows, used] = part
        return solution.reshape(right.shape)
