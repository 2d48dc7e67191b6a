"""The merit's gradient, and minus its Hessian in three parts.

The `local` part is the blocks' barrier. The *resonant* part comes from the computed eigenvectors of `T`, and is
large and of low rank. The *remainder* comes from all other fields, and a product with it takes one solve with
`T` for each eigenvalue under the barrier. The formulas are those for a function of eigenvalues [1]_.

References
----------
.. [1] A. S. Lewis and H. S. Sendov, "Twice differentiable spectral functions", SIAM Journal on Matrix Analysis
       and Applications 23(2), 2001.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.backends.native.spectral.barrier import Barrier
from wavebound.bounds.backends.native.spectral.pencil import Pencil, Point, Spectrum
from wavebound.linalg.dense_parts import inner, shared_product
from wavebound.threads import run_all, shares

ENTRY_FLOPS, READ_FLOPS = 300, 15
"""The time to compute an entry of the resonant part, and to read one, as dense operations."""


class Derivatives:
    """The Hessian is that of a barrier with `curved_gap`, plus `damping`. Its `resonant` part `G G'` is `G`."""

    def __init__(
        self,
        pencil: Pencil,
        point: Point,
        spectrum: Spectrum,
        barrier: Barrier,
        curved_gap: float,
        damping: float = 0.0,
    ) -> None:
        self.pencil, self.point, self._spectrum = pencil, point, spectrum
        form, cone, curved = pencil.form, pencil.cone, replace(barrier, gap=curved_gap)
        weights = curved.weights(spectrum)
        low, self.is_free = spectrum.values[: weights.size], ~cone.is_frozen
        # The metric moves with the multipliers, and the eigenvalues with it.
        drift = cone.energies(spectrum.seen[:, : weights.size]) * low
        slope, curvature = cone.derivatives(point.local.inverse)
        seen = np.hstack([point.seen, barrier.spread(spectrum, spectrum.seen)])
        gradient = (form.constraints @ form.products(seen)).real - drift @ barrier.weights(spectrum)
        self.gradient = self.is_free * (gradient + barrier.gap / cone.size * slope)
        if damping:
            curvature = curvature + sp.diags_array(damping * cone.stiffness(point.local.inverse))
        self.local = curved_gap / cone.size * curvature
        self.resonant = self._resonant_part(weights, curved.on_eigenvalues, drift)
        # The eigenvalues that were not computed are at least the last that was.
        beyond = weights / (1 - low / np.max(spectrum.values, initial=1.3 * curved.cut))
        self.columns = np.hstack([point.seen, spectrum.seen[:, : weights.size] * np.sqrt(beyond)])
        """The forms at the fields that the remainder acts through."""
        runs = shares(self.columns.shape[1], pencil.solve_flops * self.columns.shape[1])
        self._shares, self.products = [np.ascontiguousarray(self.columns[:, run]) for run in runs], 0

    def _resonant_part(self, weights: Array, own: float, drift: Array) -> Array:
        """A column or two for each pair of the field or a low eigenvector, and a later eigenvector."""
        form, spectrum, values, active = self.pencil.form, self._spectrum, self._spectrum.values, weights.size
        left, right = spectrum.seen[form.left].conj(), spectrum.seen[form.right].conj()
        table = sp.diags_array(self.is_free / 2) @ form.constraints
        conjugate = table.conj()
        ends = np.cumsum(values.size - np.maximum(np.arange(-1, active), 0))
        whole = np.empty((form.count, ends[-1]), complex if form.is_complex else float)

        def fill(index: int) -> None:
            first = max(index, 0)
            column = self.point.seen if index < 0 else spectrum.seen[:, [index]]
            couplings = table @ (left[:, first:] * column[form.right])
            couplings += conjugate @ (column[form.left] * right[:, first:])
            factors = np.full(values.size - first, 2.0)
            if index >= 0:
                couplings[:, 0] -= self.is_free * drift[:, index]
                factors[: active - index] *= own
                factors[active - index :] *= weights[index] / (1 - values[index] / values[active:])
                factors[0] /= 2
            np.multiply(
                couplings, np.sqrt(factors), out=whole[:, ends[index + 1] - factors.size : ends[index + 1]]
            )

        run_all(fill, range(-1, active), ENTRY_FLOPS * whole.size)
        return whole.view(float)

    def remainder(self, step: Array) -> Array:
        """The remainder's product with a step."""
        pencil, form, known, change = (
            self.pencil,
            self.pencil.form,
            self._spectrum.seen,
            self.pencil.change(step),
        )

        def through(columns: Array) -> Array:
            slopes = change @ columns
            moved = pencil.forms @ self.point.solve(pencil.adjoint @ slopes)
            if known.size:
                moved -= shared_product(known, inner(known, slopes))
            return form.products(columns, moved) + form.products(moved, columns)

        self.products += 1
        return self.is_free * (form.constraints @ sum(run_all(through, self._shares))).real

    def __matmul__(self, step: Array) -> Array:
        resonant, runs = self.resonant, shares(step.size, READ_FLOPS * self.resonant.size)
        along = sum(run_all(lambda run: step[run] @ resonant[run], runs))
        pulled = np.concatenate(run_all(lambda run: resonant[run] @ along, runs))
        return self.remainder(step) + self.local @ step + pulled
