"""Collects forms, products and constraints into a QCQP, and rewrites it in two ways that keep its optimum.

`homogenised` turns a ratio of quadratics into a quadratic, by scaling the unknowns until the denominator is
1. `bordered` keeps `T` sparse when the objective has a dense term of rank one, by adding an unknown of which
that term is the Schur complement [1]_.

References
----------
.. [1] F. Zhang (editor), "The Schur Complement and Its Applications", Springer, 2005.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.checker.affine_forms import Forms
from wavebound.checker.qcqp import QCQP
from wavebound.linalg.congruence import DENSE_ROW
from wavebound.model.objective import QuadraticParts

Term = tuple[Array | complex, Array]
"""Coefficients, and the indices of the products that they multiply."""


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive constraints of one kind. `cells` are the two channels behind each, if it has them."""

    name: str
    rows: slice
    cells: tuple[Array, Array] | None = None


class Builder:
    """Forms and products are referred to by the indices that adding them returns."""

    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        self.blocks: list[Block] = []
        self._forms: list[Forms] = []
        self._pairs = [np.zeros((2, 0), int)]
        self._entries: list[tuple[Array, Array, Array]] = []  # row 0 is the objective
        self._is_inequality = [np.zeros(0, bool)]
        self.one = self.forms(Forms.one())

    def forms(self, forms: Forms) -> Array:
        """Add forms."""
        self._forms.append(forms)
        return np.arange(len(forms)) + sum(len(earlier) for earlier in self._forms[:-1])

    def touched(self) -> Array:
        """The unknowns that the forms so far depend on."""
        return np.unique(np.concatenate([forms.touched() for forms in self._forms]))

    def products(self, left: Array, right: Array) -> Array:
        """Add the products `conj(u[left]) * u[right]`."""
        start = sum(pairs.shape[1] for pairs in self._pairs)
        self._pairs.append(np.stack(np.broadcast_arrays(left, right)))
        return start + np.arange(self._pairs[-1].shape[1])

    def quadratic(self, parts: Sequence[QuadraticParts]) -> list[Term]:
        """Add what a quadratic function of the field needs. The field is the first unknowns."""
        terms: list[Term] = []
        for part in parts:
            live = np.flatnonzero(part.weights)
            squared = self.forms(Forms.affine(part.rows[live], -part.targets[live]))
            terms.append((part.weights[live], self.products(squared, squared)))
            if part.hessian.nnz:
                live = np.flatnonzero(np.diff(part.hessian.indptr))
                entries = self.forms(Forms.unknowns(0, part.linear.size)[live])
                rows = self.forms(Forms.affine(part.hessian[live]).times(0.5, roundings=4))
                terms.append((1.0, self.products(entries, rows)))
            if part.linear.any() or part.constant:
                row = Forms.affine(sp.csr_array(part.linear.conj()[None]), part.constant).times(
                    1.0, roundings=4
                )
                terms.append((1.0, self.products(self.one, self.forms(row))))
        return terms

    def minimise(self, terms: Sequence[Term]) -> None:
        """Add the real part of the sum of all terms to the objective."""
        for coefficients, products in terms:
            self._add(np.zeros(1, int), coefficients, products)

    def constrain(
        self,
        name: str,
        terms: Sequence[Term],
        *,
        inequality: bool = False,
        summed: bool = False,
        cells: tuple[Array, Array] | None = None,
    ) -> None:
        """Add the constraints `Re(sum of the terms) = 0` or `<= 0`: one for each entry, or one if `summed`."""
        start = sum(signs.size for signs in self._is_inequality)
        count = 1 if summed else max(products.size for _, products in terms)
        for coefficients, products in terms:
            self._add(1 + start + np.arange(count), coefficients, products)
        self._is_inequality.append(np.full(count, inequality))
        self.blocks.append(Block(name, slice(start, start + count), cells))

    def equate(self, name: str, terms: Sequence[Term], cells: tuple[Array, Array] | None = None) -> None:
        """Add `sum of the terms = 0`: the real parts, then the imaginary parts if there are any."""
        self.constrain(name, terms, cells=cells)
        if self.is_complex:
            self.constrain(name, [(-1j * factor, products) for factor, products in terms], cells=cells)

    def _add(self, rows: Array, coefficients: Array | complex, products: Array) -> None:
        rows, columns, values = np.broadcast_arrays(rows, products, coefficients)
        self._entries.append((values, rows, columns))

    def finish(self, substitution: Forms) -> QCQP:
        """The QCQP, with `[1, x]` replaced by `substitution`."""
        kind = complex if self.is_complex else float
        forms = Forms.stack(self._forms, len(substitution))
        if substitution.width != len(substitution):
            forms = forms.substituted(substitution)
        left, right = np.concatenate(self._pairs, axis=1)
        is_inequality = np.concatenate(self._is_inequality)
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        table = sp.csr_array((values.astype(kind), (rows, columns)), (1 + is_inequality.size, left.size))
        forms = Forms(forms.matrix.astype(kind), forms.error)
        return QCQP(forms, left, right, table[[0]].toarray()[0], table[1:], is_inequality)


def homogenised_forms(forms: Forms) -> Forms:
    """The same forms, with the constant 1 as a last unknown."""
    order, empty = np.roll(np.arange(forms.width), -1), sp.csr_array((len(forms), 1))
    return Forms(*(sp.hstack([empty, part[:, order]], format="csr") for part in (forms.matrix, forms.error)))


def homogenised(form: QCQP, row: int) -> QCQP:
    """Make the constant 1 a last unknown, and subtract a true 1 from constraint `row`."""
    moved = homogenised_forms(form.forms)
    one = len(moved)
    column = sp.csr_array(([-1.0], ([row], [0])), (form.count, 1))
    return QCQP(
        Forms.stack([moved, Forms.one()]),
        np.append(form.left, one),
        np.append(form.right, one),
        np.append(form.objective, 0),
        sp.hstack([form.constraints, column], format="csr"),
        form.is_inequality,
    )


def bordered(form: QCQP) -> QCQP:
    """Write each `-w |u|^2` that would fill `T` as the least of `w (|s|^2 - 2 Re(conj(s) u))` over a new `s`."""
    length = np.diff(form.forms.matrix.indptr).astype(float)[form.left]
    fills = (length > DENSE_ROW) & (length**2 > form.forms.matrix.nnz)
    chosen = np.flatnonzero(fills & (form.left == form.right) & (form.objective.real < 0))
    if chosen.size == 0:
        return form
    extra = len(form.forms) + np.arange(chosen.size)
    left, objective = form.left.copy(), form.objective.copy()
    left[chosen], objective[chosen] = extra, 2 * objective[chosen]
    return replace(
        form,
        forms=Forms.stack([form.forms, Forms.unknowns(form.size, chosen.size)]),
        left=np.append(left, extra),
        right=np.append(form.right, extra),
        objective=np.append(objective, -form.objective[chosen]),
        constraints=sp.hstack([form.constraints, sp.csr_array((form.count, chosen.size))], format="csr"),
    )
