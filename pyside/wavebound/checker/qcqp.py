"""The quadratically constrained quadratic program (QCQP) that solvers relax and certificates refer to.

Its objective and constraints are sums of products of two affine forms, and are never multiplied out. For
given multipliers the Lagrangian is a quadratic function, whose matrix is called `T`. If `T` is positive
definite, the Lagrangian's least value bounds the QCQP from below. The best such bound is that of the
semidefinite relaxation [1]_.

References
----------
.. [1] J. Park and S. Boyd, "General heuristics for nonconvex quadratically constrained quadratic
       programming", arXiv:1703.07870, 2017.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.checker.affine_forms import Forms
from wavebound.checker.positive_definite import in_blocks, real_embedding
from wavebound.linalg.cholesky import Cholesky
from wavebound.linalg.congruence import Congruence


def real_forms(forms: Forms) -> Forms:
    """The real and imaginary part of each form in turn, as forms of the same parts of the unknowns."""
    columns = np.delete(np.arange(2 * forms.width), 1)  # the constant has no imaginary part
    error = in_blocks(sp.csr_array(forms.error), np.repeat(forms.error.data, 4))
    return Forms(real_embedding(forms.matrix.astype(complex))[:, columns], error[:, columns])


@dataclass(frozen=True, eq=False)
class QCQP:
    """Minimise `Re(objective @ p)` subject to `Re(constraints @ p) <= 0` (or `= 0`), over real or complex `x`.

    The *products* are `p = conj(u[left]) * u[right]`, of the affine `forms` `u` of `x`. The relaxation
    replaces `x` by the columns of a matrix, of which only the first feels the forms' constants.
    """

    forms: Forms
    left: Array
    right: Array
    objective: Array
    constraints: Sparse
    is_inequality: Array
    origin: QCQP | None = None
    """The QCQP with the same products from which this one was derived. They share their analysis."""

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.forms.width - 1

    @property
    def count(self) -> int:
        """The number of constraints."""
        return int(self.constraints.shape[0])

    @property
    def is_complex(self) -> bool:
        """Whether the unknowns are complex."""
        return np.iscomplexobj(self.forms.matrix)

    @cached_property
    def linear(self) -> Sparse:
        """The forms' coefficients of `x`."""
        linear = sp.csr_array(self.forms.matrix[:, 1:])
        linear.sort_indices()
        return linear

    @cached_property
    def offsets(self) -> Array:
        """The forms' constants."""
        return self.forms.matrix[:, [0]].toarray().ravel()

    def values(self, columns: Array) -> Array:
        """The forms at each column of an `n` by `r` matrix."""
        values = self.linear @ columns
        values[:, 0] += self.offsets
        return values

    def products(self, first: Array, second: Array | None = None) -> Array:
        """The products at the forms' `values`, summed over columns; bilinear in two sets of values."""
        other = first if second is None else second
        return np.einsum("ij,ij->i", first.take(self.left, 0).conj(), other.take(self.right, 0))

    def violations(self, products: Array) -> Array:
        """Each constraint's value at these products, or zero for an inequality that holds."""
        values = (self.constraints @ products).real
        return np.where(self.is_inequality, np.maximum(values, 0), values)

    def weights(self, multipliers: Array) -> Array:
        """The Lagrangian's coefficient of each product."""
        return self.objective + self._transposed @ multipliers

    def slopes(self, weights: Array, values: Array) -> Array:
        """The derivative of `weights @ products` by each form's value, for a real QCQP."""
        factors = np.concatenate([weights, weights])[:, None]
        return self._scatter @ (factors * values.take(self._partners, 0))

    @cached_property
    def _transposed(self) -> Sparse:
        return sp.csr_array(self.constraints.T)

    @cached_property
    def _partners(self) -> Array:
        return np.concatenate([self.right, self.left])

    @cached_property
    def _scatter(self) -> Sparse:
        own = np.concatenate([self.left, self.right])
        return sp.csr_array((np.ones(own.size), (own, np.arange(own.size))), (len(self.forms), own.size))

    @cached_property
    def assembly(self) -> Congruence:
        """Maps `weights` to the Lagrangian's matrix `T`, for a real QCQP."""
        if self.origin is not None:
            return self.origin.assembly
        return Congruence(self.linear, self.left, self.right)

    @cached_property
    def cholesky(self) -> Cholesky:
        """The analysis of `T`, for a real QCQP."""
        return self.origin.cholesky if self.origin is not None else Cholesky(self.assembly.pattern)

    @property
    def real(self) -> QCQP:
        """The same problem in the interleaved real and imaginary parts of `x`, with the same multipliers."""
        return self._embedded if self.is_complex else self

    @cached_property
    def _embedded(self) -> QCQP:
        forms = real_forms(self.forms)
        # Re(c conj(a) b) = Re c (Re a Re b + Im a Im b) + Im c (Im a Re b - Re a Im b)
        left = np.concatenate([2 * self.left + part for part in (0, 1, 1, 0)])
        right = np.concatenate([2 * self.right + part for part in (0, 1, 0, 1)])
        rows = sp.vstack([sp.csr_array(self.objective[None]), self.constraints], format="csr")
        rows = sp.hstack([rows.real, rows.real, rows.imag, -rows.imag], format="csr")
        rows.eliminate_zeros()
        is_live = np.diff(forms.matrix.indptr) + np.diff(forms.error.indptr) > 0
        used = np.unique(rows.indices)
        used = used[is_live[left[used]] & is_live[right[used]]]
        rows = rows[:, used]
        return QCQP(forms, left[used], right[used], rows[[0]].toarray()[0], rows[1:], self.is_inequality)
