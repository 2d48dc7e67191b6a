"""Assembles `F[left]' diag(weights) F[right]` for one matrix `F` and ever new weights.

An interior-point method needs this product at every step. Its entries are linear in the weights, so for sparse
rows that map is built once, and an assembly is one sparse product with a vector. Dense parts are multiplied.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.linalg.dense_parts import DensePart, shared_product, split_dense
from wavebound.linalg.pattern import Pattern, entry_pairs, lower_pairs, structure_of
from wavebound.memory import require_memory

DENSE_ROW = 40
"""A product of two rows that both have more entries than this is formed by dense multiplication."""
BYTES_PER_DENSE_ENTRY = 100
"""For each entry of a dense product: its place in the pattern, and the work of finding that."""


class Congruence:
    """Assembles the symmetric part of the product straight into a fixed pattern.

    `matrix` is a real CSR matrix, and `left` and `right` index its rows. `pattern`, if given, must hold the result.
    """

    def __init__(self, matrix: Sparse, left: Array, right: Array, pattern: Pattern | None = None) -> None:
        length = np.diff(matrix.indptr)
        is_dense = np.minimum(length[left], length[right]) > DENSE_ROW
        thin, parts = split_dense(matrix, np.union1d(left[is_dense], right[is_dense]))
        self._pieces = _pieces(thin, parts, left, right)
        self.dense_entries = sum(piece.rows.size * piece.columns.size for piece in self._pieces)
        require_memory(BYTES_PER_DENSE_ENTRY * self.dense_entries, "the matrix of the bound")
        first = thin[left]
        second = first if np.array_equal(left, right) else thin[right]
        reached = [piece.reached() for piece in self._pieces]
        if pattern is None:
            structure = structure_of(first).T @ structure_of(second)
            if reached:
                entries = tuple(np.concatenate([each[side] for each in reached]) for side in (1, 2))
                structure = structure + sp.csr_array(
                    (np.ones(entries[0].size, bool), entries), structure.shape
                )
            pattern = Pattern(structure)
        self.pattern, self._map = pattern, _sparse_map(first, second, pattern)
        # Entries that are always zero go to a spare place at the end.
        self._places = [np.full(mask.size, len(pattern)) for mask, _, _ in reached]
        for places, (mask, rows, columns) in zip(self._places, reached, strict=True):
            places[mask.ravel()] = pattern.locate(rows, columns)

    def values(self, weights: Array) -> Array:
        """The matrix for these weights, on `pattern`."""
        values = self._map @ weights
        if self._pieces:
            sums = np.zeros(values.size + 1)
            for piece, places in zip(self._pieces, self._places, strict=True):
                np.add.at(sums, places, piece.product(weights).ravel())
            sums[self.pattern.diagonal] *= 2
            sums /= 2
            values += sums[:-1]
        return values


def _sparse_map(left: Sparse, right: Sparse, pattern: Pattern) -> Sparse:
    """The map from weights to the symmetric part of `left' diag(weights) right`."""
    lengths = np.diff(left.indptr).astype(np.int64)
    if np.array_equal(left.indptr, right.indptr) and np.array_equal(left.indices, right.indices):
        first, second = lower_pairs(left)
        shares = left.data[first] * right.data[second] + left.data[second] * right.data[first]
        counts = lengths * (lengths + 1) // 2
    else:
        first, second = entry_pairs(left, right)
        shares = left.data[first] * right.data[second] * (1 + (left.indices[first] == right.indices[second]))
        counts = lengths * np.diff(right.indptr)
    shares /= 2
    index = np.int32 if shares.size + len(pattern) < 2**31 else np.int64
    places = pattern.locate(left.indices[first], right.indices[second]).astype(index)
    starts = np.append(0, np.cumsum(counts)).astype(index)
    return sp.csc_array((shares, places, starts), (len(pattern), left.shape[0]))


class _Piece:
    """`first @ Y @ part.values`, in these `rows` and the part's columns.

    `Y` holds the weights of the `products`, at `places`. So products with a row in common are multiplied as one.
    """

    def __init__(
        self,
        first: Array | Sparse,
        rows: Array,
        part: DensePart,
        products: Array,
        places: tuple[Array, Array],
    ) -> None:
        self._first, self._second, self.rows, self.columns = first, part.values, rows, part.columns
        order = np.argsort(places[0], kind="stable")
        self._products = products[order]
        self._layout = places[1][order], np.searchsorted(places[0][order], np.arange(first.shape[1] + 1))

    def _multiply(self, first: Array | Sparse, weights: Array, second: Array) -> Array:
        weighted = sp.csr_array((weights, *self._layout), (first.shape[1], len(second))) @ second
        return first @ weighted if sp.issparse(first) else shared_product(first, weighted)

    def product(self, weights: Array) -> Array:
        """The piece for these weights of all products."""
        return self._multiply(self._first, weights[self._products], self._second)

    def reached(self) -> tuple[Array, Array, Array]:
        """A mask of the entries that can be nonzero, and their rows and columns in the whole product."""
        first, second = ((side != 0).astype(np.float32) for side in (self._first, self._second))
        mask = self._multiply(first, np.ones(self._products.size, np.float32), second) > 0
        rows, columns = np.broadcast_arrays(
            self.rows.astype(np.int32)[:, None], self.columns.astype(np.int32)
        )
        return mask, rows[mask], columns[mask]


def _pieces(thin: Sparse, parts: list[DensePart], left: Array, right: Array) -> list[_Piece]:
    """Every term of the product that has a dense part in it, up to transposition."""
    if not parts:
        return []
    label, place = np.full(thin.shape[0], -1), np.zeros(thin.shape[0], int)
    for index, part in enumerate(parts):
        label[part.rows], place[part.rows] = index, np.arange(part.rows.size)
    own, partner, pieces = np.append(left, right), np.append(right, left), []
    has_thin = np.diff(thin.indptr)[partner] > 0
    for index, part in enumerate(parts):
        if (sides := np.flatnonzero((label[own] == index) & has_thin)).size:
            used, rows = np.unique(partner[sides], return_inverse=True)
            columns = np.unique(thin[used].indices)
            first = sp.csr_array(thin[used][:, columns].T)
            pieces.append(_Piece(first, columns, part, sides % left.size, (rows, place[own[sides]])))
        beside = np.flatnonzero((label[right] == index) & (label[left] >= 0))
        for other in np.unique(label[left[beside]]):
            products = beside[label[left[beside]] == other]
            used, rows = np.unique(place[left[products]], return_inverse=True)
            first, places = parts[other].values[used].T, (rows, place[right[products]])
            pieces.append(_Piece(first, parts[other].columns, part, products, places))
    return pieces
