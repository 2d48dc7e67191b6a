"""The Lagrangian's matrix `T` at given multipliers, and its lowest eigenvectors in a metric `M`.

`M` weighs each cell's two forms, `above` and `below`, by the cell's multiplier of real power. On a field that
changes from cell to cell those forms are opposite, so its eigenvalue is near 1/2 whatever the multipliers. Only
fields that vary on the scale of the wavelength can come near zero, and their number does not grow with the
resolution. They are found by block inverse iteration with Rayleigh-Ritz steps [1]_.

References
----------
.. [1] B. N. Parlett, "The Symmetric Eigenvalue Problem", SIAM, 1998.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.bounds.backends.native.spectral.local import Local, LocalCone, parts_of
from wavebound.bounds.formulations.subproblem import Subproblem
from wavebound.linalg.cholesky import Solver
from wavebound.linalg.dense_parts import Rows, inner, shared_product
from wavebound.threads import run_all, shares

ROUNDS = 6
SETTLED = 0.03
"""The eigenvalues under the barrier are good enough once a round changes them by less than this share."""
FRESH = 2
"""Random vectors in each search, which find an eigenvector that has nothing in common with the known ones."""


class Pencil:
    """The maps from multipliers to `T = F^H Y F` and `M = F^H D F`, where `F` holds the forms."""

    def __init__(self, subproblem: Subproblem) -> None:
        form, scales = subproblem.form, subproblem.scales
        self.form, self.real, self.scales = form, subproblem.real_form, scales
        self.relaxation, self.cone = subproblem.relaxation, LocalCone(subproblem)
        # Unknowns that are no part of the field, such as a border, are weighed by their natural size.
        others = np.arange(parts_of(subproblem) * subproblem.relaxation.kept.size, form.size)
        matrix = sp.vstack([form.linear, sp.eye_array(form.size, format="csr")[others]], format="csr")
        self.forms, self.adjoint = Rows(matrix), Rows(matrix.conj().T)
        self.offsets = np.append(form.offsets, np.zeros(others.size))
        # So are the squares that the objective rewards, which the cells' loss alone may have to outweigh.
        rewards = -(form.objective + form.constraints.T @ scales.centre).real * (form.left == form.right)
        rewards = np.bincount(form.left, np.maximum(rewards, 0), len(form.forms))
        self._fixed_root = np.sqrt(np.append(rewards, scales.unknowns[others]))
        self._by_product = sp.csr_array(form.constraints.T)
        rows, self._partners = np.append(form.left, form.right), np.append(form.right, form.left)
        self._order = np.argsort(rows, kind="stable")
        self._starts = np.searchsorted(rows[self._order], np.arange(self.offsets.size + 1))
        self._partners = self._partners[self._order]
        self.parts = [
            np.isin(np.arange(form.count), subproblem.relaxation.rows(name)) for name in ("power", "reactive")
        ]
        """Masks of the multipliers of real and of reactive power."""
        self.solve_flops = self.real.cholesky.bytes()
        """About the time of a solve with `T` for one right side, as dense operations."""
        self.rng = np.random.default_rng(0)

    def between(self, weights: Array) -> Sparse:
        """`Y` for these weights of the products."""
        values = np.append(weights, weights.conj())[self._order] / 2
        return sp.csr_array((values, self._partners, self._starts), (self.offsets.size,) * 2)

    def change(self, step: Array) -> Sparse:
        """The change in `Y` from a step in the multipliers."""
        return self.between(self._by_product @ step)

    def _metric_root(self, local: Local) -> Sparse:
        """`R` such that `D = R^H R`."""
        cone, every = self.cone, np.arange(self.offsets.size)
        first, second = cone.entries
        half = local.root[cone.within(second, first)].conj()
        rows, columns = (
            np.concatenate([every, cone.above[side], cone.below[side]]) for side in (first, second)
        )
        return sp.csr_array((np.concatenate([self._fixed_root, half, half]), (rows, columns)))

    def factor(self, multipliers: Array) -> Solver | None:
        """A solver for the real form of `T`; None if that is not definite."""
        return self.real.cholesky.factor(self.real.assembly.values(self.real.weights(multipliers)))

    def at(self, multipliers: Array, offset: Array | float = 0.0) -> Point | None:
        """None if `T` is not definite there."""
        if (local := self.cone.at(multipliers, offset)) is None:
            return None
        if (factor := self.factor(multipliers)) is None:
            return None
        solve = _complex_solver(factor) if self.form.is_complex else factor
        between, offsets = self.between(self.form.weights(multipliers)), self.offsets[:, None]
        field = -solve(self.adjoint @ (between @ offsets))
        field -= solve(self.adjoint @ (between @ (self.forms @ field + offsets)))
        seen = self.forms @ field + offsets
        value = float(np.vdot(seen, between @ seen).real)
        return Point(multipliers, local, solve, between, field, seen, value) if np.isfinite(value) else None

    def lowest(self, point: Point, known: Spectrum | None, count: int, cut: float) -> Spectrum:
        """About `count` lowest eigenpairs at a point, from those `known` at a point nearby."""
        root = self._metric_root(point.local)
        back = root.conj().T
        fresh = FRESH + max(count - (known.values.size if known else 0), 0)
        noise = back @ self.rng.standard_normal((root.shape[0], fresh))
        vectors = point.solve(self.adjoint @ noise.astype(point.seen.dtype))
        seen = self.forms @ vectors
        if known:
            vectors, seen = np.hstack([known.vectors, vectors]), np.hstack([known.seen, seen])
        found = _ritz(vectors, seen, point.between, root, count + FRESH)

        def corrections(run: slice) -> tuple[Array, Array]:
            pulled = point.solve(self.adjoint @ (back @ (root @ found.seen[:, run])))
            residuals = pulled * found.values[run] - found.vectors[:, run]
            return residuals, self.forms @ residuals

        for _ in range(ROUNDS):
            runs = shares(found.values.size, self.solve_flops * found.values.size)
            vectors, seen = map(
                np.hstack, zip((found.vectors, found.seen), *run_all(corrections, runs), strict=True)
            )
            earlier, found = found.values, _ritz(vectors, seen, point.between, root, count)
            values = found.values[: earlier.size]
            if not np.any((values < cut) & (values < (1 - SETTLED) * earlier[: values.size])):
                break
        return found


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers at which `T` is definite: the Lagrangian's least `value`, at `field`, with the forms `seen`."""

    multipliers: Array
    local: Local
    solve: Solver
    between: Sparse
    field: Array
    seen: Array
    value: float


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues in rising order, `vectors` with `v^H T v = 1`, and the forms `seen` at them."""

    values: Array
    vectors: Array
    seen: Array


def _ritz(vectors: Array, seen: Array, between: Sparse, root: Sparse, count: int) -> Spectrum:
    """The best `count` eigenpairs in the span of some vectors, which need not be independent."""
    pulled, weighed = run_all(lambda matrix: matrix @ seen, [between, root], 50 * seen.size)
    gram = inner(seen, pulled)
    scale = 1 / np.sqrt(np.abs(gram.diagonal()) + np.finfo(float).tiny)
    sizes, mixes = _eigenpairs(scale[:, None] * gram * scale)
    mixes = scale[:, None] * mixes[:, sizes > 1e-8] / np.sqrt(sizes[sizes > 1e-8])
    reciprocals, turns = _eigenpairs(mixes.conj().T @ inner(weighed, weighed) @ mixes)
    kept = np.flatnonzero(reciprocals > 1e-12)[::-1][:count]
    mixes = mixes @ turns[:, kept]
    return Spectrum(1 / reciprocals[kept], shared_product(vectors, mixes), shared_product(seen, mixes))


def _eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """By the QR algorithm. Divide and conquer, NumPy's choice, can fail on eigenvalues as clustered as these."""
    return la.eigh(matrix, driver="ev", check_finite=False)


def _complex_solver(solve: Solver) -> Solver:
    def solve_complex(right: Array) -> Array:
        parts = solve(np.stack([right.real, right.imag], axis=1).reshape(2 * len(right), -1))
        solution = np.empty(right.shape, complex)
        solution.real, solution.imag = parts[0::2], parts[1::2]
        return solution

    return solve_complex
