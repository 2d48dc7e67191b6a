"""Quadratic objectives: the ones that the power bound applies to."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, as_matrix, as_real, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.objective import Objective, QuadraticParts

HERMITIAN_TOLERANCE = 1e-10


class LeastSquares(Objective):
    """`sum(abs(weights * (z - target))**2)`: the distance from a target field."""

    target: Any
    weights: Any = None

    def __post_init__(self) -> None:
        weights = 1.0 if self.weights is None else self.weights
        self._store(target=as_vector(self.target, "target"))
        self._store(weights=as_vector(weights, "weights", scalar=True))
        check_length(self.weights, self.target.size, "weights", "target")

    def value(self, field: Array) -> float:
        return float(np.sum(np.abs(self.weights * (field - self.target)) ** 2))

    def gradient(self, field: Array) -> Array:
        return 2 * np.abs(self.weights) ** 2 * (field - self.target)

    def check_size(self, size: int) -> None:
        check_length(self.target, size, "target")

    def quadratic(self, size: int) -> list[QuadraticParts]:
        return [QuadraticParts.of_squares(sp.eye_array(size), self.target, np.abs(self.weights) ** 2)]


class Energy(Objective):
    """`sum(weights * abs(z)**2)`: the energy or power in a region, given by a mask or by real weights."""

    weights: Any = 1.0

    def __post_init__(self) -> None:
        self._store(weights=as_vector(self.weights, "weights", real=True, scalar=True))

    def value(self, field: Array) -> float:
        return float(np.sum(self.weights * np.abs(field) ** 2))

    def gradient(self, field: Array) -> Array:
        return 2 * self.weights * field

    def check_size(self, size: int) -> None:
        check_length(self.weights, size, "weights")

    def quadratic(self, size: int) -> list[QuadraticParts]:
        return [QuadraticParts.of_squares(sp.eye_array(size), np.zeros(size), self.weights)]


class Overlap(Objective):
    """`abs(mode^H z)**2`: the power in a mode."""

    mode: Any

    def __post_init__(self) -> None:
        self._store(mode=as_vector(self.mode, "mode"))

    def value(self, field: Array) -> float:
        return float(abs(np.vdot(self.mode, field)) ** 2)

    def gradient(self, field: Array) -> Array:
        return 2 * np.vdot(self.mode, field) * self.mode

    def check_size(self, size: int) -> None:
        check_length(self.mode, size, "mode")

    def quadratic(self, size: int) -> list[QuadraticParts]:
        return [QuadraticParts.of_squares(sp.csr_array(self.mode.conj()[None]), np.zeros(1), np.ones(1))]


class SumOfSquares(Objective):
    """`sum(weights * abs(matrix @ z - target)**2)`, with real weights of any sign.

    It covers quantities that are linear in the field, such as a polarisation or a port's amplitudes.
    """

    matrix: Any
    target: Any = 0.0
    weights: Any = 1.0

    def __post_init__(self) -> None:
        self._store(
            matrix=as_matrix(self.matrix, "matrix"),
            target=as_vector(self.target, "target", scalar=True),
            weights=as_vector(self.weights, "weights", real=True, scalar=True),
        )
        check_length(self.target, self.matrix.shape[0], "target", "matrix @ z")
        check_length(self.weights, self.matrix.shape[0], "weights", "matrix @ z")

    def value(self, field: Array) -> float:
        return float(np.sum(self.weights * np.abs(self.matrix @ field - self.target) ** 2))

    def gradient(self, field: Array) -> Array:
        return 2 * (self.matrix.conj().T @ (self.weights * (self.matrix @ field - self.target)))

    def check_size(self, size: int) -> None:
        if self.matrix.shape[1] != size:
            raise InputError(f"matrix has {self.matrix.shape[1]} columns, but the field has {size} entries")

    def quadratic(self, size: int) -> list[QuadraticParts]:
        return [QuadraticParts.of_squares(self.matrix, self.target, self.weights)]


class Quadratic(Objective):
    """`z^H P z / 2 + Re(q^H z) + r`, with `P` Hermitian and of any inertia. `Quadratic(q=q)` is linear."""

    P: Any = None
    q: Any = None
    r: float = 0.0

    def __post_init__(self) -> None:
        self._store(r=as_real(self.r, "r"))
        if self.q is not None:
            self._store(q=as_vector(self.q, "q"))
        if self.P is not None:
            matrix = as_matrix(self.P, "P", square=True)
            asymmetry = np.abs((matrix - matrix.conj().T).data).max(initial=0)
            if asymmetry > HERMITIAN_TOLERANCE * np.abs(matrix.data).max(initial=0):
                raise InputError(
                    f"P is not Hermitian (symmetric, if real): P - P^H has an entry of size {asymmetry:.3g}"
                )
            self._store(P=matrix)

    def value(self, field: Array) -> float:
        curved = 0.0 if self.P is None else np.vdot(field, self.P @ field).real / 2
        return float(curved + (0.0 if self.q is None else np.vdot(self.q, field).real) + self.r)

    def gradient(self, field: Array) -> Array:
        curved = np.zeros(field.size) if self.P is None else self.P @ field
        return curved if self.q is None else curved + self.q

    def check_size(self, size: int) -> None:
        if self.P is not None and self.P.shape[0] != size:
            raise InputError(f"P has shape {self.P.shape}, but the field has {size} entries")
        if self.q is not None:
            check_length(self.q, size, "q")

    def quadratic(self, size: int) -> list[QuadraticParts]:
        parts = QuadraticParts.of_squares(sp.csr_array((0, size)), np.zeros(0), np.zeros(0))
        hessian = parts.hessian if self.P is None else self.P
        linear = parts.linear if self.q is None else self.q
        return [replace(parts, hessian=hessian, linear=linear, constant=self.r)]


def Linear(q: object) -> Quadratic:
    """`Re(q^H z)`: the same as `Quadratic(q=q)`."""
    return Quadratic(q=q)
