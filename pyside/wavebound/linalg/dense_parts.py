"""Sparse matrices with dense parts, such as the forms of a design region's rim.

Eliminating the fixed cells joins each cell of a rim to all the others, but only at one wavelength. So the long
rows fall into unconnected blocks. Each is held apart, and the cost grows only as the number of wavelengths.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from wavebound.arrays import Array, Sparse
from wavebound.memory import require_memory
from wavebound.threads import run_all, shares

SPARSE_SHARE = 1 / 25
"""Dense multiplication is about this much faster for each entry."""
LONG_ROW = 100
"""Longer rows are those of a rim, which share their columns."""
SMALL = 80
"""Up to this many columns, sparsity saves less than it costs."""
FEW_ENTRIES = 30_000
"""Up to this many, one block costs less than the calls for several."""


@dataclass(frozen=True, eq=False)
class DensePart:
    """The `values` of a matrix in some `rows` and `columns`."""

    rows: Array
    columns: Array
    values: Array


def split_dense(matrix: Sparse, rows: Array) -> tuple[Sparse, list[DensePart]]:
    """A CSR matrix as the sum of a sparse one and dense parts. These hold the full columns of the given rows."""
    if rows.size == 0:
        return matrix, []
    long = matrix[rows]
    counts, size = np.bincount(long.indices, minlength=long.shape[1]), sum(long.shape)
    of_row, of_column = np.zeros(rows.size, int), np.where(counts > 0, 0, -1)
    if rows.size * np.count_nonzero(counts) > FEW_ENTRIES:
        starts = np.append(long.indptr, np.full(long.shape[1], long.nnz))
        graph = sp.csr_array((np.ones(long.nnz), long.indices + rows.size, starts), (size, size))
        of_row, of_column = np.split(connected_components(graph, directed=False)[1], [rows.size])
        of_column[counts < SPARSE_SHARE * np.maximum(np.bincount(of_row, minlength=size)[of_column], 1)] = -1
    parts = []
    for label in np.unique(of_column[of_column >= 0]):
        own, columns = np.flatnonzero(of_row == label), np.flatnonzero(of_column == label)
        require_memory(2.0 * long.dtype.itemsize * own.size * columns.size, "a dense part of the constraints")
        parts.append(DensePart(rows[own], columns, long[own][:, columns].toarray()))
    is_long = np.zeros(matrix.shape[0], bool)
    is_long[rows] = True
    kept = np.flatnonzero(~np.repeat(is_long, np.diff(matrix.indptr)) | (of_column < 0)[matrix.indices])
    starts = np.searchsorted(kept, matrix.indptr).astype(matrix.indptr.dtype)
    return sp.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape), parts


def shared_product(first: Array, second: Array) -> Array:
    """`first @ second`, with the rows shared between threads if that pays."""
    product = np.empty((len(first), second.shape[1]), np.result_type(first, second))
    runs = shares(len(first), product.size * len(second) * product.itemsize**2 / 32)
    run_all(lambda run: np.matmul(first[run], second, out=product[run]), runs)
    return product


def inner(first: Array, second: Array) -> Array:
    """`first^H second` for tall matrices, with the rows shared between threads if that pays."""
    kind = np.result_type(first, second)
    first, second = (np.ascontiguousarray(each, kind).view(float) for each in (first, second))
    runs = shares(len(first), 2 * first.size * second.shape[1])
    real = np.sum(run_all(lambda run: first[run].T @ second[run], runs), axis=0)
    # Complex columns are read as pairs of real ones, which saves a conjugated copy.
    return real[0::2].view(complex) - 1j * real[1::2].view(complex) if kind.kind == "c" else real


class Rows:
    """A matrix that multiplies dense ones: sparsely where it is sparse, and by `multiply` in its dense parts."""

    def __init__(self, matrix: Sparse, multiply: Callable[[Array, Array], Array] = shared_product) -> None:
        matrix, self._multiply = sp.csr_array(matrix), multiply
        length, width = np.diff(matrix.indptr), matrix.shape[1]
        is_long = length > max(min(SPARSE_SHARE * width, LONG_ROW), 8)
        self._whole = matrix.toarray() if width <= SMALL or matrix.nnz > 0.7 * length.size * width else None
        if self._whole is not None:
            self.cost = float(self._whole.size)
            """The work for each column of a product, in entries of a dense matrix."""
            return
        if (
            np.sum(is_long) > 2 / SPARSE_SHARE
        ):  # a few that span all parts, as an objective may, would join them
            is_long &= length < 1.5 * np.quantile(length[is_long], 1 - SPARSE_SHARE)
        self._thin, self._parts = split_dense(matrix, np.flatnonzero(is_long))
        self.cost = sum(part.values.size for part in self._parts) + self._thin.nnz / SPARSE_SHARE

    def __matmul__(self, other: Array) -> Array:
        if self._whole is not None:
            return self._multiply(self._whole, other)
        product = self._thin @ other
        for part in self._parts:
            product[part.rows] += self._multiply(part.values, other[part.columns])
        return product
