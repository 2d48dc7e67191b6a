"""Cut a problem's flat vectors into the curves and maps that are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wavebound.arrays import Array
from wavebound.model.problem import Problem
from wavebound.model.quadratics import LeastSquares, SumOfSquares
from wavebound.model.separable import Misfit

MOST_BLOCKS = 6


@dataclass(frozen=True, eq=False)
class View:
    """A line or a plane of one scenario or component."""

    label: str
    cells: Array
    """The indices into the field, in the shape that is drawn."""
    axes: list[Array]
    names: list[str]

    def caption(self, title: str) -> str:
        """The title of a panel of this view."""
        return f"{title}, {self.label}" if self.label else title


def views_of(problem: Problem) -> list[View]:
    """One view for each scenario or component, or three cuts through a single volume."""
    grid = problem.grid
    sizes = problem.scenario_sizes or (problem.size,)
    if grid is None or any(size % grid.size for size in sizes):
        starts = np.cumsum([0, *sizes])
        labels = _labels("scenario", len(sizes))
        return [
            View(label, start + np.arange(size), [np.arange(size)], ["cell"])
            for label, start, size in zip(labels, starts, sizes, strict=False)
        ][:MOST_BLOCKS]
    labels = [
        ", ".join(filter(None, (scenario, component)))
        for scenario, size in zip(_labels("scenario", len(sizes)), sizes, strict=True)
        for component in _labels("component", size // grid.size)
    ]
    letters = list("xyz") if len(grid.shape) <= 3 else [f"x{axis}" for axis in range(len(grid.shape))]
    long = [axis for axis, length in enumerate(grid.shape) if length > 1] or [0]
    planes = [long[:2]]
    if len(long) == 3 and len(labels) == 1:
        planes += [long[::2], long[1:]]
    axes, views = grid.axes(), []
    for label, block in zip(
        labels[:MOST_BLOCKS], np.arange(problem.size).reshape(-1, *grid.shape), strict=False
    ):
        for plane in planes:
            cut = tuple(slice(None) if axis in plane else n // 2 for axis, n in enumerate(grid.shape))
            where = [f"{letters[axis]} = {axes[axis][cut[axis]]:.3g}" for axis in long if axis not in plane]
            names = [f"{letters[axis]} ({grid.unit})" if grid.unit else letters[axis] for axis in plane]
            title = ", ".join(filter(None, (label, *where)))
            views.append(View(title, block[cut], [axes[axis] for axis in plane], names))
    return views


def _labels(word: str, count: int) -> list[str]:
    return [f"{word} {number} of {count}" for number in range(1, count + 1)] if count > 1 else [""]


def target_of(problem: Problem) -> Array | None:
    """The field that the objective pulls towards; NaN in the cells that it says nothing of."""
    target = np.full(problem.size, np.nan, complex)
    for factor, term in problem.objective.summands():
        if problem.sense * factor <= 0:
            continue
        if isinstance(term, LeastSquares | Misfit):
            target = np.where(term.weights != 0, term.target, target)
        elif (
            isinstance(term, SumOfSquares)
            and np.any(term.target)
            and np.all(np.diff(term.matrix.indptr) == 1)
        ):
            # The least squares of one scenario among several.
            counted = np.broadcast_to(term.weights > 0, term.matrix.shape[0])
            target[term.matrix.indices[counted]] = (term.target / term.matrix.data)[counted]
    if np.isnan(target).all():
        return None
    return target if target.imag.any() else target.real


@dataclass(frozen=True, eq=False)
class Pattern:
    """A design as real numbers, with NaN in the fixed cells."""

    values: Array
    limits: tuple[float, float]
    name: str


def pattern_of(problem: Problem, theta: Array) -> Pattern:
    """`theta` itself if all free cells have the same real limits, otherwise the fraction of each segment."""
    space = problem.space
    lower, upper = space.lower[space.free], space.upper[space.free]
    values = np.full(theta.size, np.nan)
    if lower.size and np.isrealobj(upper - lower) and np.ptp(lower) == np.ptp(upper) == 0:
        values[space.free] = theta[space.free].real
        return Pattern(values, (float(lower[0]), float(upper[0])), "θ")
    values[space.free] = ((theta[space.free] - lower) / (upper - lower)).real
    return Pattern(values, (0.0, 1.0), "lower = 0, upper = 1")
