"""Chooses the embedded methods for an SDP, and their order, from its structure.

The dense method is robust but cubic in the size. The two sparse ones follow the operator's sparsity: the spectral
method suits open or lossy regions, resonant or not, and the low-rank method suits a convex objective. The cheapest
runs first, and another follows if that falls short. Where the diagonal bound has its fast form, it goes before
all of them and gives them a start.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from wavebound.bounds.backends.clarabel.general_diagonal import solve_separable
from wavebound.bounds.backends.native.dense.solver import dense_cost, solve_dense
from wavebound.bounds.backends.native.diagonal.solver import ROUGH_TOLERANCE, solve_box
from wavebound.bounds.backends.native.low_rank.solver import solve_low_rank
from wavebound.bounds.backends.native.low_rank.start import newton_system
from wavebound.bounds.backends.native.spectral.solver import is_suited, solve_spectral
from wavebound.bounds.backends.native.unweighted import confirm, solve_weighted_part
from wavebound.bounds.formulations.diagonal_qp import BoxProblem
from wavebound.bounds.tracking.task import Task
from wavebound.deadline import fits
from wavebound.memory import memory_limit, require_memory

QUICK_FLOPS = 5e8
"""Up to this much work in an iteration, the dense method is as fast as any, and it is the more robust."""
SPECTRAL_FLOPS = 1.2e9
"""Above this, times the square of the cells in a group, the spectral method is the faster."""
DENSE_ITERATIONS = 12
"""The low-rank method may spend as much as this many dense iterations: about half of a dense run."""
LOW_RANK_HANDICAP = 4
"""It takes more iterations than the dense method, with several factorisations in each."""
AFFORDABLE_FLOPS = 2e12
NEAR = 0.03
"""The low-rank method does not get closer than the spectral one, once that is within this distance."""


def solve_relaxation(task: Task) -> None:
    """Solve the SDP, after the easier problems that give it a start or a floor."""
    is_small = _is_quick(task)
    if task.is_whole and not is_small and task.settings.solver == "auto" and solve_separable(task):
        return
    has_cuts = task.form.count > task.relaxation.checked_form.count  # as a tree's node has
    box = BoxProblem.of(task.relaxation) if task.is_whole and not has_cuts else None
    if box and task.columns is None:
        # The diagonal bound's multipliers are feasible for the power bound, and its field is near the answer.
        with task.convergence.unmeasured(None if is_small else ROUGH_TOLERANCE):
            solve_box(box, task)
    if not (box and solve_weighted_part(box, task, _solve_sdp)) or task.settings.solver != "auto":
        _solve_sdp(task)
    else:
        confirm(box, task)
        if not task.convergence.is_done and dense_cost(task.form)[0] <= 20 * QUICK_FLOPS:
            task.details["method"] = "dense"
            task.convergence.reset_patience()
            solve_dense(task)
    if box and not is_small and not task.convergence.is_done:
        with task.convergence.unmeasured():
            solve_box(box, task)


def _is_quick(task: Task) -> bool:
    return dense_cost(task.form)[0] <= QUICK_FLOPS or task.form.size == 0 or task.form.count == 0


def _solve_sdp(task: Task) -> None:
    """Run the cheapest method, and then the others that are affordable while the bound falls short."""
    convergence = task.convergence
    for method, budget in _methods(task):
        task.details["method"] = method
        convergence.reset_patience()
        if method == "dense":
            require_memory(dense_cost(task.form)[1], "the dense SDP method")
            solve_dense(task)
        elif method == "spectral":
            solve_spectral(task)
        else:
            solve_low_rank(task, budget)
        # What is left this near to the end is mostly rounding, and worth another method only if that is quick.
        is_near = method != "spectral" and convergence.distance <= 100 * convergence.tolerance
        if convergence.is_done or (is_near and not _is_quick(task)):
            return


def _methods(task: Task) -> Iterator[tuple[str, float]]:
    """Each method, with the operations that it may spend on steps that prove nothing."""
    if task.settings.solver != "auto" or task.form.size == 0:
        yield task.settings.solver if task.form.size else "dense", math.inf
        return
    flops, size = dense_cost(task.form)
    is_near = False
    per_group = task.relaxation.channels.count / max(task.relaxation.problem.space.size, 1)
    if (
        task.form.is_complex
        and is_suited(task)
        and (flops > SPECTRAL_FLOPS * per_group**2 or not fits(30 * flops))
    ):
        yield "spectral", math.inf
        is_near = task.convergence.distance < NEAR
    if flops > AFFORDABLE_FLOPS or size > memory_limit() / 2 or not fits(3 * flops):
        if not is_near:
            yield "low-rank", math.inf
    elif is_near:
        yield "dense", math.inf
    else:
        is_dense = _is_quick(task) or flops < LOW_RANK_HANDICAP * newton_system(task).cost(3)[0]
        for method in ["dense", "low-rank"][:: 1 if is_dense else -1]:
            yield method, max(DENSE_ITERATIONS * flops, 20 * QUICK_FLOPS)
