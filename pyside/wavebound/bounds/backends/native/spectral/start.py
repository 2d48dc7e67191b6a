"""Where the spectral method begins: multipliers at which both `T` and the cells' own blocks are definite.

In a passive system, a large enough multiple of the total loss is such a point (see `definite_points.py`).
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.backends.native.spectral.pencil import Pencil, Point
from wavebound.bounds.tracking.definite_points import passive_direction

LOSSLESS_FACTOR = 1e4
"""Without a known definite point, the total loss is tried at this multiple of the multipliers' natural size."""
TILTS = np.geomspace(1e-6, 0.1, 22)
"""A PML close to the region can give a field slight gain, which a little of its real power may outweigh."""
ROOM = 1.3
"""The start is this many times the best multiple, which may be at the edge of the definite ones."""


def cold_start(pencil: Pencil, anchor: Array | None) -> Point | None:
    """None if no such multipliers are found. `anchor` makes `T` definite, if any such multipliers are known."""
    is_cell = np.zeros(pencil.form.count, bool)
    for block in pencil.relaxation.blocks:
        is_cell[block.rows] = block.cells is not None
    # A small Boolean problem's anchor may have multipliers of the wrong sign for its blocks.
    candidates = chain(
        *(_candidates(pencil, each, is_cell) for each in ([None] if anchor is None else [anchor, None]))
    )
    point = next(filter(None, map(pencil.at, chain(candidates, _tilted(pencil, is_cell)))), None)
    if point is None:
        return None

    def scaled(point: Point, mask: Array, factor: float) -> Point | None:
        return pencil.at(np.where(mask, factor * point.multipliers, point.multipliers))

    for factor in (1 / 8, 1 / 2):
        while (smaller := scaled(point, is_cell, factor)) and smaller.value - point.value > 1e-3 * abs(
            point.value
        ):
            point = smaller
    point = scaled(point, is_cell, ROOM) or point
    # With little loss, the multipliers of real power are tiny, and Newton's method could only double them.
    is_power, lowest = (
        np.isin(np.arange(is_cell.size), pencil.cone.power),
        point.value - 0.05 * abs(point.value),
    )
    before = point
    for _ in range(20):
        if not ((larger := scaled(point, is_power, 4)) and larger.value > lowest):
            break
        before, point = point, larger
    return before


def _candidates(pencil: Pencil, anchor: Array | None, is_cell: Array) -> Iterator[Array]:
    """Definite points, with ever smaller multipliers in place of those that are zero and must not be."""
    scales, signed = pencil.scales, pencil.cone.diagonal_rows
    if anchor is not None:
        bases = [np.where(is_cell, 2 * anchor, anchor)]
    else:
        direction = _total_loss(pencil)
        bases = [np.where(is_cell, sign * direction, scales.centre) for sign in (1, -1)]
    for share in 100.0 ** -np.arange(1, 7):
        for base in bases:
            size = np.max(np.abs(base) / scales.multipliers, where=is_cell, initial=0)
            lifted = base.copy()
            lifted[signed] = np.where(
                base > 0, base, share * np.where(is_cell, size, 100) * scales.multipliers
            )[signed]
            yield lifted


def _tilted(pencil: Pencil, is_cell: Array) -> Iterator[Array]:
    """The total loss, with ever more of the total real power."""
    direction, (power, reactive) = _total_loss(pencil), pencil.parts
    if reactive.any():
        for tilt in TILTS:
            for sign in (1, -1) if not direction[power].any() else (np.sign(direction[power].sum()),):
                tilted = np.where(is_cell, sign * direction, pencil.scales.centre)
                tilted[power] += tilt * np.abs(direction[reactive])
                yield tilted


def _total_loss(pencil: Pencil) -> Array:
    direction = passive_direction(pencil.relaxation)
    return direction * LOSSLESS_FACTOR / (np.max(np.abs(direction) / pencil.scales.multipliers) or 1)
