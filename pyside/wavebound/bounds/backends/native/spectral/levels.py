"""A start for the spectral method from coarser grids, which take most of the steps at a small part of the cost.

The first grid just resolves the wave. It is then refined where its error costs the bound most, by Doerfler's
marking [1]_, until that error is small or the grid is nearly as costly as the true one.

References
----------
.. [1] W. Doerfler, "A convergent adaptive algorithm for Poisson's equation", SIAM Journal on Numerical Analysis
       33(3), 1996.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.backends.native.spectral.barrier import Barrier
from wavebound.bounds.backends.native.spectral.coarse import CoarseGrid, FineGrid
from wavebound.bounds.backends.native.spectral.hats import hats
from wavebound.bounds.backends.native.spectral.path import Path
from wavebound.bounds.backends.native.spectral.pencil import Pencil, Point
from wavebound.bounds.backends.native.spectral.start import cold_start
from wavebound.bounds.tracking.definite_points import anchor_candidates
from wavebound.bounds.tracking.task import Task

MOST_GRIDS, MOST_STEPS = 5, 60
SMALLEST_GAP = 0.02
"""Coarse grids follow the path to this share of the bound, or to the tolerance."""
MARKED = 0.8
"""The spacing is halved in the cells that hold this share of the error."""
LARGEST_SHARE = 0.3
"""A coarse grid has at most this share of the cells."""
RETREATS = 0.0, 0.1, 0.3, 1.0
"""Where `T` is not definite on the next grid, the multipliers go these shares of the way back along the path."""
logger = logging.getLogger("wavebound")


@dataclass(frozen=True, eq=False)
class _Station:
    """A central point of a coarse grid: its `multipliers` and each group's `errors`, both on the fine grid."""

    multipliers: Array
    errors: Array
    value: float
    barrier: Barrier
    eigenvalues: int


def coarse_start(task: Task, pencil: Pencil) -> tuple[Point, Barrier, int] | None:
    """What a `Path` begins with; None if the grid is no finer than the wave needs, or the coarse ones fail."""
    fine = FineGrid.of(task)
    if fine is None or fine.spacing < 2:
        return None
    spacing, stations = np.full(fine.cells.shape[1], fine.spacing), list[_Station]()
    for _ in range(MOST_GRIDS):
        if not (found := _solve(task, CoarseGrid(fine, spacing), stations)):
            break
        last = found[-1]
        error = abs(last.value - stations[-1].value) if stations else last.errors.sum()
        stations += found
        spacing = _refined(spacing, last.errors)
        if (
            not error > 2 * last.barrier.gap
            or hats(fine.cells, spacing)[1].size > LARGEST_SHARE * spacing.size
        ):
            break
    return _near(pencil, stations, lambda multipliers: multipliers) if stations else None


def _refined(spacing: Array, errors: Array) -> Array:
    errors = np.where(spacing > 1, errors, 0)
    order, finer = np.argsort(-errors), spacing.copy()
    marked = order[: np.searchsorted(np.cumsum(errors[order]), MARKED * errors.sum()) + 1]
    finer[marked] = np.maximum(spacing[marked] // 2, 1)
    return finer


def _solve(task: Task, grid: CoarseGrid, earlier: list[_Station]) -> list[_Station]:
    """The central points of one grid, from those of the `earlier` ones."""
    pencil, stations = Pencil(grid.subproblem), list[_Station]()
    if not (start := _near(pencil, earlier, grid.from_fine) if earlier else _cold(grid, pencil)):
        return []
    path, share = Path(pencil, *start), max(task.convergence.tolerance, SMALLEST_GAP)
    for _ in range(MOST_STEPS):
        task.monitor.check()
        path.advance(lambda *_: False)
        multipliers, value = path.point.multipliers, path.point.value
        if path.is_centred:
            on_fine = grid.to_fine(multipliers), grid.errors(multipliers, path.columns)
            stations.append(_Station(*on_fine, value, path.barrier, path.spectrum.values.size))
        if path.is_stuck or (path.is_centred and path.gap < share * abs(value)):
            break
        path.turn()
    logger.debug("the coarse grid of %d nodes reached %.6g", grid.nodes.size, path.point.value)
    return stations


def _cold(grid: CoarseGrid, pencil: Pencil) -> tuple[Point] | None:
    candidates = map(grid.subproblem.with_signs, anchor_candidates(pencil.relaxation, pencil.scales, None))
    point = cold_start(pencil, next(filter(pencil.factor, candidates), None))
    return (point,) if point else None


def _near(
    pencil: Pencil, stations: list[_Station], convert: Callable[[Array], Array]
) -> tuple[Point, Barrier, int] | None:
    """The point nearest to the last station at which `T` is definite, with a gap that suits its distance."""
    first, last = stations[0], stations[-1]
    for share in RETREATS:
        point = pencil.at(convert(last.multipliers + share * (first.multipliers - last.multipliers)))
        if point:
            gap = last.barrier.gap + share * (first.barrier.gap - last.barrier.gap)
            return point, replace(last.barrier, gap=gap), last.eigenvalues
    return None
