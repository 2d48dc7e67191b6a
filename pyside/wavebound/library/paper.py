"""The two Helmholtz problems of Angeris, Vučković and Boyd, scaled as the paper's code scales them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.errors import InputError
from wavebound.model.grid import Grid
from wavebound.model.parameters import Boolean, Box
from wavebound.model.problem import Problem
from wavebound.model.quadratics import LeastSquares
from wavebound.options import check_integer

OMEGA = 6 * np.pi


def paper_1d(size: int = 1001, boolean: bool = False) -> Problem:
    """Match a Gaussian wave packet on the left half of a line of `size` cells, and no field on the right."""
    size = check_integer(size, "size", 2)
    target = _packet(size) * (np.arange(size) < size // 2)
    return _problem("paper-1d", (size,), second_difference(size), size // 2, target, boolean)


def paper_2d(size: int = 251, boolean: bool = False) -> Problem:
    """The same on a square of `size` by `size` cells."""
    size = check_integer(size, "size", 2)
    difference, packet = second_difference(size), _packet(size)
    target = np.outer(packet * (2 * np.arange(size) < size), packet).ravel()
    # The paper's code puts the source one row off centre.
    source_cell = min((size + 1) ** 2 // 2, size**2) - 1
    return _problem(
        "paper-2d", (size, size), sp.kronsum(difference, difference), source_cell, target, boolean
    )


def second_difference(size: int) -> Sparse:
    """The matrix with the rows (1, -2, 1)."""
    return sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))


def _packet(size: int) -> Array:
    x = np.linspace(-1, 1, size)
    return np.cos(OMEGA * x) * np.exp(-4 * x**2)


def _problem(
    name: str, shape: tuple[int, ...], laplacian: Sparse, source_cell: int, target: Array, boolean: bool
) -> Problem:
    if not isinstance(boolean, bool | np.bool_):
        raise InputError(f"boolean must be True or False, got {boolean!r}")
    size = shape[0]
    operator = 4 * (size * laplacian / OMEGA**2 + 1.25 * sp.eye_array(target.size) / size)
    source = np.zeros(target.size)
    source[source_cell] = 8 / size
    limits = Boolean(-1, 1) if boolean else Box(-1, 1)
    grid = Grid(shape, spacing=2 / (size - 1), origin=-1.0)
    return Problem(operator, source, LeastSquares(target), limits, grid=grid, name=name)
