"""Symmetric matrices whose sparsity is fixed while their values change."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse


class Pattern:
    """The lower triangle of a symmetric pattern, diagonal included, column by column.

    A matrix on the pattern is an array with one value, or one square block, for each entry.
    """

    def __init__(self, structure: Sparse) -> None:
        self.size = int(structure.shape[0])
        ones = structure_of(structure)
        self.graph = sp.csr_array(ones + ones.T + sp.eye_array(self.size, dtype=np.float32))
        self.graph.sort_indices()
        major = row_of_entries(self.graph)
        keep = self.graph.indices >= major
        self.rows, self.columns = self.graph.indices[keep].astype(np.int64), major[keep]
        starts = np.searchsorted(self.columns, np.arange(self.size + 1)).astype(self.graph.indptr.dtype)
        self._places = sp.csr_array(
            (np.arange(1, self.rows.size + 1), self.graph.indices[keep], starts), self.graph.shape
        )
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        """The position of each diagonal entry."""

    def __len__(self) -> int:
        return self.rows.size

    def locate(self, rows: Array, columns: Array) -> Array:
        """The positions of entries of the pattern, given in either triangle."""
        if rows.size == 0:
            return np.zeros(0, int)
        places = np.asarray(self._places[np.minimum(rows, columns), np.maximum(rows, columns)])
        if not places.all():
            raise ValueError("an entry is outside the pattern")
        places -= 1
        return places

    @cached_property
    def _mirrored(self) -> Array:
        return self.locate(row_of_entries(self.graph), self.graph.indices)

    def matrix(self, values: Array) -> Sparse:
        """The whole symmetric matrix with these values."""
        return sp.csr_array((values[self._mirrored], self.graph.indices, self.graph.indptr), self.graph.shape)

    def values_of(self, matrix: Sparse) -> Array:
        """The values of a symmetric matrix that fits in the pattern."""
        lower = sp.tril(matrix, format="coo")
        return np.bincount(self.locate(lower.row, lower.col), lower.data, len(self)).astype(float)


def structure_of(matrix: Sparse) -> Sparse:
    """A matrix with a one wherever `matrix` stores an entry."""
    matrix = sp.csr_array(matrix)
    return sp.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)


def row_of_entries(matrix: Sparse) -> Array:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def ranges(starts: Array, lengths: Array) -> Array:
    """The ranges `starts[i] ... starts[i] + lengths[i] - 1`, end to end."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if ends.size else 0) + np.repeat(starts - ends + lengths, lengths)


def entry_pairs(left: Sparse, right: Sparse) -> tuple[Array, Array]:
    """Every pair of a stored entry of `left` and one in the same row of `right`, row by row."""
    rows = row_of_entries(left)
    partners = np.diff(right.indptr)[rows]
    return np.repeat(np.arange(left.nnz), partners), ranges(right.indptr[rows], partners)


def lower_pairs(matrix: Sparse) -> tuple[Array, Array]:
    """Every pair of a stored entry and one in the same row that is not after it, row by row."""
    entries, starts = np.arange(matrix.nnz), matrix.indptr[row_of_entries(matrix)]
    return np.repeat(entries, entries - starts + 1), ranges(starts, entries - starts + 1)
