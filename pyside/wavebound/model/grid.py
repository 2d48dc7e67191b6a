"""Where a field's entries sit in space."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from wavebound.arrays import Array, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.record import Record
from wavebound.options import check_integer


class Grid(Record):
    """A regular grid. The flat field is one or more arrays of this `shape`, each in C order.

    Parameters
    ----------
    shape
        The number of cells along each axis, slowest first.
    spacing, origin
        The step and the first cell's coordinate: one number, or one for each axis.
    unit
        The unit of length, for the axes of plots.
    """

    shape: tuple[int, ...]
    spacing: Any = 1.0
    origin: Any = 0.0
    unit: str = ""

    def __post_init__(self) -> None:
        lengths = np.atleast_1d(np.array(self.shape, object))
        shape = tuple(check_integer(n, "each length of the grid", 1) for n in lengths)
        if not shape:
            raise InputError("the grid needs at least one axis")
        self._store(shape=shape, unit=str(self.unit))
        for name in ("spacing", "origin"):
            values = as_vector(getattr(self, name), name, real=True, scalar=True)
            check_length(values, len(shape), name, "the grid's shape")
            self._store(**{name: tuple(np.broadcast_to(values, len(shape)).tolist())})
        if not all(self.spacing):
            raise InputError("the grid's spacing must not be zero")

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    def axes(self) -> list[Array]:
        """The cells' coordinates along each axis."""
        return [x + h * np.arange(n) for n, h, x in zip(self.shape, self.spacing, self.origin, strict=True)]
