"""The same simulations by ceviche, with a mode solver and a power measurement of their own."""

import numpy as np
import pytest
import scipy.linalg as la

ceviche = pytest.importorskip("ceviche")
constants = pytest.importorskip("ceviche.constants")


class PixelHz(ceviche.fdfd_hz):
    """Gives both components their pixel's permittivity, in place of a mean plus ceviche's offset of 1e-5."""

    def _grid_average_2d(self, eps_vec):
        return eps_vec - 1e-5, eps_vec - 1e-5


def solver(kind, permittivity, wavelength, step, layers, phases=None):
    """ceviche's time convention is the conjugate of ours, and its lengths are in metres."""
    omega = 2 * np.pi * constants.C_0 / (wavelength * 1e-6)
    return kind(omega, step * 1e-6, permittivity.conj(), list(layers), phases)


def slab_mode(line, wavelength, step, order):
    k = 2 * np.pi / wavelength
    values, vectors = la.eigh_tridiagonal(k**2 * line.real - 2 / step**2, np.full(line.size - 1, 1 / step**2))
    return vectors[:, -1 - order], 2 * np.arcsin(np.sqrt(values[-1 - order]) * step / 2)


def mode_power(field, permittivity, wavelength, step, planes, order):
    """The power going up the first axis, by a fit of both directions to the mode's share on `planes`."""
    profile, phase = slab_mode(permittivity[planes[0]], wavelength, step, order)
    waves = np.exp(-1j * phase * np.outer(planes, [1, -1]))
    forward = la.lstsq(waves, field[planes] @ profile)[0][0]
    return abs(forward) ** 2 * np.sin(phase)


def transmission(permittivity, wavelength, step, layer, side, order):
    """From the fundamental mode at the left to mode `order` at the "right" or the "top"."""
    extra = 10  # room for ceviche's own PML, which needs more cells
    permittivity, layer = np.pad(permittivity, extra, "edge"), layer + extra
    inner = permittivity[layer:-layer, layer:-layer]
    current = np.zeros(permittivity.shape, complex)
    current[layer + 1, layer:-layer] = slab_mode(inner[0], wavelength, step, 0)[0]
    field = solver(ceviche.fdfd_ez, permittivity, wavelength, step, (layer, layer)).solve(current)[2]
    field = field[layer:-layer, layer:-layer]
    incoming = mode_power(field, inner, wavelength, step, np.arange(2, 6), 0)
    if side == "top":
        field, inner = field.T, inner.T
    return mode_power(field, inner, wavelength, step, len(inner) - np.arange(2, 6), order) / incoming


def transmissions(problem, design, outputs):
    """One figure for each wavelength of a library device; `outputs` has a side and a mode for each."""
    pictures = design.theta.reshape(-1, *problem.grid.shape)
    step, layer = problem.grid.spacing[0], int(problem.metadata["pml_cells"][0])
    each = zip(pictures, problem.metadata["wavelengths"], outputs, strict=True)
    return [transmission(picture, wavelength, step, layer, *output) for picture, wavelength, output in each]
