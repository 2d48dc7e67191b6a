"""What every objective offers, and objectives made from other objectives."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse, as_real, as_returned, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.record import Record


@dataclass(frozen=True, eq=False)
class QuadraticParts:
    """`z^H hessian z / 2 + Re(linear^H z) + constant + sum(weights * |rows @ z - targets|^2)`.

    Squares stay unexpanded: that keeps an overlap sparse, and a small misfit free of cancellation.
    """

    hessian: Sparse
    linear: Array
    constant: float
    rows: Sparse
    targets: Array
    weights: Array

    @classmethod
    def of_squares(cls, rows: Sparse, targets: Array, weights: Array) -> QuadraticParts:
        """A weighted sum of squares alone."""
        count, size = rows.shape
        spread = (np.broadcast_to(values, count) for values in (targets, weights))
        return cls(sp.csr_array((size, size)), np.zeros(size), 0.0, sp.csr_array(rows), *spread)

    def scaled(self, factor: float) -> QuadraticParts:
        """This function times `factor`."""
        scaled = (self.hessian * factor, self.linear * factor, self.constant * factor)
        return QuadraticParts(*scaled, self.rows, self.targets, self.weights * factor)

    def plus(self, constant: float) -> QuadraticParts:
        """This function plus `constant`."""
        return replace(self, constant=self.constant + constant)

    def value(self, field: Array) -> float:
        """The function at `field`."""
        squares = self.weights @ np.abs(self.rows @ field - self.targets) ** 2
        return float(np.vdot(self.hessian @ field / 2 + self.linear, field).real + self.constant + squares)

    def magnitude(self, field: Array) -> float:
        """The size of the terms that depend on `field`, with no cancellation between them."""
        squares = np.abs(self.weights) @ (np.abs(self.rows @ field) ** 2 + np.abs(self.targets) ** 2)
        return float((np.abs(self.hessian @ field) / 2 + np.abs(self.linear)) @ np.abs(field) + squares)

    def expanded(self) -> tuple[Sparse, Array, float]:
        """`P`, `q` and `r` of the same function written as `z^H P z / 2 + Re(q^H z) + r`."""
        weighted = 2 * self.rows.conj().T @ sp.diags_array(self.weights)
        constant = self.constant + float(self.weights @ np.abs(self.targets) ** 2)
        hessian = sp.csr_array(self.hessian + weighted @ self.rows)
        return hessian, self.linear - weighted @ self.targets, constant


class Objective(Record):
    """A real function of the field. Objectives can be added, subtracted and multiplied by numbers."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to __rmul__

    def value(self, field: Array) -> float:
        """The objective at `field`."""
        raise NotImplementedError

    def gradient(self, field: Array) -> Array:
        """The vector `g` for which a small change `dz` changes the objective by `Re(g^H dz)`."""
        raise NotImplementedError

    def check_size(self, size: int) -> None:
        """Raise unless the objective fits a field of `size` entries."""

    def summands(self) -> list[tuple[float, Objective]]:
        """The objective as a weighted sum of objectives that are not sums."""
        return [(1.0, self)]

    def quadratic(self, size: int) -> list[QuadraticParts] | None:
        """The quadratics that add up to this objective, or None if it is not quadratic."""
        return None

    def __add__(self, other: object) -> Sum:
        if isinstance(other, numbers.Real) and other == 0:  # the start of sum()
            return self * 1.0
        if not isinstance(other, Objective):
            return NotImplemented
        weights, terms = zip(*self.summands(), *other.summands(), strict=True)
        return Sum(terms, weights)

    __radd__ = __add__

    def __mul__(self, factor: float) -> Sum:
        factor = as_real(factor, "an objective's factor")
        weights, terms = zip(*self.summands(), strict=True)
        return Sum(terms, factor * np.array(weights))

    __rmul__ = __mul__

    def __neg__(self) -> Sum:
        return self * -1.0

    def __sub__(self, other: Objective) -> Sum:
        return self + -other


def check_objective(objective: object, name: str) -> None:
    """Raise unless `objective` is one of the package's objectives."""
    if not isinstance(objective, Objective):
        hint = "; wrap a Python function in Smooth(function, derivative)" if callable(objective) else ""
        raise InputError(
            f"{name} must be an objective such as LeastSquares(target), got {type(objective).__name__}{hint}"
        )


class Sum(Objective):
    """A weighted sum of objectives, as made by `+`, `-` and `*`."""

    terms: tuple[Objective, ...]
    weights: Any

    def __post_init__(self) -> None:
        self._store(terms=tuple(self.terms), weights=as_vector(self.weights, "weights", real=True))
        check_length(self.weights, len(self.terms), "weights", "the sum")
        if not self.terms:
            raise InputError("a sum needs at least one term")
        for term in self.terms:
            check_objective(term, "each term of a sum")

    def summands(self) -> list[tuple[float, Objective]]:
        return [
            (float(outer) * inner, summand)
            for outer, term in zip(self.weights, self.terms, strict=True)
            for inner, summand in term.summands()
        ]

    def value(self, field: Array) -> float:
        return sum(weight * term.value(field) for weight, term in self.summands())

    def gradient(self, field: Array) -> Array:
        return sum((weight * term.gradient(field) for weight, term in self.summands()), np.zeros(field.size))

    def check_size(self, size: int) -> None:
        for term in self.terms:
            term.check_size(size)

    def quadratic(self, size: int) -> list[QuadraticParts] | None:
        parts = []
        for weight, term in self.summands():
            each = term.quadratic(size)
            if each is None:
                return None
            parts += [part.scaled(weight) for part in each]
        return parts


class Ratio(Objective):
    """The ratio of two quadratic objectives, such as an efficiency or a mode purity.

    A field at which the denominator is not positive is infeasible.
    """

    numerator: Objective
    denominator: Objective

    def __post_init__(self) -> None:
        check_objective(self.numerator, "numerator")
        check_objective(self.denominator, "denominator")

    def value(self, field: Array) -> float:
        denominator = self.denominator.value(field)
        return self.numerator.value(field) / denominator if denominator > 0 else math.nan

    def gradient(self, field: Array) -> Array:
        change = self.numerator.gradient(field) - self.value(field) * self.denominator.gradient(field)
        return change / self.denominator.value(field)

    def check_size(self, size: int) -> None:
        for name, part in (("numerator", self.numerator), ("denominator", self.denominator)):
            part.check_size(size)
            if part.quadratic(size) is None:
                raise InputError(f"the {name} of a Ratio must be quadratic, got {type(part).__name__}")


class Smooth(Objective):
    """Any differentiable Python function of the field. It can be optimised, but not bounded or saved.

    Parameters
    ----------
    function
        Maps a field to a real number. Where that is NaN or infinite, the design is infeasible.
    derivative
        Maps a field to its gradient `g`, such that a small change `dz` changes the value by `Re(g^H dz)`.
    """

    function: Callable[[Array], float]
    derivative: Callable[[Array], Array]

    def __post_init__(self) -> None:
        if not (callable(self.function) and callable(self.derivative)):
            raise InputError("Smooth takes two functions: the objective and its gradient")

    def value(self, field: Array) -> float:
        return float(as_returned(self.function(field), "the value of the Smooth objective", 1, real=True)[0])

    def gradient(self, field: Array) -> Array:
        return as_returned(self.derivative(field), "the gradient of the Smooth objective", field.size)
