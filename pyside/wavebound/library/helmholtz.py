"""Scalar Helmholtz problems beyond the paper's two."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import as_real
from wavebound.library.paper import OMEGA, paper_1d, second_difference
from wavebound.model.grid import Grid
from wavebound.model.parameters import Box
from wavebound.model.problem import Problem
from wavebound.model.quadratics import Energy, LeastSquares
from wavebound.options import check_integer, check_number


def packet_1d(
    size: int = 101,
    frequency: float = 1.0,
    width: float = 0.5,
    center: float = 0.0,
    amplitude: float = 1.0,
    boolean: bool = False,
) -> Problem:
    """The physics of `paper-1d`, with any Gaussian wave packet as the target on the left half.

    The packet's `frequency` is a multiple of the source's. The defaults give the paper's target.
    """
    physics = paper_1d(size, boolean)
    x = np.linspace(-1, 1, size) - as_real(center, "center")
    envelope = np.exp(-((x / check_number(width, "width", positive=True)) ** 2))
    packet = as_real(amplitude, "amplitude") * np.cos(as_real(frequency, "frequency") * OMEGA * x) * envelope
    target = packet * (np.arange(size) < size // 2)
    return replace(physics, objective=LeastSquares(target), name="packet-1d")


def mode_volume(size: float = 1.0, resolution: float = 32, permittivity: float = 12.1) -> Problem:
    """The area `integral(E^2) / E(0)^2` of a mode in a square with mirror walls, in square wavelengths.

    The side `size` is in vacuum wavelengths, and `resolution` in cells per wavelength. `theta` is each
    cell's permittivity, from 1 to `permittivity`.
    """
    step = 1 / as_real(check_number(resolution, "resolution", positive=True), "resolution")
    half = round(as_real(check_number(size, "size", positive=True), "size") / (2 * step))
    cells = check_integer(2 * half - 1, "the number of cells across", 3)
    difference = second_difference(cells)
    centre = np.zeros(cells**2)
    centre[cells**2 // 2] = 1
    return Problem.mode(
        sp.kronsum(difference, difference) / (2 * np.pi * step) ** 2,
        centre,
        Energy(step**2),
        Box(1, as_real(permittivity, "permittivity")),
        grid=Grid((cells, cells), spacing=step, origin=(1 - half) * step),
        name="mode-volume",
    )
