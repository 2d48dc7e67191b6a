"""The part of the diagonal bound's predictor-corrector step [1]_ that is separate for each cell.

A cell has one variable `t` and four inequalities, each with a slack and a multiplier. All of these are
eliminated from the Newton system in closed form, which leaves a system in the field alone. A cell that a step
would take out of its limits is lifted back on its own, so a few cells do not hold up all the others.

References
----------
.. [1] S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
       Optimization 2(4), 1992.
"""

from __future__ import annotations

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.backends.native.step_length import step_to_boundary

LOOK_AHEAD = 0.5
"""The multipliers trail their limit by about this share of the last step, as they fall geometrically."""


class Cells:
    """For a run of cells: the limits `t >= +-z, +-y`, and those four rows' slacks and multipliers.

    Methods take and return arrays of two rows, one for `z` and one for `y`. A step is `linearise`,
    `predict`, `correct`, `limit` and `move`, with a solve for `z` after the first and the third.
    """

    def __init__(self, start: Array, margin: float) -> None:
        self._t = np.abs(start).max(axis=0) + margin
        self._slack = self._t - _both_signs(start)
        self._dual = self._t / np.sum(1 / self._slack, axis=0) / self._slack
        self._d_dual = np.zeros_like(self._dual)
        self.gap = float(np.einsum("ij,ij->", self._slack, self._dual))

    def linearise(self) -> Array:
        """The Newton matrix's coefficients of `z^2`, `y^2` and `z y`, and the predictor's two right sides."""
        a, b, c, d = self._ratio = self._dual / self._slack
        own, other = a + b, c + d
        self._share = share = 1 / (1 + own + other)
        self._lean = np.stack([a - b, c - d]) * share
        # Eliminating t leaves these coefficients, written so that nothing cancels.
        squares = (own * (1 + other) + 4 * a * b) * share, (other * (1 + own) + 4 * c * d) * share
        return np.stack([*squares, -2 * (a - b) * self._lean[1], *(-self._t * self._lean)])

    def predict(self, change: Array) -> tuple[float, float]:
        """The reciprocal of the predictor's longest step, and its second-order term in the gap."""
        # The predictor aims at zero, so each multiplier changes by the share -1 - relative.
        relative = self._slack_change(change, -self._t) / self._slack
        self._aim = (1 + relative) * relative * self._dual
        return max(-relative.min(), 1 + relative.max()), float(np.einsum("ij,ij->", self._aim, self._slack))

    def correct(self, mean: float, second_order: float) -> Array:
        """The corrector's right sides, which aim at `mean` for each product of slack and multiplier."""
        self._aim = second_order * self._aim + mean / self._slack
        self._surplus = self._aim.sum(axis=0) - self._t
        return self._lean * self._surplus - (self._aim[0::2] - self._aim[1::2])

    def limit(self, change: Array) -> float:
        """The corrector's longest step."""
        self._d_slack = self._slack_change(change, self._surplus)
        self._d_dual = self._aim - self._dual - self._ratio * self._d_slack
        return min(step_to_boundary(self._slack, self._d_slack), step_to_boundary(self._dual, self._d_dual))

    def move(self, length: float, floor: float) -> None:
        """Take the corrector's step, but keep the share `floor` of each slack and multiplier.

        Opposite multipliers are lifted together, which leaves the field's equation as it is.
        """
        slack, dual = self._slack + length * self._d_slack, self._dual + length * self._d_dual
        lift, lack = (floor * self._slack - slack).max(axis=0, initial=0), floor * self._dual - dual
        self._t += length * self._d_t + lift
        self._slack = slack + lift
        self._dual = dual + np.repeat(np.maximum(np.maximum(lack[0::2], lack[1::2]), 0), 2, axis=0)
        self.gap = float(np.einsum("ij,ij->", self._slack, self._dual))

    def shares(self, ahead: bool) -> Array:
        """The part of each cell's multipliers that falls on `y`: now, or a little further along the last step."""
        dual = np.maximum(self._dual + LOOK_AHEAD * self._d_dual, 1e-3 * self._dual) if ahead else self._dual
        return (dual[2] + dual[3]) / dual.sum(axis=0)

    def _slack_change(self, change: Array, surplus: Array) -> Array:
        self._d_t = surplus * self._share + self._lean[0] * change[0] + self._lean[1] * change[1]
        return self._d_t - _both_signs(change)


def _both_signs(rows: Array) -> Array:
    return np.stack([rows[0], -rows[0], rows[1], -rows[1]])
