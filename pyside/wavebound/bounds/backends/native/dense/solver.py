"""Runs the dense interior-point method on a task, and proposes the iterates' multipliers."""

from __future__ import annotations

import numpy as np

from wavebound.bounds.backends.native.dense.iterate import Iterate
from wavebound.bounds.backends.native.dense.operators import Operators
from wavebound.bounds.tracking.task import Task
from wavebound.checker.qcqp import QCQP
from wavebound.deadline import require_time

MAX_ITERATIONS = 200
QUICK_STEP = 2e9
GAP_OVER_DISTANCE = 30
"""The bound can be this much nearer to the optimum than the complementarity says."""


def dense_cost(form: QCQP) -> tuple[float, float]:
    """The real operations and the bytes of one iteration."""
    size, products = form.size + 1.0, float(np.unique(form.constraints.indices).size)
    width = 2 if form.is_complex else 1
    flops = width**2 * (18 * size**3 + 1500 * products * (products + size)) + form.count**3 / 3
    arrays = 16 * size**2 + 8 * products**2 + 3 * (len(form.forms) + products) * size + 3 * form.count**2.0
    return flops, 8 * width * arrays


def solve_dense(task: Task) -> None:
    """Iterate until the certified bound is within the tolerance of the primal value."""
    flops = dense_cost(task.form)[0]
    require_time(flops, "one step of the dense method")
    iterate = Iterate(Operators(task.form))
    with np.errstate(all="ignore"):
        if not iterate.start_cold(task.scales, task.best.propose):
            return
    repairs, convergence = 0, task.convergence
    for _ in range(MAX_ITERATIONS):
        multipliers = iterate.y[:-1]
        convergence.measure_products(
            task.form, *iterate.operators.products(iterate.X / iterate.X[0, 0].real), multipliers
        )
        task.columns = iterate.columns(task.scales.unknowns)
        convergence.claimed, task.best.pending = -iterate.y[-1], multipliers
        # A proof is a large part of a quick step, so it waits until the bound may be final or is asked for.
        may_wait = flops < QUICK_STEP and not (iterate.shift or task.feasibility or task.monitor.is_watched)
        if may_wait and not convergence.is_negligible(iterate.gap / GAP_OVER_DISTANCE):
            convergence.reset_patience()
        elif not task.best.propose(multipliers) and convergence.is_close(convergence.claimed):
            repairs += 1
            if repairs.bit_count() == 1:  # each costs many certificates
                task.repairer.repair(multipliers)
        is_exhausted = (
            convergence.is_negligible(1e5 * iterate.gap) and iterate.gap < 1e-9 * task.scales.objective
        )
        is_stalled = convergence.idle >= (
            4 if convergence.is_negligible(iterate.gap / 100) else 25 if iterate.shift else MAX_ITERATIONS
        )
        if (
            convergence.is_done
            or is_exhausted
            or is_stalled
            or abs(convergence.claimed) > 1e30 * task.scales.objective
        ):
            return
        convergence.step()
        require_time(flops)
        with np.errstate(all="ignore"):
            if not iterate.advance():
                return
