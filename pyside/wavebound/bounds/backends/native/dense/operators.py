"""The linear maps of the dense SDP: from multipliers to a matrix, back again, and the Schur complement.

Each constraint is a sum of a few products of two affine forms, so its matrix has low rank and is never
formed. The Schur complement of the HKM direction then takes a few elementwise products of matrices, where
general constraints would take a matrix product each. [1]_ uses constraints of rank one in the same way.

References
----------
.. [1] S. J. Benson, Y. Ye and X. Zhang, "Solving large-scale sparse semidefinite programs for combinatorial
       optimization", SIAM Journal on Optimization 10(2), 2000.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.checker.qcqp import QCQP
from wavebound.deadline import require_time
from wavebound.linalg.dense_parts import Rows

FEW_PRODUCTS = 160
"""Up to this many, the compiled Schur complement does not repay loading the compiler."""


def multiply(first: Array, second: Array) -> Array:
    """`first @ second` by SciPy's BLAS. NumPy has its own copy, and their threads would compete."""
    if first.size == 0 or second.size == 0:
        return first @ second
    require_time((4 if np.iscomplexobj(first) else 1) * first.size * second.shape[1])
    return la.get_blas_funcs("gemm", (first, second))(1, second.T, first.T).T


def hermitian(matrix: Array) -> Array:
    """The Hermitian part."""
    total = matrix + matrix.T.conj()
    total *= 0.5
    return total


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose, in C order."""
    return np.conjugate(matrix.T, order="C")


class Operators:
    """With `X = [1; x][1; x]^H`, constraint `j` is `<Q_j, X>`. A last one, `X[0, 0]`, is added.

    `F` is the matrix of the forms, so that `sum(y[j] Q_j) = F^H Y F` for a sparse matrix `Y`.
    """

    def __init__(self, form: QCQP) -> None:
        self.form, self.columns = form, np.union1d(0, form.forms.matrix.indices)
        """`columns` are the constant, and the unknowns that appear in any form."""
        self.forms = sp.csr_array(form.forms.matrix[:, self.columns])
        self.size = self.columns.size
        used = np.unique(form.constraints.indices)
        self._table = sp.block_diag([form.constraints[:, used], sp.eye_array(1)], format="csr")
        self._by_product = sp.csr_array(self._table.T)
        rows, sides = np.unique([form.left[used], form.right[used]], return_inverse=True)
        self._left, self._right = (np.append(side, rows.size) for side in sides.reshape(2, -1))
        own = sp.vstack([self.forms[rows], sp.eye_array(1, self.size, dtype=self.forms.dtype)], format="csr")
        self._forms, self._adjoint, self._dense = (
            Rows(own, multiply),
            Rows(own.conj().T, multiply),
            own.toarray(),
        )
        first, second = np.append(self._left, self._right), np.append(self._right, self._left)
        self._order = np.argsort(first, kind="stable")
        starts = np.searchsorted(first[self._order], np.arange(rows.size + 2))
        self._between = sp.csr_array(
            (np.zeros(first.size, own.dtype), second[self._order], starts), (rows.size + 1,) * 2
        )

    def matrix(self, left: Array, right: Array, weights: Array) -> Array:
        """The Hermitian matrix of `Re(sum(weights conj(u[left]) u[right]))`."""
        live = np.flatnonzero(weights)
        weighted = weights[live, None] * self.forms[right[live]].toarray()
        return hermitian(Rows(self.forms[left[live]].conj().T, multiply) @ weighted)

    def _spread(self, multipliers: Array, seen: Array) -> Array:
        """`F^H Y seen`."""
        weights = self._by_product @ multipliers / 2
        self._between.data = np.append(weights, weights.conj())[self._order]
        return self._adjoint @ (self._between @ seen)

    def combine(self, multipliers: Array) -> Array:
        """`sum(multipliers[j] Q_j)`."""
        return hermitian(self._spread(multipliers, self._dense))

    def times(self, matrix: Array, multipliers: Array, combined: Array, seen: Array | None = None) -> Array:
        """A Hermitian `matrix` times `combined = combine(multipliers)`. `seen` is `F @ matrix`, if it is known."""
        if self._adjoint.cost + (self._forms.cost if seen is None else 0) > self.size**2 / 2:
            return multiply(matrix, combined)
        return adjoint(self._spread(multipliers, self._forms @ matrix if seen is None else seen))

    def gram(self, matrix: Array) -> tuple[Array, Array]:
        """`F @ matrix` and `F @ matrix @ F^H`, for a Hermitian matrix."""
        seen = self._forms @ matrix
        return seen, self._forms @ adjoint(seen)

    def evaluate(self, gram: Array) -> Array:
        """Every `<Q_j, matrix>`, from the matrix's `gram`."""
        return (self._table @ gram[self._right, self._left]).real

    def sizes(self, gram: Array) -> Array:
        """The most that each `<Q_j, matrix>` could be, given only the diagonal of its `gram`."""
        roots = np.sqrt(np.abs(gram.diagonal()))
        return abs(self._table) @ (roots[self._left] * roots[self._right]) + np.finfo(float).tiny ** 0.5

    def evaluate_product(self, matrix: Array, seen: Array) -> Array:
        """Every `Re <Q_j, matrix @ W>`, where `seen = F @ W` for a Hermitian `W`."""
        first, second = self._forms @ matrix, seen.conj()
        forward = np.einsum("ij,ij->i", first[self._right], second[self._left])
        backward = np.einsum("ij,ij->i", first[self._left], second[self._right])
        return (self._table @ (forward + backward.conj())).real / 2

    @cached_property
    def _every_form(self) -> tuple[Rows, Sparse, Sparse]:
        return (
            Rows(self.forms, multiply),
            self.forms.conj().tocoo(),
            self.forms[self.form.left].conj().tocoo(),
        )

    def products(self, matrix: Array) -> tuple[Array, Array]:
        """The QCQP's products, and each form's squared size, at a relaxed solution."""
        forms, entries, left_entries = self._every_form
        applied = forms @ matrix
        return _row_sums(left_entries, applied, self.form.right), _row_sums(entries, applied).real

    def schur(self, primal: Array, inverse: Array) -> Array:
        """The matrix of `Re tr(Q_i X Q_j W)`, from the `gram` of `X` and of `W`."""
        left, right, table = self._left, self._right, self._by_product
        if left.size > FEW_PRODUCTS and _is_compiled():
            from wavebound.linalg.hadamard import half_schur

            starts, rows = table.indptr.astype(np.int64), table.indices.astype(np.int64)
            half = half_schur(
                primal, inverse, left, right, starts, rows, table.data.astype(primal.dtype), table.shape[1]
            )
            return half + half.T
        x_left, x_right, w_left, w_right = (
            primal[left].conj(),
            primal[right],
            inverse[left].conj(),
            inverse[right],
        )
        plain = x_right[:, left] * w_left[:, right] + w_right[:, left] * x_left[:, right]
        crossed = x_right[:, right] * w_left[:, left] + w_right[:, right] * x_left[:, left]
        return (
            self._table @ adjoint(self._table.conj() @ adjoint(plain) + self._table @ adjoint(crossed))
        ).real / 4


def _is_compiled() -> bool:
    from wavebound.linalg.warm_up import kernels_are_ready

    return kernels_are_ready()


def _row_sums(entries: Sparse, dense: Array, rows: Array | None = None) -> Array:
    """The row sums of the elementwise product of a COO matrix and `dense[rows]`."""
    terms = entries.data * dense[entries.row if rows is None else rows[entries.row], entries.col]
    sums = np.zeros(entries.shape[0], terms.dtype)
    np.add.at(sums, entries.row, terms)
    return sums
