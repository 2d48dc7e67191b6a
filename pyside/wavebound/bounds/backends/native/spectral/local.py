"""What the multipliers must satisfy cell by cell, and the logarithmic barrier that keeps them so.

On a rough field, which changes from cell to cell, the forms `above` and `below` are opposite. There `T` is
`above^H L above`, and `L` has a small block for each group of cells: its multipliers of real power on the
diagonal, and its Boolean cross multipliers beside them. On a Box, `L` must be semidefinite. On a Boolean problem
it nearly must, and the more so the finer the grid. Any other inequality's multiplier is a block of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.bounds.formulations.subproblem import Subproblem
from wavebound.linalg.pattern import entry_pairs

LARGEST_BLOCK = 12
"""A larger group is cut into runs, and the Boolean cross multipliers between those stay zero."""


def parts_of(subproblem: Subproblem) -> int:
    """2 if a complex problem is posed in its real and imaginary parts, which then count as cells; otherwise 1."""
    return 1 + (subproblem.relaxation.checked_form.is_complex and not subproblem.form.is_complex)


class LocalCone:
    """The map from multipliers to `L`. Its rows are the cells, and then the other inequalities."""

    def __init__(self, subproblem: Subproblem) -> None:
        form, relaxation = subproblem.form, subproblem.relaxation
        self.power, parts = relaxation.rows("power"), parts_of(subproblem)
        whole, self._form = relaxation.checked_form, form
        own, self.cells = sp.csr_array(whole.constraints[self.power]).indices, parts * self.power.size
        self.above, self.below = (
            (parts * side[own, None] + np.arange(parts)).ravel() for side in (whole.left, whole.right)
        )
        self.cell = np.full(len(form.forms), -1)
        """The cell of each form, if it has one."""
        self.cell[self.above] = self.cell[self.below] = np.arange(self.cells)
        others = np.setdiff1d(np.flatnonzero(form.is_inequality), self.power)
        self.diagonal_rows, self.size = np.append(self.power, others), self.cells + others.size
        self._block, self._place = _runs(
            np.repeat(relaxation.channels.group, parts),
            others.size,
            parts * LARGEST_BLOCK if relaxation.problem.space.boolean else 1,
        )
        self.padding = np.tile(np.eye(self._place.max() + 1), (self._block.max() + 1, 1, 1))
        """Ones that make the smaller blocks as large as the others."""
        self.padding[self._block, self._place, self._place] = 0
        self.is_cell_block = np.arange(len(self.padding)) < len(self.padding) - others.size

        table = sp.coo_array(form.constraints)
        first, second = self.cell[form.left[table.col]], self.cell[form.right[table.col]]
        is_local, extra = (first >= 0) & (second >= 0), np.arange(self.cells, self.size)
        rows, first, second, values = (each[is_local] for each in (table.row, first, second, -table.data / 2))
        keys = np.concatenate(
            [first * self.size + second, second * self.size + first, extra * (self.size + 1)]
        )
        values = np.concatenate([values, values.conj(), np.ones(others.size)])
        terms = sp.coo_array(
            (values, (np.concatenate([rows, rows, others]), keys)), (form.count, self.size**2)
        )
        terms.sum_duplicates()
        rows, keys, values = (each[terms.data != 0] for each in (terms.row, terms.col, terms.data))
        first, second = np.divmod(keys, self.size)
        is_inside = self._block[first] == self._block[second]
        self.is_frozen = np.isin(np.arange(form.count), rows[~is_inside])
        self._rows, self._first, self._second, self._values = (
            each[is_inside] for each in (rows, first, second, values)
        )
        self._pairs, self.entries = (
            self.pairs_in_blocks(self._first),
            self.pairs_in_blocks(np.arange(self.cells)),
        )
        """`entries` are the rows and columns of the cells' blocks."""

    def _blocks(self, multipliers: Array) -> Array:
        blocks = np.zeros(self.padding.shape, self._values.dtype)
        np.add.at(blocks, self.within(self._first, self._second), self._values * multipliers[self._rows])
        return blocks

    def pairs_in_blocks(self, rows: Array) -> tuple[Array, Array]:
        """Every ordered pair of items whose `rows` of `L` are in one block."""
        members = sp.csr_array((np.ones(rows.size), (self._block[rows], np.arange(rows.size))))
        first, second = entry_pairs(members, members)
        return members.indices[first], members.indices[second]

    def within(self, first: Array, second: Array) -> tuple[Array, Array, Array]:
        """Where these entries of `L` are in a stack of blocks."""
        return self._block[first], self._place[first], self._place[second]

    def at(self, multipliers: Array, offset: Array | float = 0.0) -> Local | None:
        """None if `L + offset` is not definite there."""
        blocks = self._blocks(multipliers) + offset
        try:
            return Local(self, multipliers, offset, blocks, np.linalg.cholesky(blocks + self.padding))
        except np.linalg.LinAlgError:
            return None

    def energies(self, seen: Array) -> Array:
        """For each column, the derivative of `above^H L above + below^H L below` by the multipliers."""
        is_cell = self._first < self.cells
        first, second = self._first[is_cell], self._second[is_cell]
        terms = sum(seen[side[first]].conj() * seen[side[second]] for side in (self.above, self.below))
        shape = self.is_frozen.size, first.size
        return (
            sp.csr_array((self._values[is_cell], (self._rows[is_cell], np.arange(first.size))), shape) @ terms
        ).real

    def derivatives(self, inverse: Array) -> tuple[Array, Sparse]:
        """The gradient of `log det L`, and minus its Hessian."""
        rows, first, second, values, count = (
            self._rows,
            self._first,
            self._second,
            self._values,
            self.is_frozen.size,
        )
        gradient = np.bincount(rows, (values * inverse[self.within(second, first)]).real, count)
        p, q = self._pairs
        terms = values[p] * inverse[self.within(second[p], first[q])]
        terms *= values[q] * inverse[self.within(second[q], first[p])]
        return gradient, sp.csr_array((terms.real, (rows[p], rows[q])), (count, count))

    def stiffness(self, inverse: Array) -> Array:
        """For each multiplier, the curvature that it would have if all its products were under the barrier."""
        every = np.arange(self.cells)
        by_form = np.append(inverse[self.within(every, every)].real, 0)[self.cell]
        return abs(self._form.constraints) ** 2 @ (by_form[self._form.left] * by_form[self._form.right])

    def moved(self, start: Local, step: Array) -> Array:
        """Take a step, except that a block which would lose most of itself slows down and stays definite."""
        fall = np.maximum(-start.least_of(self._blocks(step)), 2 / 3)
        shares = np.ones(step.size)
        shares[self._rows] = ((1 - 1 / (9 * fall - 3)) / fall)[self._block[self._first]]
        return start.multipliers + shares * step


@dataclass(frozen=True, eq=False)
class Local:
    """The `blocks` of `L + offset` at some multipliers, and their Cholesky factors `root`."""

    cone: LocalCone
    multipliers: Array
    offset: Array | float
    blocks: Array
    root: Array

    @cached_property
    def inverse_root(self) -> Array:
        """The inverse of `root`."""
        return np.linalg.inv(self.root)

    @cached_property
    def inverse(self) -> Array:
        """The inverse of `L`."""
        return _adjoint(self.inverse_root) @ self.inverse_root

    def least_of(self, blocks: Array) -> Array:
        """The least eigenvalue of each of some other blocks, relative to the one here. Padding counts as 1."""
        half = self.inverse_root
        return np.linalg.eigvalsh(half @ (blocks + self.cone.padding) @ _adjoint(half))[:, 0]

    @property
    def log_determinant(self) -> float:
        """Of `L`."""
        return 2 * float(np.log(np.einsum("ijj->ij", self.root).real).sum())


def _adjoint(blocks: Array) -> Array:
    return blocks.conj().swapaxes(1, 2)


def _runs(group: Array, others: int, longest: int) -> tuple[Array, Array]:
    """The block of each row of `L`, and its place in that block."""
    order = np.argsort(group, kind="stable")
    place = np.empty(group.size, int)
    place[order] = (np.arange(group.size) - np.searchsorted(group[order], group[order])) % longest
    block = np.empty(group.size, int)
    block[order] = np.cumsum(place[order] == 0) - 1
    return np.append(block, block.max() + 1 + np.arange(others)), np.append(place, np.zeros(others, int))
