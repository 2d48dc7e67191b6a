"""The power bound: with every constraint, with the user's sums of them, or with sums that are generated."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from wavebound.arrays import Sparse
from wavebound.bounds.constraint_sums import restrict, with_most_violated
from wavebound.bounds.diagonal import box_problem
from wavebound.bounds.formulations.scaling import separable_weights
from wavebound.bounds.run import Run, empty_bound, working_memory
from wavebound.bounds.settings import Settings
from wavebound.checker.constraints import quadratic_objective
from wavebound.memory import MemoryLimitError, require_memory
from wavebound.model.problem import Problem
from wavebound.model.results import Bound, Formulation
from wavebound.monitor import Monitor

Outcome = TypeVar("Outcome")
logger = logging.getLogger("wavebound")


def power_formulation(problem: Problem, cross: str = "sparse") -> Formulation:
    """The constraints of the power bound."""
    is_free = np.isin(problem.channels.owner, problem.space.free)
    if cross == "none" or (is_free.sum() == problem.space.size and problem.coupling is None):
        return Formulation()
    # With the positions as unknowns, the power bound contains the diagonal bound of grouped cells too.
    objective = quadratic_objective(problem) if problem.coupling is None else None
    separable = separable_weights(objective[0]) if objective and objective[1] is None else None
    return Formulation("power", cross, positions=separable is not None and bool(np.all(separable[0] > 0)))


def first_power_bound(monitor: Monitor, settings: Settings) -> None:
    """Refuse a bound that cannot fit in memory, and offer whatever can be proved without solving."""

    def settle(formulation: Formulation) -> None:
        task = Run(monitor, empty_bound(monitor, "power", formulation, settings), settings).task()
        require_memory(working_memory(task.relaxation, 2), "the power bound")
        if box_problem(monitor) is None:
            task.repairer.settle()

    _tied_if_it_fits(monitor, power_formulation(monitor.problem), settle)


def run_power(
    monitor: Monitor,
    settings: Settings,
    *,
    cross: str = "sparse",
    weights: Sparse | None = None,
    rounds: int = 0,
    start: Bound | None = None,
) -> Bound:
    """Compute the power bound of the monitor's problem."""
    wanted = power_formulation(monitor.problem, cross)
    options = {} if weights is None else {"weights": int(weights.shape[1]), "rounds": rounds}

    def solve(formulation: Formulation) -> Bound:
        run = Run(monitor, empty_bound(monitor, "power", formulation, settings, **options), settings)
        task = run.task(None if weights is None else restrict(run.relaxation, weights))
        bound = run.solve(task, settings.module.solve_relaxation, start)
        for _ in range(rounds):
            restriction = with_most_violated(task)
            if restriction is None or bound.status == "infeasible":
                break
            earlier, task = task, run.task(restriction)
            if earlier.best.multipliers is not None:
                task.best.propose(np.append(earlier.best.multipliers, 0.0))
            bound = run.solve(task, settings.module.solve_relaxation)
        return bound

    bound = _tied_if_it_fits(monitor, wanted, solve)
    if bound.formulation == Formulation() != wanted:  # only a weaker relaxation was solved
        if bound.status == "optimal":
            bound = replace(bound, status="converged", distance=math.nan)
        if not monitor.offer_bound(bound) and monitor.bound and monitor.bound.status == "running":
            monitor.offer_bound(replace(monitor.bound, status="inaccurate"))
    return bound


def _tied_if_it_fits(
    monitor: Monitor, formulation: Formulation, work: Callable[[Formulation], Outcome]
) -> Outcome:
    """Without cross constraints each scenario is a system of its own, so memory grows only as their number."""
    if formulation == Formulation() or len(monitor.problem.scenario_sizes) < 2:
        return work(formulation)
    if ("too large", formulation) not in monitor.shared:
        try:
            return work(formulation)
        except MemoryLimitError as error:
            logger.warning("%s. The scenarios are bounded without their cross constraints instead", error)
            monitor.shared["too large", formulation] = True
            monitor.shared.pop(formulation, None)
    return work(Formulation())
