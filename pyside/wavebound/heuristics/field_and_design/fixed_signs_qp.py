"""The convex quadratic program that remains once the signs of a real field are chosen [1]_.

It is solved by Mehrotra's predictor-corrector interior-point method [2]_, with softened constraints. All
choices of signs share one sparsity pattern, and each solve starts from a middle iterate of the last.

References
----------
.. [1] G. Angeris, J. Vučković and S. Boyd, "Convex restrictions in physical design", Scientific Reports 11,
       12976, 2021.
.. [2] S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
       Optimization 2(4), 1992.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.linalg.cholesky import Cholesky, Solver
from wavebound.linalg.congruence import Congruence
from wavebound.linalg.pattern import Pattern, structure_of

ITERATIONS = 80
TO_BOUNDARY = 0.995
GAP = 1e-7
WARM_GAP = 1e-4
"""The next solve starts from the first iterate with this relative gap, far from the boundary."""


class SignProgram:
    """Minimise `z' P z / 2 + q' z` subject to `|Y z - b| <= signs * reach * z`, for many `signs`.

    With `F = [Y - reach; Y + reach]` the constraints are `[signs; -signs] * (F z - [b; b]) <= 0`, so every
    Newton matrix is `P + F' D F`, on one pattern. Where the field vanishes they leave no interior, so they
    are softened to a quadratic penalty: each may be violated by `softness` times its multiplier. The data
    should be scaled so that `P` and `z` are near 1.
    """

    def __init__(self, hessian: Sparse, linear: Array, rows: Sparse, source: Array, reach: Array) -> None:
        self._hessian, self._linear = hessian, linear
        spread = sp.diags_array(reach)
        self._rows = sp.vstack([rows - spread, rows + spread], format="csr")
        self._columns, self._source = sp.csr_array(self._rows.T), np.tile(source, 2)
        touched = structure_of(self._rows)
        pattern = Pattern(touched.T @ touched + structure_of(hessian))
        each = np.arange(self._rows.shape[0])
        self._congruence, self._cholesky = Congruence(self._rows, each, each, pattern), Cholesky(pattern)
        self._base = pattern.values_of(hessian)
        self._warm: tuple[Array, Array, Array] | None = None
        self.factorisations = 0

    def _factor(self, weights: Array) -> Solver | None:
        values, diagonal = self._base + self._congruence.values(weights), self._cholesky.pattern.diagonal
        for shift in (0.0, 1e-14, 1e-11, 1e-8):
            values[diagonal] += shift * (values[diagonal] + 1)
            self.factorisations += 1
            if solver := self._cholesky.factor(values):
                return solver
        return None

    def solve(self, signs: Array, softness: float, pause: Callable[[], None]) -> tuple[Array, float]:
        """Mehrotra's method. Returns the field and the penalised objective."""
        side = np.concatenate([signs, -signs])
        field, slack, dual = self._start()
        for _ in range(ITERATIONS):
            pause()
            excess = side * (self._rows @ field - self._source) - softness * dual + slack
            curved = self._hessian @ field
            slope = curved + self._linear + self._columns @ (side * dual)
            gap, size = slack @ dual, abs(curved @ field) + abs(self._linear @ field) + 1e-12
            if self._warm is None and gap < WARM_GAP * size:
                self._warm = field, slack, dual
            if gap + dual @ np.abs(excess) + abs(slope @ field) < GAP * size:
                break
            weights = 1 / (slack / dual + softness)
            solver = self._factor(weights)
            if solver is None:
                break
            target = np.zeros(slack.size)
            for corrector in (False, True):
                pushed = weights * (excess - slack + target / dual)
                step = -solver(slope + self._columns @ (side * pushed))
                dual_step = weights * side * (self._rows @ step) + pushed
                slack_step = (target - slack * dual_step) / dual - slack
                length = _longest(slack, slack_step, dual, dual_step)
                if not corrector:
                    left = (slack + length * slack_step) @ (dual + length * dual_step) / gap
                    target = left**3 * gap / slack.size - slack_step * dual_step
            length *= TO_BOUNDARY
            field, slack, dual = field + length * step, slack + length * slack_step, dual + length * dual_step
        value = field @ (self._hessian @ field / 2 + self._linear) + softness * (dual @ dual) / 2
        return field, float(value)

    def forget(self) -> None:
        """Start the next solve cold, because its signs have nothing to do with the last."""
        self._warm = None

    def _start(self) -> tuple[Array, Array, Array]:
        if self._warm is None:
            return np.zeros(self._linear.size), np.ones(self._source.size), np.ones(self._source.size)
        (field, slack, dual), self._warm = self._warm, None
        shift = np.sqrt(slack @ dual / slack.size)
        return field, slack + shift, dual + shift


def _longest(slack: Array, slack_step: Array, dual: Array, dual_step: Array) -> float:
    """The longest step, up to 1, that keeps both positive."""
    return 1 / max(1.0, float(np.max(-slack_step / slack)), float(np.max(-dual_step / dual)))
