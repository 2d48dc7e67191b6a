"""The problems that the speed benchmarks run on, by name."""

import numpy as np

import wavebound as wb

OMEGA, CHI = 2 * np.pi, 4 + 1e-4j


def dipole_geometry(side):
    """A dipole beside a square of half a wavelength, cut into `side` by `side` cells, in dolphindes' terms."""
    from dolphindes.geometry import CartesianFDFDGeometry

    shape, step = (round(5.2 * side), 5 * side), 0.5 / side
    mask, current = np.zeros(shape, bool), np.zeros(shape, complex)
    mask[round(2.2 * side) : round(3.2 * side), 2 * side : 3 * side] = True
    current[2 * side, round(2.5 * side)] = step**-2
    return CartesianFDFDGeometry(*shape, side, side, step, step), mask, current


def dipole_problem(side, chi=CHI):
    """Maximise the power that the dipole radiates. The operator is dolphindes' own."""
    from dolphindes.maxwell import TM_FDFD

    geometry, mask, current = dipole_geometry(side)
    objective = wb.Linear(-(geometry.dx**2) * current.ravel() / 2)
    limits = wb.Boolean(0, -(OMEGA**2) * chi * mask.ravel())
    return wb.Problem(
        TM_FDFD(OMEGA, geometry).M0, 1j * OMEGA * current.ravel(), objective, limits, maximize=True
    )


def build(name):
    """`paper-1d:1001`, `paper-2d:251` or `maxwell:30`: a family, and the cells along a side."""
    family, size = name.split(":")
    return dipole_problem(int(size)) if family == "maxwell" else wb.benchmark(family, size=int(size))
