"""Measures changes of the unknowns as the physics sees them, so that damping does not depend on units."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg as la

from wavebound.arrays import Array
from wavebound.bounds.box_problem import is_plain
from wavebound.bounds.ledger import Ledger
from wavebound.errors import BackendError

KRYLOV_STEPS = 7


class Metric:
    """The matrix of `sum(|y|^2 + |w|^2)` over all cells, in natural units, on the pattern of `T`."""

    def __init__(self, ledger: Ledger) -> None:
        self._form = form = ledger.relaxation.form.real
        self._random = np.random.default_rng(ledger.settings.seed)
        self.weights = np.repeat(ledger.scales.unknowns, 2 if ledger.form.is_complex else 1)
        rows, multipliers = ledger.relaxation.rows("power"), np.zeros(form.count)
        multipliers[rows] = ledger.whole_scales.multipliers[rows]
        is_local = is_plain(ledger.relaxation.problem) and form.count == form.size
        self._cells = multipliers if is_local else None
        difference = form.assembly.values(form.constraints.T @ multipliers)
        for factor in 2.0 * 4.0 ** np.arange(40):
            self.values = self.plus_weights(difference, factor)
            if form.cholesky.factor(self.values):
                return
        raise BackendError("the problem's scales span too many orders of magnitude for the low-rank method")

    def localise(self, values: Array, level: float) -> None:
        """Damp mostly where a cell's energy is below `level`, if cells and unknowns are one to one.

        Negative curvature arises where the field nearly vanishes. Damping everything for it would slow
        the rest of the field down.
        """
        form = self._form
        if self._cells is None:
            return
        squares = np.einsum("ij,ij->i", values, values)
        energy = self._cells * (abs(form.constraints) @ (squares[form.left] + squares[form.right])) / 8
        share = level / (level + energy) + 1e-4
        self.values = self.plus_weights(
            form.assembly.values(form.constraints.T @ (share * self._cells)), 2 * share
        )

    def plus_weights(self, matrix: Array, factor: Array | float) -> Array:
        """`matrix + factor * diag(weights)`."""
        total = matrix.copy()
        total[self._form.assembly.pattern.diagonal] += factor * self.weights
        return total

    def energy(self, columns: Array) -> float:
        """The weighted sum of squares."""
        return float(np.einsum("i,ij,ij->", self.weights, columns, columns))

    def noise(self, count: int) -> list[Array]:
        """Smooth random columns of unit energy."""
        smooth = self._form.cholesky.factor(self.values) if count > 0 else None
        columns = [smooth(self._white_noise()) for _ in range(count)] if smooth else []
        return [column / math.sqrt(self.energy(column[:, None]) or 1.0) for column in columns]

    def _white_noise(self) -> Array:
        return self._random.standard_normal(self.weights.size) * np.sqrt(self.weights)

    def negative_direction(self, matrix: Array, damping: float) -> tuple[Array, float] | None:
        """The lowest eigenvector of `matrix` against the metric, and its eigenvalue; None unless negative."""
        while not (solve := self._form.cholesky.factor(matrix + damping * self.values)):
            damping *= 6
            if not damping < 1e30:
                return None
        metric, operator = (self._form.assembly.pattern.matrix(values) for values in (self.values, matrix))
        root, krylov = np.sqrt(self.weights), [solve(self._white_noise())]
        for _ in range(KRYLOV_STEPS):
            column = solve(metric @ krylov[-1])
            krylov.append(column / np.linalg.norm(root * column))
        basis = la.orth(root[:, None] * np.column_stack(krylov[1:])) / root[:, None]
        try:
            values, vectors = la.eigh(basis.T @ (operator @ basis), basis.T @ (metric @ basis))
        except la.LinAlgError:
            return None
        vector = basis @ vectors[:, 0]
        return (vector / np.linalg.norm(root * vector), float(values[0])) if values[0] < 0 else None
