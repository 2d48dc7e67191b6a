"""The Newton matrix `2 T (x) I + J' diag(d) J` of the low-rank method, in r-by-r blocks on a fixed pattern.

`(x)` is the Kronecker product, `r` the number of columns, `J` the constraints' Jacobian and `d` the penalty's
second derivative. This is the condensed system of a primal-dual interior-point method [1]_. A *wide*
constraint, on so many unknowns that it would fill the matrix, is left out of the factorisation and applied by
the Woodbury formula [2]_.

References
----------
.. [1] J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer, 2006.
.. [2] W. W. Hager, "Updating the inverse of a matrix", SIAM Review 31(2), 1989.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.checker.qcqp import QCQP
from wavebound.linalg.cholesky import Cholesky, Solver
from wavebound.linalg.congruence import DENSE_ROW
from wavebound.linalg.pattern import Pattern, lower_pairs, ranges, structure_of
from wavebound.memory import require_memory

WIDE_ROW = 300
"""A constraint on more unknowns than this would fill the matrix, unless `T` is dense there already."""


class NewtonSystem:
    """Sparse constraints are scattered into the pattern, dense ones multiplied, wide ones bordered."""

    def __init__(self, form: QCQP) -> None:
        self.form = form
        self._jacobian, self._entries, clique = _jacobian_map(form)
        length = np.diff(self._jacobian.indptr)
        is_dense = (length > DENSE_ROW) & (4 * clique >= length)
        is_wide = (length > WIDE_ROW) & ~is_dense
        self._dense_rows, self._wide_rows = np.flatnonzero(is_dense), np.flatnonzero(is_wide)
        # Each stored entry of the Jacobian holds its own index, so that slices know where they came from.
        sparse = self._jacobian[np.flatnonzero(~is_dense & ~is_wide)]
        dense = self._jacobian[self._dense_rows]
        columns, own = np.unique(dense.indices), form.assembly.pattern
        self._dense_index = dense[:, columns].toarray().astype(np.int64)
        is_set = (self._dense_index != 0).astype(np.float32)
        pairs = tuple(columns[side] for side in np.nonzero(is_set.T @ is_set))
        clique = sp.csr_array((np.ones(pairs[0].size, np.float32), pairs), own.graph.shape)
        pattern = Pattern(own.graph + structure_of(sparse).T @ structure_of(sparse) + clique)
        is_same = len(pattern) == len(own)
        self.cholesky = form.cholesky if is_same else Cholesky(pattern)
        self._own: Array | slice = slice(None) if is_same else pattern.locate(own.rows, own.columns)
        first, second = lower_pairs(sparse)
        places = pattern.locate(sparse.indices[first], sparse.indices[second])
        order = np.argsort(places, kind="stable")
        self._starts = np.searchsorted(places[order], np.arange(len(pattern) + 1)).astype(np.int32)
        self._first, self._second = (
            (sparse.data[side[order]] - 1).astype(np.int32) for side in (first, second)
        )
        self._dense_entries = _entries_within(pattern, columns)

    def cost(self, rank: int) -> tuple[float, float]:
        """The operations and the bytes of one iteration."""
        rows, columns = self._dense_index.shape
        solves = (self._wide_rows.size + 10) * 4 * self.cholesky.bytes(rank)
        flops = self.cholesky.flops(rank) + 2 * rows * (columns * rank) ** 2 + solves
        arrays = 3 * len(self.cholesky.pattern) * rank**2 + (columns * rank) ** 2
        arrays += 2 * self._wide_rows.size * self.form.size * rank
        return flops, self.cholesky.bytes(rank) + 8 * arrays

    def assemble(self, values: Array, stiffness: Array, widths: Array | None = None) -> Assembled:
        """The term `J' diag(stiffness) J` at the forms' `values`, for as many columns as `widths` allows."""
        rank, pattern = values.shape[1], self.cholesky.pattern
        require_memory(self.cost(rank)[1], f"the power bound at rank {rank}")
        roots = np.repeat(np.sqrt(stiffness), np.diff(self._jacobian.indptr))
        entries = (self._entries @ values) * roots[:, None]
        blocks = np.zeros((len(pattern), rank, rank))
        wanted: Array | slice = slice(None)
        if widths is not None and np.mean(inside := widths > 1) < 0.5:
            blocks[:, :1, :1] = self._sparse_gram(entries[:, :1], wanted)
            wanted = np.flatnonzero(inside[pattern.rows] | inside[pattern.columns])
        blocks[wanted] = self._sparse_gram(entries, wanted)
        if self._dense_rows.size:
            blocks[self._dense_entries[0]] += self._dense_gram(entries)
        wide = np.zeros((self._wide_rows.size, self.form.size, rank))
        for row, constraint in zip(wide, self._wide_rows, strict=True):
            span = slice(*self._jacobian.indptr[constraint : constraint + 2])
            row[self._jacobian.indices[span]] = entries[span]
        return Assembled(self.cholesky, self._own, blocks, wide, widths)

    def _dense_gram(self, entries: Array) -> Array:
        """The dense constraints' part of the blocks that they reach."""
        rank, (_, first, second) = entries.shape[1], self._dense_entries
        rows = np.vstack([np.zeros(rank), entries]).take(self._dense_index, 0)
        lower = la.blas.dsyrk(1.0, rows.reshape(rows.shape[0], -1).T).T
        blocks = lower.reshape(-1, rank, lower.shape[0] // rank, rank)[first, :, second, :]
        own = blocks[first == second]
        blocks[first == second] = own + np.tril(own, -1).transpose(0, 2, 1)
        return blocks

    def _sparse_gram(self, entries: Array, wanted: Array | slice) -> Array:
        """The sparse constraints' part of the `wanted` blocks."""
        first, second, starts = self._first, self._second, self._starts
        if not isinstance(wanted, slice):
            lengths = np.diff(starts)[wanted]
            pairs = ranges(starts[wanted], lengths)
            first, second, starts = first[pairs], second[pairs], np.append(0, np.cumsum(lengths))
        rank, shape = entries.shape[1], (starts.size - 1, entries.shape[0])
        blocks = np.empty((shape[0], rank, rank))
        for k in range(rank):
            blocks[:, k] = sp.csr_array((entries[:, k].take(first), second, starts), shape) @ entries
        return blocks


class Assembled:
    """`J' diag(d) J`, to which one `T` after another can be added."""

    def __init__(
        self, cholesky: Cholesky, own: Array | slice, blocks: Array, wide: Array, widths: Array | None
    ) -> None:
        self._cholesky, self._own, self._blocks, self._wide = cholesky, own, blocks, wide
        self._widths = widths
        self._bare = [blocks[own, k, k].copy() for k in range(blocks.shape[1])]

    def factor(self, first: Array, others: Array) -> Solver | None:
        """A solver, with the matrix `T` of the `first` column and of the `others`; None if not definite."""
        for k, bare in enumerate(self._bare):
            self._blocks[self._own, k, k] = bare + 2 * (others if k else first)
            self._blocks[self._cholesky.pattern.diagonal, k, k] *= 1 + 1e-14
        solve = self._cholesky.factor(self._blocks, self._widths)
        if solve is None or self._wide.shape[0] == 0:
            return solve
        wide = self._wide.reshape(self._wide.shape[0], -1)
        solved = np.stack([solve(row).ravel() for row in self._wide])
        small = la.lu_factor(np.eye(wide.shape[0]) + wide @ solved.T, check_finite=False)

        def woodbury(right: Array) -> Array:
            first = solve(right).ravel()
            return (first - la.lu_solve(small, wide @ first, check_finite=False) @ solved).reshape(
                right.shape
            )

        return woodbury


def _entries_within(pattern: Pattern, indices: Array) -> tuple[Array, Array, Array]:
    """The pattern's entries whose row and column are in sorted `indices`: position, local row and column."""
    local = np.full(pattern.size, -1)
    local[indices] = np.arange(indices.size)
    rows, columns = local[pattern.rows], local[pattern.columns]
    positions = np.flatnonzero((rows >= 0) & (columns >= 0))
    return positions, rows[positions], columns[positions]


def _jacobian_map(form: QCQP) -> tuple[Sparse, Sparse, Array]:
    """The Jacobian's pattern, the map from the forms' values to its entries, and each row's largest clique."""
    table, linear = form.constraints.tocoo(), form.linear
    length = np.diff(linear.indptr)
    own = np.append(form.left[table.col], form.right[table.col])
    partner = np.append(form.right[table.col], form.left[table.col])
    clique = np.zeros(form.count, int)
    np.maximum.at(clique, np.tile(table.row, 2), np.minimum(length[own], length[partner]))
    source = ranges(linear.indptr[own], length[own])
    term = np.repeat(np.arange(own.size), length[own])
    keys, entry = np.unique(
        np.tile(table.row.astype(np.int64), 2)[term] * form.size + linear.indices[source], return_inverse=True
    )
    shares = np.tile(table.data, 2)[term] * linear.data[source]
    entries = sp.csr_array(
        (shares, (entry.astype(np.int32), partner[term].astype(np.int32))), (keys.size, len(form.forms))
    )
    starts = np.searchsorted(keys, np.arange(form.count + 1) * form.size)
    jacobian = sp.csr_array(
        (np.arange(1.0, keys.size + 1), keys % max(form.size, 1), starts), (form.count, form.size)
    )
    return jacobian, entries, clique
