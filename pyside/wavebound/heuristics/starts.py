"""Turn what a user gives as a start into positions, and a field into the design that comes nearest to it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from wavebound.arrays import Array, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.problem import Problem
from wavebound.model.results import Bound, Design, Result
from wavebound.physics.simulation import physics_system

RIDGE = 1e-12
TINY = 1e-280
"""A position that the field feels less than this stays at the centre."""


def read_start(problem: Problem, start: object) -> tuple[Array | None, Bound | None]:
    """The positions and the bound in a `Design`, a `Bound`, a `Result` or an array `theta`."""
    design, bound = start, None
    if isinstance(start, Result):
        design, bound = start.design, start.bound
    elif isinstance(start, Bound):
        design, bound = None, start
    if bound is not None and bound.field.size not in (0, problem.size):
        raise InputError(f"the start's field has {bound.field.size} entries, not {problem.size}")
    if design is None:
        return None, bound
    space = problem.space
    theta = as_vector(design.theta if isinstance(design, Design) else design, "start", scalar=True)
    check_length(theta, space.lower.size, "start", "the design")
    position = space.position(np.broadcast_to(theta, space.lower.size))
    # Reading a position back from a segment's end can miss it by a rounding error.
    return np.where(np.abs(position) > 1 - 1e-12, np.sign(position), position), bound


def has_field(problem: Problem, bound: Bound | None) -> bool:
    """Whether `bound` suggests a field. An infinite or infeasible one may not."""
    return bound is not None and bound.field.size == problem.size and bool(np.isfinite(bound.field).all())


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


def two_valued(position: Array) -> Array:
    """The nearest corner."""
    return np.where(position > 0, 1.0, -1.0)


def diffused(position: Array) -> Array:
    """A corner whose running sum follows that of `position`. A long wave hardly sees the change."""
    solid = np.floor(np.cumsum((position + 1) / 2) + 0.5)
    return two_valued(np.diff(solid, prepend=0))
