"""The sets that a design is chosen from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavebound.arrays import Array, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.record import Record

EPSILON = float(np.finfo(float).eps)


class Limits(Record):
    """What `Box` and `Boolean` share: two ends for each parameter, and optional groups."""

    lower: Any
    upper: Any
    groups: Any = None

    def __post_init__(self) -> None:
        lower = as_vector(self.lower, "lower", scalar=True)
        upper = as_vector(self.upper, "upper", scalar=True)
        if lower.ndim:
            check_length(upper, lower.size, "upper", "lower")
        if np.isrealobj(lower) and np.isrealobj(upper) and np.any(lower > upper):
            index = int(np.argmax(lower > upper))
            low, high = (np.ravel(end)[index] for end in np.broadcast_arrays(lower, upper))
            raise InputError(f"limits are in the wrong order: lower {low} > upper {high} at index {index}")
        self._store(lower=lower, upper=upper)
        if self.groups is not None:
            labels = as_vector(self.groups, "groups", real=True)
            if np.any(labels != np.round(labels)) or np.any(np.abs(labels) > 2**53):
                raise InputError("groups must be integers of magnitude at most 2**53")
            self._store(groups=labels.astype(np.int64))


class Box(Limits):
    """Each `theta[i]` lies on the segment from `lower[i]` to `upper[i]`.

    Parameters
    ----------
    lower, upper
        Numbers or arrays; complex for lossy materials. Equal ends fix a cell.
    groups
        An integer for each cell. Cells with the same integer sit at the same fraction of their segments.
    """


class Boolean(Limits):
    """Each `theta[i]` is `lower[i]` or `upper[i]`. The arguments are those of `Box`."""


def check_limits(parameters: object) -> None:
    """Raise unless `parameters` is a `Box` or a `Boolean`."""
    if not isinstance(parameters, Limits):
        raise InputError(f"parameters must be a Box or a Boolean, got {type(parameters).__name__}")


UNIT_BOX = Box(-1, 1)


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """The free variables behind a design: one *position* in [-1, 1] for each group of free parameters."""

    lower: Array
    upper: Array
    free: Array
    """Indices of the parameters whose ends differ."""
    group: Array
    """For each of `free`, the index of its position. Groups are numbered in order of first appearance."""
    size: int
    boolean: bool

    @classmethod
    def of(cls, limits: Limits, count: int) -> DesignSpace:
        """Spread `limits` over `count` parameters."""
        for name in ("lower", "upper", "groups"):
            if getattr(limits, name) is not None:
                check_length(getattr(limits, name), count, name, "the design")
        lower, upper = np.broadcast_to(limits.lower, count), np.broadcast_to(limits.upper, count)
        free = np.flatnonzero(lower != upper)
        group = np.arange(free.size)
        if limits.groups is not None:
            _, first, label = np.unique(limits.groups[free], return_index=True, return_inverse=True)
            group = np.argsort(np.argsort(first))[label]
        return cls(lower, upper, free, group, int(group.max(initial=-1)) + 1, isinstance(limits, Boolean))

    @property
    def radius(self) -> Array:
        """Half of each parameter's segment."""
        return (self.upper - self.lower) / 2

    @property
    def centre(self) -> Array:
        """The middle of each parameter's segment."""
        return self.lower + self.radius

    @property
    def has_groups(self) -> bool:
        """Whether any two free parameters share a position."""
        return self.size < self.free.size

    def position_index(self) -> Array:
        """For each parameter, the index of its position, or -1 if it is fixed."""
        index = np.full(self.lower.size, -1)
        index[self.free] = self.group
        return index

    def theta(self, position: Array) -> Array:
        """The design at `position`. Positions of -1 and 1 give the ends exactly."""
        spread = np.full(self.lower.size, -1.0)
        spread[self.free] = np.clip(position, -1, 1)[self.group]
        return np.where(
            spread < 0, self.lower + (1 + spread) * self.radius, self.upper - (1 - spread) * self.radius
        )

    def position(self, theta: Array) -> Array:
        """The position in [-1, 1] that is nearest to `theta`, not rounded even for a Boolean set."""
        each = ((theta - self.centre)[self.free] / self.radius[self.free]).real
        return np.clip(self.sum_groups(each) / self.sum_groups(np.ones(each.size)), -1, 1)

    def sum_groups(self, values: Array) -> Array:
        """Add up real `values`, one for each of `free`, within each group."""
        return np.bincount(self.group, values, self.size).astype(float)

    def contains(self, theta: Array) -> bool:
        """Whether `theta` is an allowed design, up to the rounding of its entries."""
        slack = 8 * EPSILON * (np.abs(self.lower) + np.abs(self.upper))
        if np.any((self.lower == self.upper) & (np.abs(theta - self.lower) > slack)):
            return False
        # Each cell allows an interval of positions, which is wide for a short segment far from zero.
        each = (theta - self.centre)[self.free] / self.radius[self.free]
        doubt = slack[self.free] / np.abs(self.radius[self.free])
        low, high = np.full(self.size, -1.0), np.ones(self.size)
        np.maximum.at(low, self.group, each.real - doubt)
        np.minimum.at(high, self.group, each.real + doubt)
        has_end = (low == -1) | (high == 1) | (not self.boolean)
        return bool(np.all(np.abs(each.imag) <= doubt) and np.all((low <= high) & has_end))
