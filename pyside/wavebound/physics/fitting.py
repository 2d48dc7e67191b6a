"""The inverse of a simulation: the design that comes nearest to having a given field."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from wavebound.arrays import Array
from wavebound.model.problem import Problem
from wavebound.physics.simulation import physics_system

RIDGE = 1e-12
TINY = 1e-280
"""A position that the field feels less than this stays at the centre."""


class FieldFit:
    """The physics residual `A(0) z - b(0) + J(z) position`, which is linear in the positions."""

    def __init__(self, problem: Problem) -> None:
        space, channels = problem.space, problem.channels
        self._channels = channels
        self._matrix, self._source = physics_system(problem, space.centre)
        by_parameter = sp.csr_array(
            (space.radius[space.free], (space.free, space.group)), (space.lower.size, space.size)
        )
        self.spread = by_parameter[channels.owner]
        """How far each position moves each channel."""
        # When no two channels share a row, as in diagonal design, each position is fitted on its own.
        self._separate = np.diff(channels.left.indptr).max() <= 1
        self._left_adjoint, self._gather = (
            sp.csr_array(each.conj().T) for each in (channels.left, self.spread)
        )
        self._squares = abs(self._gather).power(2) @ sp.diags_array(abs(channels.left).power(2).sum(axis=0))

    def _residual(self, field: Array) -> Array:
        return self._matrix @ field - self._source

    def linearise(self, field: Array) -> tuple[Array, sp.csr_array]:
        """The residual at the centre of the design set, and `J`."""
        channels = self._channels
        drive = sp.diags_array(channels.right @ field - channels.offset)
        return self._residual(field), channels.left @ drive @ self.spread

    def position(self, field: Array) -> Array:
        """The positions that leave the least residual, clipped to their limits."""
        if self._separate:
            channels = self._channels
            drive = channels.right @ field - channels.offset
            slope = (self._gather @ (drive.conj() * (self._left_adjoint @ self._residual(field)))).real
            diagonal = self._squares @ np.abs(drive) ** 2
            return np.clip(-slope / np.where(diagonal > TINY, diagonal, 1.0), -1, 1)
        residual, jacobian = self.linearise(field)
        normal = sp.csc_array((jacobian.conj().T @ jacobian).real)
        ridge = sp.diags_array(
            np.where(normal.diagonal() > TINY, RIDGE * normal.diagonal(), 1.0), format="csc"
        )
        solution = spla.spsolve(normal + ridge, -(jacobian.conj().T @ residual).real)
        return np.clip(np.nan_to_num(np.atleast_1d(solution)), -1, 1)
