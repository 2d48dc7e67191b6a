"""The power bound of a least-squares objective that gives a deep region no weight.

There `T` is definite only for multipliers that decay faster than floating point can follow. With none at all, the
region's cells drop out, so giving them weight changes no value and makes the SDP regular.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.backends.native.diagonal.solver import ROUGH_TOLERANCE, solve_box
from wavebound.bounds.backends.native.low_rank.witness import find_witness
from wavebound.bounds.formulations.diagonal_qp import BoxProblem
from wavebound.bounds.formulations.subproblem import Restriction
from wavebound.bounds.solution_map import Relaxation
from wavebound.bounds.tracking.task import Task
from wavebound.model.quadratics import Energy

LIGHT = 1e-5
"""With this share of the usual weight, the region's field is a good start: free to be large, but not wild."""


def solve_weighted_part(box: BoxProblem, task: Task, solve: Callable[[Task], None]) -> bool:
    """Bound with the weighted cells' constraints alone, if there is such a region. Says if so."""
    is_absent = (box.weights == 0) & (abs(box.operator).sum(axis=0) == 0)
    if not is_absent.any() or box.tied.size == 0:
        return False
    form = task.form
    tied = Restriction(sp.eye_array(form.count, format="csr")[:, box.tied], form.is_inequality[box.tied])
    part = Task(_padded(task, is_absent), task.monitor, task.template, task.settings, tied, parent=task)
    part.convergence.tolerance /= 3  # the rest is for the witness
    solve(part)
    if part.best.pending is not None and not part.convergence.is_done:
        part.repairer.repair(part.best.pending)
    task.details |= part.details
    return True


def confirm(box: BoxProblem, task: Task) -> None:
    """Find out whether the constraints that were left out could have added anything."""
    light = Task(
        _padded(task, LIGHT * (box.weights == 0)), task.monitor, task.template, task.settings, parent=task
    )
    if start := BoxProblem.of(light.relaxation):
        with light.convergence.unmeasured(ROUGH_TOLERANCE):
            solve_box(start, light)
        task.columns = light.columns
        find_witness(task)


def _padded(task: Task, shares: Array) -> Relaxation:
    problem = task.relaxation.problem
    padding = problem.sense * Energy(shares * task.scales.unknowns)
    return Relaxation(replace(problem, objective=problem.objective + padding), task.relaxation.formulation)
