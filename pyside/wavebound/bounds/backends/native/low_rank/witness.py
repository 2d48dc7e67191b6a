"""Searches for a relaxed solution that shows the bound to be optimal, where `T` cannot be made definite.

In a deep region without weights, the right multipliers are too small for floating point, and the bound does
without them. Their constraints must still be met before it may be called optimal. So this path proves nothing,
keeps its rank, and tightens whenever its steps are short.
"""

from __future__ import annotations

import numpy as np

from wavebound.bounds.backends.native.low_rank.solver import CREEPING, CUT, WARM_GAP, measure
from wavebound.bounds.backends.native.low_rank.start import newton_system, starting_path
from wavebound.bounds.tracking.task import Task
from wavebound.memory import memory_limit

RANK, MOST_STEPS, PATIENCE = 4, 150, 25
DAMPED = 3
"""Damping hides a part of the decrement, which is taken to be about this many times as large for each unit."""


def find_witness(task: Task) -> None:
    """Measure the bound's distance from the optimum, starting at the task's columns. The bound stays as it is."""
    if task.best.certificate is None or newton_system(task).cost(RANK)[1] > 0.7 * memory_limit():
        return
    path, convergence = starting_path(task, RANK, WARM_GAP * abs(task.best.value)), task.convergence
    nearest, best = np.inf, (path.point, path.multipliers)
    convergence.reset_patience()
    with path.system.cholesky.threads(), np.errstate(all="ignore"):
        try:
            for _ in range(MOST_STEPS):
                convergence.step()
                path.reprice()
                path.advance()
                measure(task, path.point, path.multipliers)
                if convergence.distance < nearest:
                    nearest, best = convergence.distance, (path.point, path.multipliers)
                if convergence.is_done or convergence.idle > PATIENCE:
                    return
                if path.decrement * (1 + DAMPED * path.damping) < CREEPING or not path.has_moved:
                    path.tighten(CUT, recentre=True)
        finally:
            measure(task, *best)
