"""The Newton step, by preconditioned conjugate gradients that are stopped early [1]_.

As in [2]_, the preconditioner holds the Hessian's large part of low rank exactly. For the remainder it takes
`T` as it acts on rough fields, which joins only the multipliers of one block. What that misses is smooth, so the
number of products follows the device's size in wavelengths, and not its cells.

References
----------
.. [1] S. G. Nash and A. Sofer, "Assessing a search direction within a truncated-Newton method", Operations
       Research Letters 9(4), 1990.
.. [2] R. Y. Zhang and J. Lavaei, "Modified interior-point method for large-and-sparse low-rank semidefinite
       programs", IEEE Conference on Decision and Control, 2017.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from wavebound.arrays import Array, Sparse
from wavebound.bounds.backends.native.spectral.derivatives import Derivatives
from wavebound.bounds.backends.native.spectral.pencil import Pencil
from wavebound.deadline import require_time
from wavebound.linalg.dense_parts import shared_product
from wavebound.threads import run_all

SMOOTH_SHARE = 0.05
"""How much of the curvature that rough fields do not feel the preconditioner keeps."""
WEAK = 1.0
"""It leaves out a column of the resonant part that is less than this multiple of the sparse part."""
BATCH = 2048
"""This many pairs of slopes fit in the cache."""
MOST_PRODUCTS = 120
HASTY, THOROUGH, SETTLED = 3, 15, 0.1
"""The search ends when that many products in a row have gained less than this share of the mean gain."""


@dataclass(frozen=True, eq=False)
class Step:
    """A `change` of the multipliers, the gain that it `promises` to first order, and whether its search ended."""

    change: Array
    promises: float
    is_solved: bool


class Newton:
    """Finds the steps of one path, each with the help of the last."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._last = pencil, list[Array]()
        cone, form = pencil.cone, pencil.form
        table, side = sp.coo_array(form.constraints), np.zeros(cone.cell.size)
        side[cone.above], side[cone.below] = 1, -1
        own = np.append(form.left[table.col], form.right[table.col])
        partner = np.append(form.right[table.col], form.left[table.col])
        used = (cone.cell[own] >= 0) & (cone.cell[partner] >= 0)
        rows, values = np.tile(table.row, 2)[used], np.append(table.data, table.data.conj())[used] / 2
        # Each multiplier has a slope on each cell that it touches: one against rough fields, one against smooth.
        keys, merged = np.unique(cone.cell[own[used]] * form.count + rows, return_inverse=True)
        self._slopes = [
            sp.csr_array((factor * values, (merged, partner[used])), (keys.size, pencil.offsets.size))
            for factor in (side[own[used]], np.sqrt(SMOOTH_SHARE))
        ]
        self._cells, self._rows = np.divmod(keys, form.count)
        self._pairs = cone.pairs_in_blocks(self._cells)
        self._wide_rows = np.setdiff1d(np.flatnonzero(np.diff(form.constraints.indptr)), rows)

    def _sparse_part(self, hessian: Derivatives) -> Sparse:
        """The blocks' barrier, and the remainder if every field were rough."""
        (first, second), count = self._pairs, self._pencil.form.count

        def overlaps(table: Sparse) -> Array:
            slopes, starts = table @ hessian.columns, range(0, first.size, BATCH)
            pairs = ((first[start : start + BATCH], second[start : start + BATCH]) for start in starts)
            return np.concatenate([np.einsum("ij,ij->i", slopes[p].conj(), slopes[q]) for p, q in pairs])

        overlap = sum(run_all(overlaps, self._slopes, 100 * first.size * hessian.columns.shape[1]))
        inverse = hessian.point.local.inverse[
            self._pencil.cone.within(self._cells[first], self._cells[second])
        ]
        terms = 2 * (inverse * overlap).real
        matrix = sp.coo_array(
            sp.csr_array((terms, (self._rows[first], self._rows[second])), (count, count)) + hessian.local
        )
        diagonal = 1e-9 * (matrix.diagonal() + np.einsum("ij,ij->i", hessian.resonant, hessian.resonant))
        for row in self._wide_rows:
            diagonal[row] += abs(hessian.remainder(1.0 * (np.arange(count) == row))[row])
        matrix.data *= hessian.is_free[matrix.row] & hessian.is_free[matrix.col]
        return sp.csc_array(matrix + sp.diags_array(np.where(hessian.is_free & (diagonal > 0), diagonal, 1)))

    def _preconditioner(self, hessian: Derivatives) -> Callable[[Array], Array]:
        """The inverse of the sparse part plus the resonant one, by Woodbury's identity."""
        sparse, options = self._sparse_part(hessian), {"SymmetricMode": True}
        try:
            solve = spla.splu(sparse, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
        except RuntimeError as error:
            raise la.LinAlgError from error
        strengths = np.einsum("ij,ij,i->j", hessian.resonant, hessian.resonant, 1 / sparse.diagonal())
        strong = hessian.resonant[:, strengths > WEAK]
        if strong.size == 0:
            return solve
        solved = solve(strong)
        middle = shared_product(strong.T, solved)
        np.fill_diagonal(middle, 1 + (1 + 1e-11) * middle.diagonal())
        factors = la.lu_factor(middle, overwrite_a=True, check_finite=False)
        return lambda right: solve(right) - solved @ la.lu_solve(factors, right @ solved, check_finite=False)

    def step(self, hessian: Derivatives, thorough_below: float) -> Step:
        """A promise under `thorough_below` is confirmed by many more products."""
        precondition, multipliers, gradient = (
            self._preconditioner(hessian),
            hessian.point.multipliers,
            hessian.gradient,
        )
        # The preconditioner overrates the curvature of smooth changes, so the likeliest are searched first.
        hints = [*(multipliers * part for part in self._pencil.parts), *self._last]
        # The merit is nearly linear in the multipliers' overall size, so a step must not trust its curvature.
        along = multipliers / self._pencil.scales.multipliers**2
        along *= np.sqrt(2 * abs(gradient @ multipliers)) / (along @ multipliers)
        change, residual, gains, is_solved = 0 * gradient, gradient, list[float](), False
        directions, products = np.empty((2, MOST_PRODUCTS, gradient.size))
        for count in range(MOST_PRODUCTS):
            require_time()
            direction, known = hints[count] if count < len(hints) else precondition(residual), len(gains)
            direction = direction - (products[:known] @ direction) @ directions[:known]
            product = hessian @ direction + along * (along @ direction)
            if (curvature := direction @ product) > 0:
                directions[known], products[known] = np.stack([direction, product]) / np.sqrt(curvature)
                length = directions[known] @ residual
                change, residual = change + length * directions[known], residual - length * products[known]
                gains.append(length**2)
            elif count >= len(hints):  # either no direction is left, or rounding has spoilt the Hessian
                sizes = self._pencil.scales.multipliers
                is_solved = bool(la.norm(sizes * residual) < 1e-6 * la.norm(sizes * gradient))
                break
            window, total = (
                THOROUGH if sum(gains) < thorough_below else HASTY,
                max(sum(gains), thorough_below / 3),
            )
            if count + 1 >= len(hints) + window and count * np.mean(gains[-window:]) < SETTLED * total:
                is_solved = True
                break
        self._last = [change]
        return Step(change, float(gradient @ change), is_solved)
