"""Remove linear equations by solving them for some of the unknowns: a Schur complement with error bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.definiteness import SingularValueProof, estimate_least_singular_value
from wavebound.bounds.forms import ROUNDOFF, Forms
from wavebound.bounds.memory import require_memory
from wavebound.errors import SingularError
from wavebound.linalg.lu import LU, equilibrate

WELL_POSED = 1e-5
"""An equilibrated system with a smaller singular value than this is worth pivoting again."""
PIVOTING_LIMIT = 10**7
"""The most entries of a dense matrix on which pivots are searched."""


@dataclass(frozen=True, eq=False)
class Elimination:
    """Every solution of the equations is `substitution` of its own entries `kept`."""

    substitution: Forms
    """`[1, x]` as forms of `[1, x[kept]]`."""
    kept: Array
    solved: Array
    """Which equations were used."""


def eliminate(equations: Forms, pivots: Array | None, important: Array) -> Elimination:
    """Solve as many `equations = 0` as is safe, each for its unknown in `pivots` if that is well posed.

    The `important` unknowns get tighter error bounds, at the price of one more solve each.
    """
    best = None
    rows = np.arange(len(equations))
    if pivots is not None and rows.size:
        best = _Basis.prove(equations, rows, pivots)
    if rows.size and (best is None or best.least < WELL_POSED):
        pivoted = _Basis.prove(equations, *_choose_pivots(equations))
        if pivoted and (best is None or (pivoted.rows.size == rows.size and pivoted.least > best.least)):
            best = pivoted
    if best is None:
        return Elimination(
            Forms.exact(sp.eye_array(equations.width)), np.arange(equations.width - 1), rows[:0]
        )
    return best.solve(important)


def _choose_pivots(equations: Forms) -> tuple[Array, Array]:
    """Independent equations, and unknowns for them, by QR with pivoting; none if that is too costly."""
    matrix = equations.matrix[:, 1:]
    touched = np.unique(matrix.indices)
    if not 0 < len(equations) * touched.size <= PIVOTING_LIMIT:
        return touched[:0], touched[:0]
    block, error = matrix[:, touched].toarray(), equations.error[:, touched + 1].toarray()
    block[np.abs(block) <= 100 * error] = 0
    block /= np.maximum(np.abs(block).max(axis=1, keepdims=True), np.finfo(float).tiny)
    triangle, order = la.qr(block.T, mode="r", pivoting=True)
    rows = np.sort(order[: np.sum(np.abs(triangle.diagonal()) > WELL_POSED / 10)])
    if rows.size == 0:
        return rows, rows
    return rows, touched[la.qr(block[rows], mode="r", pivoting=True)[1][: rows.size]]


@dataclass(frozen=True, eq=False)
class _Basis:
    """A square part of the equations, scaled by powers of two, whose least singular value is proved."""

    equations: Forms
    rows: Array
    pivots: Array
    column_scale: Array
    factors: LU
    least: float

    @classmethod
    def prove(cls, equations: Forms, rows: Array, pivots: Array) -> _Basis | None:
        if rows.size == 0:
            return None
        row_scale, column_scale = equilibrate(equations.matrix[rows][:, pivots + 1], 12)
        equations = equations[rows].times(row_scale)
        square = sp.csr_array(equations.matrix[:, pivots + 1] @ sp.diags_array(column_scale))
        error = equations.error[:, pivots + 1] @ sp.diags_array(column_scale)
        try:
            factors = LU(square)
        except SingularError:
            return None
        error_norm = np.sqrt(error.sum(axis=0).max() * error.sum(axis=1).max())
        estimate, proof = estimate_least_singular_value(factors, rows.size, 3), SingularValueProof(square)
        for least in (estimate / 2, estimate / 16):
            if least > 2 * error_norm and proof.holds(least):
                return cls(equations, rows, pivots, column_scale, factors, least - error_norm)
        return None

    def solve(self, important: Array) -> Elimination:
        """With residual `R` of the computed solution, the true one is within `|R [1, x]| / least` of it."""
        matrix, error, basic = self.equations.matrix, self.equations.error, self.pivots + 1
        columns = np.setdiff1d(np.arange(self.equations.width), basic)
        touched = np.intersect1d(columns, np.union1d(matrix.indices, error.indices))
        require_memory(basic.size * touched.size * 8 * matrix.dtype.itemsize, "eliminating the fixed cells")
        given, square = matrix[:, touched].toarray(), matrix[:, basic]
        solution = -self.column_scale[:, None] * self.factors.solve(given)
        roundings = sp.diags_array((np.diff(square.indptr) + 3) * ROUNDOFF)
        residual = np.abs(square @ solution + given) + error[:, touched].toarray() + roundings @ np.abs(given)
        residual += (error[:, basic] + roundings @ abs(square)) @ np.abs(solution)
        # Unconnected parts of the equations, such as scenarios, do not disturb each other.
        _, part = sp.csgraph.connected_components(abs(square) + error[:, basic], directed=False)
        members = sp.csr_array((np.ones(part.size), (part, np.arange(part.size))))
        slack = np.sqrt(members @ residual**2)[part] / self.least
        sharpened = np.flatnonzero(np.isin(self.pivots, important))[: 4 * touched.size]
        slack[sharpened] = np.minimum(slack[sharpened], self._sharpen(sharpened, residual, slack))
        slack *= 1.01 * self.column_scale[:, None]
        spread = sp.eye_array(self.equations.width, format="csr")
        place = spread[touched][:, columns]
        solved = Forms(sp.csr_array(solution) @ place, sp.csr_array(slack) @ place)
        both = Forms.stack([Forms.exact(sp.eye_array(columns.size)), solved])
        return Elimination(both[np.argsort(np.append(columns, basic))], columns[1:] - 1, self.rows)

    def _sharpen(self, indices: Array, residual: Array, slack: Array) -> Array:
        """With `y` nearly row `i` of the inverse of `C`, entry `i` of the error `e` is `y R + (I_i - y C) e`."""
        scale = sp.diags_array(self.column_scale)
        square, error = (
            part[:, self.pivots + 1] @ scale for part in (self.equations.matrix, self.equations.error)
        )
        units = np.zeros((self.pivots.size, indices.size))
        units[indices, np.arange(indices.size)] = 1
        rows = self.factors.solve(units, adjoint=True)
        roundings = (np.bincount(square.indices).max() + 4) * ROUNDOFF
        size = np.abs(rows)
        missed = np.abs(square.conj().T @ rows - units) + (roundings * abs(square) + error).T @ size
        return size.T @ residual + np.outer(missed.sum(axis=0) + roundings, slack.max(axis=0, initial=0))
