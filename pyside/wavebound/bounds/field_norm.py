"""A proved limit on the norm of every field that any design can produce."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from wavebound.bounds.definiteness import SingularValueProof, estimate_least_singular_value
from wavebound.bounds.forms import ROUNDOFF
from wavebound.errors import SingularError, UnsupportedError
from wavebound.linalg.lu import LU
from wavebound.model.problem import Problem


class FieldNorm:
    """`norm(z) <= norm(b) / (sigma - radius)`, with `sigma` the least singular value at the centre."""

    def __init__(self, problem: Problem) -> None:
        if problem.coupling is not None or problem.normalization is not None:
            raise UnsupportedError("the field-norm bound needs diagonal design with a source")
        space = problem.space
        self._centre = sp.csr_array(problem.operator + sp.diags_array(space.centre))
        rounding = (
            8 * ROUNDOFF * (np.abs(problem.operator.diagonal()) + np.abs(space.lower) + np.abs(space.upper))
        )
        self._radius = float(np.max(np.abs(space.radius) + rounding))
        self._source = float(la.norm(problem.source)) * (1 + ROUNDOFF * (problem.size + 16))
        self._proof = SingularValueProof(self._centre)

    def holds(self, limit: float) -> bool:
        """Whether no field's norm can exceed `limit`."""
        return 1e-150 < limit < 1e150 and self._proof.holds(
            (self._radius + self._source / limit) * (1 + 8 * ROUNDOFF)
        )

    def find(self) -> float:
        """About the smallest limit that can be proved."""
        try:
            estimate = estimate_least_singular_value(LU(self._centre), self._centre.shape[0], 30)
        except SingularError:
            estimate = 0.0
        low, high = self._radius, estimate
        if high > low:
            for _ in range(24):  # the estimate is from above, so only the proof can be trusted
                middle = (low + high) / 2
                low, high = (middle, high) if self._proof.holds(middle) else (low, middle)
        limit = (
            (1 + 1e-6) * (self._source or 1e-30) / (low - self._radius) if low > self._radius else math.inf
        )
        if not (math.isfinite(limit) and self.holds(limit)):
            raise UnsupportedError(
                f"the field-norm bound needs the operator's least singular value (about {estimate:.3g}) to "
                f"exceed the parameters' radius ({self._radius:.3g}); use the power bound instead"
            )
        return limit
