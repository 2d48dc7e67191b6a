"""Permittivities, and the checks that they suit the grid and the time convention."""

from __future__ import annotations

import math

import numpy as np

from wavebound.arrays import Array, as_numbers
from wavebound.devices.warning import warn
from wavebound.errors import InputError

ENOUGH_CELLS = 10
"""Cells in a wavelength, below which the grid's error is large."""


def permittivity_at(material: object, wavelength: float, shape: tuple[int, ...], name: str) -> Array:
    """A material's permittivity: one number, or an array of `shape`. It may be a function of wavelength."""
    values = as_numbers(
        material(wavelength) if callable(material) else material, f"the permittivity of {name}"
    )
    if values.shape not in ((), shape):
        allowed = f" or an array of shape {shape}" if shape else ""
        raise InputError(f"the permittivity of {name} must be one number{allowed}, got shape {values.shape}")
    if not values.all():
        raise InputError(f"the permittivity of {name} is zero; vacuum has permittivity 1")
    if (values.imag < 0).any():
        warn(
            f"{name} is a gain medium, with permittivity {values.flat[np.argmin(values.imag)]:.4g}. The time "
            "convention is exp(-i omega t), so loss is a positive imaginary part: conjugate a value that "
            "comes from the exp(+j omega t) convention"
        )
    return values


def check_resolution(permittivities: Array, wavelength: float, step: float) -> None:
    """Refuse a grid on which the densest material carries no wave, and warn of one that is too coarse."""
    densest = permittivities.flat[np.argmax(np.abs(permittivities))]
    inside = wavelength / math.sqrt(abs(densest))
    cells = math.floor(10 * inside / step + 1e-9) / 10
    message = (
        f"the grid is too coarse for the material: permittivity {np.real_if_close(densest):.4g} at "
        f"{wavelength:g} um has {cells} cells in a wavelength; {ENOUGH_CELLS} need a resolution of "
        f"{math.ceil(ENOUGH_CELLS / inside)} cells per um"
    )
    if cells <= math.pi:
        raise InputError(message)
    if cells < ENOUGH_CELLS:
        warn(message)
