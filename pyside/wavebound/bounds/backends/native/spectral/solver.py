"""A dual barrier method for resonant regions. It keeps `T` sparse and definite, so every step is a bound.

Like the dual-scaling method [1]_, it moves only the multipliers, by Newton steps along a central path. Like the
spectral bundle method [2]_, it looks only at the few lowest eigenvalues of `T`, whose vectors make up the
relaxed solution. A step costs a few sparse factorisations and solves, and the number of steps depends little on
the number of cells.

References
----------
.. [1] S. J. Benson, Y. Ye and X. Zhang, "Solving large-scale sparse semidefinite programs for combinatorial
       optimization", SIAM Journal on Optimization 10(2), 2000.
.. [2] C. Helmberg and F. Rendl, "A spectral bundle method for semidefinite programming", SIAM Journal on
       Optimization 10(3), 2000.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wavebound.bounds.backends.native.spectral.levels import coarse_start
from wavebound.bounds.backends.native.spectral.path import WIDEST, Path
from wavebound.bounds.backends.native.spectral.pencil import Pencil, Point
from wavebound.bounds.backends.native.spectral.start import cold_start
from wavebound.bounds.tracking.task import Task
from wavebound.memory import require_memory
from wavebound.threads import borrowed_threads

MAX_ITERATIONS = 150
WARM_GAP, COLD_SHARE = 0.02, 0.1
"""From an earlier bound, the gap begins at this share of it, and the start has that much of the cold one in it."""
QUICK_FLOPS = 2e8
"""If a factorisation takes less, there is always time for a proof after a stop."""
BYTES_PER_MULTIPLIER = 12_000
"""For the Hessian's resonant part and the eigenvectors, at a typical rank."""


def is_suited(task: Task) -> bool:
    """Whether the task has a multiplier of real power for each cell, and a field that its sources determine."""
    relaxation = task.relaxation
    is_plain = task.is_whole and relaxation.denominator is None and not relaxation.formulation.positions
    return is_plain and relaxation.rows("power").size > 0


def solve_spectral(task: Task) -> None:
    """Follow the central path until the bound is within the tolerance. Do nothing if there is no start."""
    if not is_suited(task):
        return
    form = task.real_form
    require_memory(3 * form.cholesky.bytes() + BYTES_PER_MULTIPLIER * form.count, "the spectral method")
    # NumPy's and SciPy's BLAS take turns here, and their threads would compete, so `run_all` gets them.
    # If rounding breaks a factorisation of the method's own, the bound so far stands.
    with borrowed_threads(), np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if path := _begin(task, Pencil(task)):
            _follow(task, path)


def _begin(task: Task, pencil: Pencil) -> Path | None:
    """From an earlier bound, from a coarser grid, or from the total loss."""
    earlier = None if task.columns is None else task.best.multipliers
    may_cross = task.relaxation.problem.space.boolean
    if earlier is None and (start := coarse_start(task, pencil)):
        return Path(pencil, *start, may_cross=may_cross)
    point, gap = cold_start(pencil, task.repairer.anchor), math.inf
    if point and earlier is not None:
        point = pencil.at(earlier + COLD_SHARE * (point.multipliers - earlier)) or point
        gap = WARM_GAP * abs(point.value) or gap
    return Path(pencil, point, replace(WIDEST, gap=gap), may_cross=may_cross) if point else None


def _follow(task: Task, path: Path) -> None:
    convergence, task.best.pending = task.convergence, path.point.multipliers
    is_quick = task.real_form.cholesky.flops() < QUICK_FLOPS
    for _ in range(MAX_ITERATIONS):
        convergence.step()
        step = path.advance(convergence.is_negligible)
        point, gap, is_final = path.point, path.gap, path.is_centred and path.is_last
        task.columns, task.best.pending = path.columns, point.multipliers
        convergence.claimed, task.details["rank"] = point.value, task.columns.shape[1]
        # A proof costs a third of a step, so one that would gain little waits until the run stops.
        is_due = point.value - task.best.value > gap and (task.monitor.is_watched or not is_quick)
        is_refused = (is_due or is_final) and not task.best.propose(point.multipliers)
        held_back, is_measured = path.held_back, step.is_solved and not point.local.cone.is_frozen.any()
        if (path.is_centred and is_measured) or math.isfinite(convergence.distance):
            _measure(task, point, gap + step.promises + held_back, is_final and is_measured)
        if path.is_centred:
            is_stuck = is_final and (is_refused or held_back > 10 * gap or not is_measured)
            if convergence.is_done or is_stuck or convergence.is_negligible(100 * gap, point.value):
                return
        elif path.is_stuck:
            return
        path.turn()


def _measure(task: Task, point: Point, gap: float, is_confirmed: bool) -> None:
    """Record that the optimum is about `gap` away. Only a thorough step may put it within the tolerance."""
    assert task.columns is not None
    value, squares = (
        max(point.value, task.best.value),
        np.sum(np.abs(task.form.values(task.columns)) ** 2, axis=1),
    )
    gap = gap if is_confirmed else max(gap, 2 * task.convergence.tolerance * abs(value))
    task.convergence.measure_gap(task.form, value, squares, gap)
