"""Objectives that are a sum of one function for each cell, and come with their convex conjugates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from wavebound.arrays import Array, as_real, as_returned, as_vector, check_length
from wavebound.errors import InputError, UnsupportedError
from wavebound.model.objective import Objective


class Conjugable(Objective):
    """`sum(f_i(z_i))`, where each `f_i` has a known conjugate."""

    def conjugates(self, slopes: Array) -> Array:
        """`sup_z Re(conj(slopes[i]) z) - f_i(z)` for each cell; infinite outside the domain."""
        raise NotImplementedError


class Misfit(Conjugable):
    """A weighted loss of `abs(z - target)` that grows linearly, so that its conjugate ends at `weights`."""

    target: Any
    weights: Any = None

    def __post_init__(self) -> None:
        weights = as_vector(1.0 if self.weights is None else self.weights, "weights", real=True, scalar=True)
        if np.any(weights < 0):
            raise InputError("weights must not be negative")
        self._store(target=as_vector(self.target, "target"), weights=weights)
        check_length(weights, self.target.size, "weights", "target")

    @property
    def knee(self) -> float:
        """The misfit below which the loss is quadratic."""
        return 0.0

    def value(self, field: Array) -> float:
        misfit = np.abs(field - self.target)
        inner = np.minimum(misfit, self.knee)
        return float(np.sum(self.weights * (misfit - inner + inner**2 / (2 * self.knee or 1))))

    def gradient(self, field: Array) -> Array:
        misfit = field - self.target
        return self.weights * misfit / np.maximum(np.abs(misfit), self.knee or np.finfo(float).tiny)

    def conjugates(self, slopes: Array) -> Array:
        size = np.abs(slopes)
        curved = self.knee * size * (size / np.where(self.weights > 0, self.weights, 1)) / 2
        return np.where(size <= self.weights, (slopes.conj() * self.target).real + curved, np.inf)

    def check_size(self, size: int) -> None:
        check_length(self.target, size, "target")


class AbsoluteError(Misfit):
    """`sum(weights * abs(z - target))`."""


class Huber(Misfit):
    """`sum(weights * h(abs(z - target)))`: `h(e)` is `e**2 / (2 threshold)` up to `threshold`, then linear.

    Beyond the threshold `h(e) = e - threshold / 2`, so a small threshold approaches `AbsoluteError`.
    """

    threshold: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(threshold=as_real(self.threshold, "threshold"))
        if self.threshold <= 0:
            raise InputError(f"threshold must be positive, got {self.threshold}")

    @property
    def knee(self) -> float:
        return self.threshold


class Separable(Conjugable):
    """A sum of the user's own function of each cell. The bound trusts `conjugate`; it cannot be saved.

    Parameters
    ----------
    function
        Maps a field to the array of `f_i(z_i)`.
    conjugate
        Maps an array `u` to the array of `sup_z Re(conj(u_i) z) - f_i(z)`, with `inf` where unbounded.
    derivative
        Maps a field to the array of `f_i'(z_i)`. Only the heuristics that use gradients need it.
    """

    function: Callable[[Array], Array]
    conjugate: Callable[[Array], Array]
    derivative: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        if not (callable(self.function) and callable(self.conjugate)):
            raise InputError("Separable takes two functions: the cells' values and their conjugates")
        if not (self.derivative is None or callable(self.derivative)):
            raise InputError(f"the derivative of Separable must be a function, got {self.derivative!r}")

    def value(self, field: Array) -> float:
        return float(
            np.sum(as_returned(self.function(field), "the values of Separable", field.size, real=True))
        )

    def gradient(self, field: Array) -> Array:
        if self.derivative is None:
            raise UnsupportedError("this method needs gradients: give Separable its derivative")
        return as_returned(self.derivative(field), "the derivative of Separable", field.size)

    def conjugates(self, slopes: Array) -> Array:
        values = np.asarray(self.conjugate(slopes), dtype=float)
        if values.shape != slopes.shape:
            raise InputError(f"conjugate must return one value for each cell, got shape {values.shape}")
        return values
