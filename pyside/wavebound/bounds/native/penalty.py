"""The smooth penalty that stands in for the constraints along the low-rank method's path."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wavebound.arrays import Array

FAR = 4.0
"""A multiplier more than this many times its scale raises the scale."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """`psi(c) = max over l of l c + mu R(l)`, which is finite and smooth for every constraint value `c`.

    For an inequality, `R = log(l / scale) - (l / scale)^2 / 2`: a barrier inside, a quadratic penalty
    outside. For an equation, `R = -((l - centre) / scale)^2 / 2`. Where the field vanishes, both pull
    the multiplier to a value that keeps `T` definite.
    """

    mu: float
    scale: Array
    centre: Array
    is_inequality: Array

    @property
    def gap(self) -> float:
        """About how far the penalised optimum is from the true one."""
        return self.mu * max(self.scale.size, 1)

    def evaluate(self, constraints: Array) -> tuple[float, Array]:
        """The sum of `psi`, and its derivatives: the multipliers that these constraint values call for."""
        half = constraints * self.scale / (2 * self.mu)
        root = np.abs(half) + np.sqrt(half * half + 1)
        ratio = np.where(half > 0, root, 1 / root)
        barrier = self.mu * (2 * ratio * half + np.log(ratio) - ratio * ratio / 2)
        value = np.where(self.is_inequality, barrier, self.centre * constraints + 2 * self.mu * half * half)
        return float(value.sum()), np.where(
            self.is_inequality, ratio * self.scale, self.centre + 2 * half * self.scale
        )

    def stiffness(self, called: Array, multipliers: Array) -> Array:
        """The primal-dual estimate of `psi''`, from the multipliers `called` for and the current ones."""
        product = np.where(self.is_inequality, called * multipliers, np.inf)
        return 1 / (self.mu * (1 / product + self.scale**-2.0))

    def tightened(self, factor: float, multipliers: Array) -> Penalty:
        """The next penalty on the path."""
        return replace(self, mu=self.mu * factor, scale=np.maximum(self.scale, np.abs(multipliers) / FAR))
