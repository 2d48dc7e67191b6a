"""Which products of a leaf's forms the solver takes as constraints.

A complex channel has four real products of `above` and `below`, of which the power bound uses two sums. They
replace those sums in every node, or else the other two sums are added. The *cuts* are products with the forms of
a node's own path.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.bounds.formulations.scaling import Scales
from wavebound.bounds.solution_map import Relaxation
from wavebound.bounds.tree.nodes import NO_PAIRS
from wavebound.checker.tree import NOT_NEGATIVE, Leaves, Step

OWN_BOX = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [1, 1, 1, 1], [1, -1, -1, 1], [0, 1, -1, 0]])
"""On a Box, `Re(a above) Re(a below) >= 0` for the four `a` of an octagon, and reactive power is conserved."""
UNCONJUGATED = np.array([[1, 0, 0, -1], [0, 1, 1, 0]])
"""The parts of `above * below`, which vanishes in a Boolean cell."""
TRANSPOSED = np.eye(4)[[0, 2, 1, 3]]
MOST_CUTS = 100
"""A node passes on only this many of its cuts, those with the most weight in its bound."""


class SharedRows:
    """The constraints of every node: the columns of `table`, as sums of the problem's and of the `pairs`.

    With `keeps_own`, the problem's constraints all stay in their places, as the spectral method needs.
    """

    def __init__(
        self, relaxation: Relaxation, leaves: Leaves, scales: Scales, *, all_products: bool, keeps_own: bool
    ) -> None:
        count, channels = leaves.base.count, relaxation.channels
        self.pairs, self.table, self.is_inequality = (
            NO_PAIRS,
            sp.eye_array(count, format="csr"),
            leaves.base.is_inequality,
        )
        extra = scales.unknowns.size - relaxation.checked_form.size
        unknowns = np.repeat(scales.unknowns, leaves.parts)[: leaves.base.size + extra]
        self.scales = replace(scales, unknowns=unknowns)
        if leaves.parts == 1 or not all_products:
            return
        each, (first, second) = np.arange(channels.count), channels.pairs(relaxation.formulation.cross)
        cell = scales.multipliers[relaxation.rows("power")]
        if keeps_own:
            own, tie = UNCONJUGATED, np.kron(np.eye(2), UNCONJUGATED)
            signed, centre = np.zeros(2, bool), np.zeros(2)
        elif leaves.boolean:
            own, tie, signed, centre = np.eye(4), np.eye(8), np.zeros(4, bool), np.array([0.5, 0, 0, 0.5])
        else:
            own, tie = OWN_BOX, np.hstack([np.eye(4), -TRANSPOSED])
            signed = np.arange(5) < 4
            centre = signed / 6
        both_ways = np.stack([_four(first, second, leaves.count), _four(second, first, leaves.count)], axis=1)
        self.pairs = np.concatenate(
            [_four(each, each, leaves.count).reshape(-1, 2), both_ways.reshape(-1, 2)]
        )
        replaced = np.concatenate([relaxation.rows(name) for name in ("power", "reactive", "cross")])
        kept = np.delete(np.arange(count), [] if keeps_own else replaced)
        blocks = [
            sp.kron(sp.eye_array(size), block.T, "csr")
            for size, block in ((each.size, own), (first.size, tie))
        ]
        self.table = sp.block_diag([self.table[:, kept], *blocks], format="csr")
        self.table.eliminate_zeros()
        tied = np.repeat(np.sqrt(cell[first] * cell[second]), len(tie))
        self.is_inequality = np.concatenate([self.is_inequality[kept], np.tile(signed, each.size), tied < 0])
        multipliers = np.concatenate([scales.multipliers[kept], np.repeat(cell, len(own)), tied])
        centres = np.concatenate([scales.centre[kept], np.outer(cell, centre).ravel(), 0 * tied])
        self.scales = replace(self.scales, multipliers=multipliers, prices=multipliers, centre=centres)

    def with_cuts(self, count: int) -> tuple[Sparse, Array]:
        """The table and the signs, with this many cuts after the shared constraints."""
        table = sp.block_diag([self.table, sp.eye_array(count)], format="csr")
        return table, np.append(self.is_inequality, np.ones(count, bool))


def _four(first: Array, second: Array, count: int) -> Array:
    """For each two channels, the four pairs of a part of the first's `above` and one of the second's `below`."""
    above, below = 1 + 2 * first[:, None] + [0, 0, 1, 1], 1 + count + 2 * second[:, None] + [0, 1, 0, 1]
    return np.stack([above, below], axis=-1)


def new_cuts(leaves: Leaves, path: Sequence[Step], known_steps: int) -> Array:
    """The products with the forms of the steps after the first `known_steps` that can constrain anything."""
    sizes = [len(leaves.forms_of(step)) for step in path]
    labels, count = leaves.forms(path)[0], leaves.count
    sides = np.concatenate(
        [[0], np.ones(count), -np.ones(count), np.repeat([step.side for step in path], sizes)]
    )
    found = [NO_PAIRS]
    for form in range(1 + 2 * count + sum(sizes[:known_steps]), labels.size):
        partners = np.flatnonzero(labels[:form] == labels[form])
        if labels[form] != NOT_NEGATIVE:  # of a position's limits, only the nearest on the other side matters
            partners = partners[sides[partners] != sides[form]][-1:]
        found.append(np.column_stack([partners, np.full(partners.size, form)]))
    return np.concatenate(found)


def dominant(leaves: Leaves, pairs: Array, weights: Array) -> Array:
    """Raise the weights on the diagonal by as much as rounding may have cost them their dominance."""
    first, second = pairs[:, 0] - 1, pairs[:, 1] - 1 - leaves.count
    is_switch = (first >= 0) & (first < leaves.count) & (second >= 0) & (second < leaves.count)
    if leaves.boolean or not is_switch.any():
        return weights
    beside = is_switch & (first != second)
    matrix = sp.csr_array((weights[beside], (first[beside], second[beside])), (leaves.count,) * 2)
    needed, weights = abs(matrix + matrix.T).sum(axis=1) * (0.5 + 1e-12), weights.copy()
    diagonal = np.flatnonzero(is_switch & ~beside)
    weights[diagonal] = np.maximum(weights[diagonal], needed[first[diagonal]])
    return weights
