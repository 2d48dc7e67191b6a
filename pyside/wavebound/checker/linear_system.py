"""Solves a square system of linear equations for forms of the other unknowns, with error bounds.

The computed solution is not exact, but its error is at most its residual over the least singular value of the
matrix [1]_, and that value is proved.

References
----------
.. [1] N. J. Higham, "Accuracy and Stability of Numerical Algorithms", 2nd edition, SIAM, 2002.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from wavebound.arrays import Array, Sparse
from wavebound.checker.affine_forms import ROUNDOFF, UNDERFLOW, Forms
from wavebound.checker.positive_definite import SingularValueProof, estimate_least_singular_value
from wavebound.deadline import require_time
from wavebound.errors import SingularError
from wavebound.linalg.lu import LU, equilibrate
from wavebound.memory import require_memory
from wavebound.threads import run_all

BATCH = 32
SOLVE_FLOPS = 300
"""The time of one solve for each entry of the equations, as dense operations."""


@dataclass(frozen=True, eq=False)
class System:
    """`equations = 0`, scaled by powers of two, with their `square` matrix in the `pivots`.

    The true matrix is within `error` of that, and has no singular value below `least`.
    """

    equations: Forms
    pivots: Array
    column_scale: Array
    square: Sparse
    error: Sparse
    factors: LU
    least: float

    @classmethod
    def prove(cls, equations: Forms, pivots: Array) -> System | None:
        """None unless the equations provably determine these unknowns."""
        row_scale, column_scale = equilibrate(equations.matrix[:, pivots + 1], 12)
        equations, scale = equations.times(row_scale), sp.diags_array(column_scale, format="csr")
        square, error = (part[:, pivots + 1] @ scale for part in (equations.matrix, equations.error))
        try:
            factors = LU(square)
        except SingularError:
            return None
        error_norm = np.sqrt(error.sum(axis=0).max() * error.sum(axis=1).max())
        estimate, proof = estimate_least_singular_value(factors, pivots.size, 3), SingularValueProof(square)
        for least in (estimate / 2, estimate / 16):
            if least > 2 * error_norm and proof.holds(least):
                return cls(equations, pivots, column_scale, square, error, factors, least - error_norm)
        return None

    def solution(self, columns: Array, needed: Array, important: Array) -> tuple[Array, Forms]:
        """The `needed` pivots, and their forms in the other `columns` of the equations.

        The `important` ones get tighter error bounds, for one more solve each.
        """
        touched = np.flatnonzero(np.isin(columns, np.append(0, self.equations.touched() + 1)))
        wanted = np.flatnonzero(np.isin(self.pivots, needed))
        sharpened = np.flatnonzero(np.isin(self.pivots[wanted], important))[: 4 * touched.size]
        entries = 12 * wanted.size * touched.size + self.pivots.size * (sharpened.size + 16 * BATCH)
        require_memory(8.0 * entries, "eliminating the fixed cells")
        place = sp.eye_array(columns.size, format="csr")[touched]
        solved = self._solve_columns(columns[touched], wanted, sharpened)
        return self.pivots[wanted], Forms(*(sp.csr_array(part) @ place for part in solved))

    def _solve_columns(self, touched: Array, wanted: Array, sharpened: Array) -> tuple[Array, Array]:
        """With residual `R` of the computed solution, the true one is within `|R [1, x]| / least` of it."""
        square = self.square
        # Unconnected parts of the equations do not disturb each other.
        _, part = connected_components(abs(square) + self.error, directed=False)
        members = sp.csr_array((np.ones(part.size), (part, np.arange(part.size))))
        inverse, missed = self._inverse_rows(wanted[sharpened])
        roundings = sp.diags_array((np.diff(square.indptr) + 3) * ROUNDOFF, format="csr")
        by_solution, given = self.error + roundings @ abs(square), self.equations.matrix[:, touched]
        by_given = sp.csc_array(self.equations.error[:, touched] + roundings @ abs(given))
        given, solve = sp.csc_array(given), self.factors.batch_solver(touched.size)

        def solve_batch(batch: slice) -> tuple[Array, Array]:
            require_time(SOLVE_FLOPS * BATCH * square.nnz)
            right = given[:, batch].toarray(order="C")
            solution = np.ascontiguousarray(-solve(right))
            residual = np.abs(square @ solution + right) + by_solution @ np.abs(solution)
            residual += by_given[:, batch].toarray(order="C")
            norms = (np.sqrt(members @ residual**2) + UNDERFLOW**0.5 * (members @ residual > 0)) / self.least
            slack = norms[part[wanted]]
            sharp = inverse @ residual + np.outer(missed, norms.max(axis=0))
            slack[sharpened] = np.minimum(slack[sharpened], sharp)
            return solution[wanted], 1.01 * slack

        solutions, slacks = zip(*run_all(solve_batch, _batches(touched.size)), strict=True)
        unscale = self.column_scale[wanted, None]
        return unscale * np.hstack(solutions), unscale * np.hstack(slacks)

    def _inverse_rows(self, indices: Array) -> tuple[Array, Array]:
        """`|y|` for rows `y` of the computed inverse of `C`, and a bound on the 1-norm of each `I_i - y C`.

        Entry `i` of the solution's error `e` is `y R + (I_i - y C) e`.
        """
        square = self.square
        roundings = (np.bincount(square.indices).max() + 4) * ROUNDOFF
        by_row, adjoint = (roundings * abs(square) + self.error).sum(axis=1), sp.csr_array(square.conj().T)
        sizes, missed = np.empty((indices.size, self.pivots.size)), np.empty(indices.size)
        solve = self.factors.batch_solver(indices.size, adjoint=True)

        def solve_batch(batch: slice) -> None:
            require_time(SOLVE_FLOPS * BATCH * square.nnz)
            units = 1.0 * (np.arange(self.pivots.size)[:, None] == indices[batch])
            rows = solve(units)
            sizes[batch] = np.abs(rows).T
            missed[batch] = np.abs(adjoint @ rows - units).sum(axis=0) + sizes[batch] @ by_row + roundings

        run_all(solve_batch, _batches(indices.size))
        return sizes, missed


def _batches(count: int) -> list[slice]:
    """Runs of at most `BATCH` items, about equal in length."""
    number = -(-count // BATCH)
    return [slice(count * index // number, count * (index + 1) // number) for index in range(number)]
