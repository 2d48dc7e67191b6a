"""Hat functions on a set of grid cells of any shape, with a spacing that may vary from place to place.

The axes are thinned in turn. Along each line of cells, the ends and every few cells between them stay as *nodes*,
and the others are interpolated. So the hats hold every linear function, up to the edge of the set.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse


def hats(cells: Array, spacing: Array) -> tuple[Sparse, Array]:
    """The hats as columns, and the cell at the peak of each. `cells` has a row of coordinates for each axis."""
    values, nodes = sp.eye_array(cells.shape[1], format="csr"), np.arange(cells.shape[1])
    for axis in range(len(cells)):
        thinned, kept = _thin(cells[axis, nodes], np.delete(cells[:, nodes], axis, 0), spacing[nodes])
        values, nodes = values @ thinned, nodes[kept]
    values.eliminate_zeros()
    return values, nodes


def _thin(along: Array, across: Array, spacing: Array) -> tuple[Sparse, Array]:
    """The hats along one axis, and their nodes."""
    order = np.lexsort([along, *across])
    along, each = along[order], np.arange(order.size)
    is_joined = (np.diff(along) == 1) & np.all(np.diff(across[:, order]) == 0, axis=0)
    is_inside = np.append(False, is_joined) & np.append(is_joined, False)
    is_node = ~is_inside | ((along - along.min()) % spacing[order] == 0)
    nodes, before = np.flatnonzero(is_node), np.cumsum(is_node) - 1
    after = before + ~is_node
    share = (each - nodes[before]) / np.maximum(nodes[after] - nodes[before], 1)
    entries = np.append(1 - share, share), (np.tile(order, 2), np.append(before, after))
    return sp.csr_array(entries, (order.size, nodes.size)), order[nodes]
