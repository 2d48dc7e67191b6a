"""How the parameters enter the physics, when it is not simply on the diagonal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, MatrixLike, as_matrix, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.parameters import EPSILON
from wavebound.model.record import Record

ELIMINATION_LIMIT = 10**6
"""Terms that touch a larger block than this many entries are split by rows or columns instead."""


class Coupling(Record):
    """The physics `operator @ z + left @ (theta[owner] * (right @ z - offset)) = source`.

    Each column of `left`, with the matching row of `right`, is one *channel* of rank one, switched by
    the parameter `owner[channel]`. Diagonal design has `left = right = I`.
    """

    left: Any
    right: Any
    offset: Any
    owner: Any
    count: int
    """The number of parameters."""

    def __post_init__(self) -> None:
        left, right = as_matrix(self.left, "left"), as_matrix(self.right, "right")
        if left.shape != right.shape[::-1]:
            raise InputError(f"left and right have shapes {left.shape} and {right.shape}, which do not fit")
        offset, owner = as_vector(self.offset, "offset"), as_vector(self.owner, "owner", real=True)
        check_length(offset, right.shape[0], "offset", "right @ z")
        check_length(owner, right.shape[0], "owner", "right @ z")
        if np.any((owner < 0) | (owner >= self.count) | (owner != np.round(owner))):
            raise InputError(f"owner must hold indices of the {self.count} parameters")
        self._store(
            left=left, right=right, offset=offset, owner=owner.astype(np.int64), count=int(self.count)
        )

    @classmethod
    def diagonal(cls, size: int) -> Coupling:
        """One parameter on each diagonal entry."""
        identity = sp.eye_array(size, format="csr")
        return cls(identity, identity, np.zeros(size), np.arange(size), size)

    @classmethod
    def of_terms(
        cls, size: int, operators: Sequence[MatrixLike] | None, sources: Sequence[object] | None
    ) -> Coupling:
        """Factor each `[A_i, b_i]` of `A(theta) z = b(theta)` into channels."""
        for name, terms in (("operator_terms", operators), ("source_terms", sources)):
            if not (terms is None or isinstance(terms, Sequence | np.ndarray)):
                raise InputError(f"{name} must be a list, one for each parameter, got {type(terms).__name__}")
        count = max(0 if terms is None else len(terms) for terms in (operators, sources))
        if count == 0:
            raise InputError("an affine problem needs at least one operator term or source term")
        if operators is not None and sources is not None and len(operators) != len(sources):
            raise InputError(f"there are {len(operators)} operator terms but {len(sources)} source terms")
        lefts, rights = [], []
        for index in range(count):
            matrix, vector = sp.csr_array((size, size)), np.zeros(size)
            if operators is not None and operators[index] is not None:
                matrix = as_matrix(operators[index], f"operator term {index}")
                if matrix.shape != (size, size):
                    raise InputError(f"operator term {index} has shape {matrix.shape}, not {(size, size)}")
            if sources is not None and sources[index] is not None:
                vector = as_vector(sources[index], f"source term {index}")
                check_length(vector, size, f"source term {index}")
            left, right = _factor(sp.hstack([matrix, sp.csr_array(vector[:, None])], format="csr"))
            lefts.append(left)
            rights.append(right)
        both = sp.vstack(rights, format="csr")
        owner = np.repeat(np.arange(count), [right.shape[0] for right in rights])
        return cls(sp.hstack(lefts), both[:, :size], both[:, [size]].toarray().ravel(), owner, count)


def _factor(matrix: Any) -> tuple[Any, Any]:
    """Sparse `left` and `right` of least width whose product is `matrix`, to rounding in each entry."""
    rows, columns = np.flatnonzero(np.diff(matrix.indptr)), np.unique(matrix.indices)
    pick_rows, pick_columns = _selection(rows, matrix.shape[0]), _selection(columns, matrix.shape[1])
    if rows.size * columns.size <= ELIMINATION_LIMIT:
        left, right = _eliminate(matrix[rows][:, columns].toarray())
        if left.shape[1] < min(rows.size, columns.size):
            return pick_rows.T @ sp.csr_array(left), sp.csr_array(right) @ pick_columns
    if rows.size <= columns.size:
        return pick_rows.T, matrix[rows]
    return matrix[:, columns], pick_columns


def _selection(indices: Array, size: int) -> Any:
    return sp.csr_array((np.ones(indices.size), indices, np.arange(indices.size + 1)), (indices.size, size))


def _eliminate(block: Array) -> tuple[Array, Array]:
    """Gaussian elimination with complete pivoting, until only rounding is left in every entry."""
    rest, size = block.copy(), np.abs(block)
    lefts: list[Array] = []
    rights: list[Array] = []
    while len(lefts) < min(block.shape):
        rest[np.abs(rest) <= 4 * EPSILON * size] = 0
        if not rest.any():
            break
        row, column = np.unravel_index(np.argmax(np.abs(rest)), rest.shape)
        lefts.append(rest[:, column] / rest[row, column])
        rights.append(rest[row].copy())
        update = np.outer(lefts[-1], rights[-1])
        rest, size = rest - update, size + np.abs(update)
    rank = len(lefts)
    return np.reshape(lefts, (rank, block.shape[0])).T, np.reshape(rights, (rank, block.shape[1]))
