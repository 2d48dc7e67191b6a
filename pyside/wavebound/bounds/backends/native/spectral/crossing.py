"""Lets a few of a Boolean problem's blocks cross the barrier that keeps `L` definite.

A Boolean cell's multiplier may be negative, as far as `T` allows. That is far only for a cell on its own, since
a cluster of such cells holds rough fields. So the barrier is moved back for the blocks that press on it most,
each of which may bring one more eigenvalue near zero. How far they go tells what the others could still gain.
"""

from __future__ import annotations

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.backends.native.spectral.local import Local

PRESSED = 0.2
"""A block presses on the barrier once it has fallen to this share of its size early on the path."""
SCOUTS = 3
"""So many may cross whatever the rank, or nothing would tell what the others could gain."""


class Crossing:
    """Sizes are measured against those of `reference`."""

    def __init__(self, reference: Local) -> None:
        self._reference = reference
        self._room, self._offset = np.zeros((2, len(reference.root)))

    def _sizes(self, local: Local) -> Array:
        """Each block's least eigenvalue, with its offset. Blocks of other inequalities never press."""
        return np.where(local.cone.is_cell_block, self._reference.least_of(local.blocks), np.inf)

    def widened(self, local: Local, newcomers: int) -> Local:
        """The same multipliers with a new offset, for at most this many more blocks; or `local` itself.

        A block that goes on falling gets ever more room.
        """
        sizes, room = self._sizes(local), self._room
        newcomers = max(newcomers, SCOUTS - int(np.count_nonzero(room)))
        waiting = np.flatnonzero((room == 0) & (sizes < PRESSED))
        room[waiting[np.argsort(sizes[waiting])][:newcomers]] = PRESSED
        is_low = sizes < room
        if not is_low.any():
            return local
        room[is_low] *= 2
        self._offset[is_low] += (room - sizes)[is_low]
        return local.cone.at(local.multipliers, self._offset[:, None, None] * self._reference.blocks) or local

    def left(self, local: Local, gap: float) -> float:
        """What the blocks that are held back would gain, if they went as far as any other has."""
        sizes, is_free = self._sizes(local), self._room > 0
        pressure = gap / local.cone.size * np.sum(1 / sizes[~is_free & (sizes < PRESSED)])
        return float(pressure * np.max(self._offset - sizes, initial=0))
