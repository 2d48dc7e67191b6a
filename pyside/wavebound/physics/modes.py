"""The modes of a waveguide's cross section, exact for the Yee grid that they are launched on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from wavebound.arrays import Array, Sparse
from wavebound.errors import InputError
from wavebound.physics.yee import Axis, Lattice

DENSE_SIZE = 200


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode that carries unit power. Its arrays are fields on one plane of the grid.

    Attributes
    ----------
    electric
        The transverse electric field.
    magnetic
        The transverse magnetic field, turned so that the power is half the integral of its product with
        the conjugate of `electric`.
    projector
        Summing its product with a transverse field gives this mode's share, and nothing of any other mode.
    phase_per_cell, effective_index
        How fast it propagates on the grid.
    tail
        The amplitude, relative to the peak, that the window cuts off.
    degenerate
        Whether another mode has the same effective index, so that the two mix arbitrarily.
    """

    electric: Array
    magnetic: Array
    projector: Array
    phase_per_cell: complex
    effective_index: complex
    tail: float
    degenerate: bool


def solve_mode(
    lattice: Lattice,
    permittivity: Array,
    wavenumber: float,
    along: int,
    window: tuple[slice, ...],
    order: int,
) -> Mode:
    """Mode number `order`, counted from the highest effective index, that travels along an axis.

    `window` selects the cross section: one cell along that axis, and cells outside the PML across it.
    """
    section, cut = _cross_section(lattice, along, window)
    given = permittivity[window]
    padding = [(0, cells - have) for cells, have in zip(section.shape, given.shape, strict=True)]
    transverse = section.live() & (np.array(section.components) != along).reshape(-1, *[1] * given.ndim)
    stiffness, matrix = _eigenproblem(section, np.pad(given, padding, "edge"), wavenumber, transverse)
    values, vectors = _leading_eigenpairs(matrix, order + 2, wavenumber**2 * given.real.max())

    cladding = max([0.0, *(np.take(given.real, [0, -1], a).max() for a in cut)])
    guided = int(np.sum(values.real > wavenumber**2 * cladding * (1 + 1e-9)))
    if order >= guided:
        found = (
            f"only {guided} guided mode{'s' * (guided > 1)}, numbered from 0" if guided else "no guided mode"
        )
        raise InputError(f"its cross section has {found}")
    value, electric = values[order], vectors[:, order]
    # The first large entry is made positive, which fixes the phase even of a mode with two equal lobes.
    electric = electric / electric[np.argmax(np.abs(electric) > 0.5 * np.abs(electric).max())]
    phase = 2 * np.arcsin(np.sqrt(value + 0j) * lattice.step / 2)
    magnetic = stiffness @ electric * np.cos(phase / 2) / (wavenumber * np.sqrt(value + 0j))
    power = np.vdot(electric, magnetic).real * lattice.cell_volume / lattice.step / 2
    if not power > 0:
        raise InputError("its mode carries power against its phase, which ports do not support")
    # Without loss the left eigenvector is the conjugate magnetic field; inverse iteration corrects for loss.
    shifted = sp.csc_array(matrix.T - value * (1 + 1e-11) * sp.eye_array(electric.size), dtype=complex)
    projector = spla.splu(shifted).solve(magnetic.conj())

    def on_plane(entries: Array) -> Array:
        local = np.zeros(section.field_shape, complex)
        local[transverse] = entries
        plane = np.zeros(lattice.field_shape, complex)
        plane[:, *window] = local[:, *map(slice, given.shape)]
        return plane.take(window[along].start, along + 1)

    profile = np.zeros(section.field_shape)
    profile[transverse] = np.abs(electric) / np.abs(electric).max()
    decay = math.sqrt(value.real - wavenumber**2 * cladding) * lattice.step
    return Mode(
        on_plane(electric / math.sqrt(power)),
        on_plane(magnetic / math.sqrt(power)),
        on_plane(projector * math.sqrt(power) / (projector @ electric)),
        complex(phase),
        complex(phase / (wavenumber * lattice.step)),
        _tail(section, profile, cut, decay),
        bool(np.sum(np.abs(values - value) < 1e-7 * abs(value)) > 1),
    )


def _cross_section(lattice: Lattice, along: int, window: tuple[slice, ...]) -> tuple[Lattice, list[int]]:
    """The lattice of the window, and the axes on which it is cut short and closed by conducting walls."""
    axes, cut = [], []
    for a, (axis, part) in enumerate(zip(lattice.axes, window, strict=True)):
        if a == along:
            axes.append(Axis(1))
        elif part.stop - part.start == axis.cells:
            axes.append(axis)
        else:
            axes.append(Axis(part.stop - part.start + 1, "conductor"))
            cut.append(a)
    return replace(lattice, axes=tuple(axes)), cut


def _eigenproblem(
    section: Lattice, permittivity: Array, wavenumber: float, transverse: Array
) -> tuple[Sparse, Sparse]:
    """`K = k^2 eps - curl curl` and `K + grad (1 / eps) div eps`, both on the transverse field.

    The eigenvalues of the second are `(2 sin(beta h / 2) / h)^2`, for the step `h`.
    """
    each = sp.diags_array(np.tile(permittivity.ravel(), len(section.components)))
    stiffness = wavenumber**2 * (section.operator(wavenumber) + each)
    gradient, divergence = zip(*(section.derivatives(c, wavenumber) for c in section.components), strict=True)
    charge = sp.vstack(gradient) @ sp.diags_array(1 / permittivity.ravel()) @ sp.hstack(divergence) @ each
    keep = np.flatnonzero(transverse)
    return sp.csr_array(stiffness)[keep][:, keep], sp.csr_array(stiffness + charge)[keep][:, keep]


def _leading_eigenpairs(matrix: Sparse, count: int, ceiling: float) -> tuple[Array, Array]:
    """At least `count` eigenpairs if there are so many, by falling real part."""
    size = matrix.shape[0]
    if size <= max(DENSE_SIZE, 2 * count):
        values, vectors = la.eig(matrix.toarray())
    else:
        start = np.cos(np.arange(1.0, size + 1) ** 2)
        values, vectors = spla.eigs(matrix.astype(complex).tocsc(), count, sigma=1.001 * ceiling, v0=start)
    ranking = np.argsort(-values.real, kind="stable")
    return values[ranking], vectors[:, ranking]


def _tail(section: Lattice, profile: Array, cut: list[int], decay_per_cell: float) -> float:
    """The amplitude that an exponential tail would have at the walls, if they were not there.

    A wall doubles the normal field beside it, and doubles the slope of the tangential field.
    """
    tails = [0.0]
    for a in cut:
        for component, values in zip(section.components, profile, strict=True):
            beside = np.take(values, [0, -2], a).max()
            tails.append(beside / 2 if component == a else beside / (2 * math.sinh(decay_per_cell)))
    return float(max(tails))
