"""The SDP by low-rank factorisation, for large sparse problems.

As Burer and Monteiro proposed [1]_, the semidefinite variable is written as a matrix of few columns times its
transpose. The problem is then not convex, but its Newton matrix is as sparse as the physics. A local solution
is global if the multipliers make `T` semidefinite; if they do not, the rank grows [2]_. Unlike those methods,
this one follows an interior-point path (see `path.py`), and has the checker prove a bound along the way.

References
----------
.. [1] S. Burer and R. D. C. Monteiro, "A nonlinear programming algorithm for solving semidefinite programs
       via low-rank factorization", Mathematical Programming 95(2), 2003.
.. [2] M. Journée, F. Bach, P.-A. Absil and R. Sepulchre, "Low-rank optimization on the cone of positive
       semidefinite matrices", SIAM Journal on Optimization 20(5), 2010.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.backends.native.low_rank.path import MAX_RANK, Path, Point
from wavebound.bounds.backends.native.low_rank.start import starting_path
from wavebound.bounds.backends.native.low_rank.subdomain import confine, polish
from wavebound.bounds.tracking.task import Task
from wavebound.memory import memory_limit

MAX_ITERATIONS = 400
PATIENCE = 60
STALLED = 15
"""The rank grows after every so many steps at one gap that prove nothing."""
CUT = 0.2
WARM_GAP = 0.05
"""From an earlier bound, the path begins at this share of it."""
CREEPING = 1.5
"""Below this decrement, steps along a flat valley do nothing more for multipliers that are definite."""
OVERHEAD_FLOPS = 3e8
"""What an iteration costs beside its factorisations, as equivalent dense operations."""
logger = logging.getLogger("wavebound")


def solve_low_rank(task: Task, budget: float = math.inf) -> None:
    """Follow the path until the bound is within the tolerance, or `budget` operations are spent."""
    is_warm = task.best.certificate is not None and task.columns is not None
    rank = 2 if task.form.is_inequality.all() else 3
    if task.columns is not None:
        rank = max(rank, min(task.columns.shape[1], 2 * rank))
    path = starting_path(task, rank, WARM_GAP * abs(task.best.value) if is_warm else None)
    with path.system.cholesky.threads(), np.errstate(all="ignore"):
        _follow(path, task, budget)


def _follow(path: Path, task: Task, budget: float) -> None:
    cut, waited = CUT, 0
    for _ in range(MAX_ITERATIONS):
        # Only steps that lead to no certificate are charged.
        budget -= (3 * path.system.cost(path.rank)[0] + OVERHEAD_FLOPS) * (waited > 1)
        if budget < 0 or task.convergence.idle > PATIENCE:
            return
        task.convergence.step()
        path.reprice()
        path.advance(confine(path))
        is_polished, waited = polish(path, task.monitor), waited + 1
        _record(path, task)
        if path.is_centred:
            may_tighten = _is_definite(path, task, waited)
        else:
            is_creeping = (waited > 1 or is_polished) and path.decrement < CREEPING
            may_tighten = is_creeping and bool(task.best.propose(path.multipliers))
        if may_tighten:
            cut, waited = max(cut / 2, CUT**2) if waited == 1 else CUT, 0
            # Past the tolerance, the shift would only sink below the rounding margin.
            factor = float(
                np.clip(np.nan_to_num(0.4 * task.convergence.tolerance / task.convergence.distance), cut, 0.5)
            )
            path.tighten(factor, recentre=True)
        figures = (
            path.rank,
            path.penalty.gap,
            path.damping,
            path.decrement,
            task.best.value,
            task.convergence.distance,
        )
        logger.debug("rank %d, gap %.1e, damping %.1e, decrement %.1e, bound %.9g, distance %.1e", *figures)
        if (
            task.convergence.is_done
            or task.convergence.is_negligible(1e4 * path.penalty.gap)
            or not path.damping < 1e30
        ):
            return


def _record(path: Path, task: Task) -> None:
    task.best.pending = path.multipliers
    task.convergence.claimed, task.details["rank"] = path.point.merit, path.rank
    measure(task, path.point, path.multipliers)


def measure(task: Task, point: Point, multipliers: Array) -> None:
    """Make a point the task's relaxed solution, and measure the distance from it."""
    task.columns, squares = point.columns, np.einsum("ij,ij->i", point.values, point.values)
    task.convergence.measure_products(task.real_form, point.products, squares, multipliers)


def _is_definite(path: Path, task: Task, waited: int) -> bool:
    """Near a minimum: whether `T` is definite, or as good as it will get. If it is not, the rank may grow."""
    if task.best.propose(path.multipliers):
        path.narrow()
        return True
    may_grow = path.rank < MAX_RANK and path.system.cost(path.rank + 1)[1] < 0.7 * memory_limit()
    if waited < 2 or path.widen(may_grow, waited % STALLED == 0) or not path.is_still:
        return False
    task.repairer.settle()
    return True
