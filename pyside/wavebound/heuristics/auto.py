"""The best known sequence of methods for each kind of problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.api import starting_bound
from wavebound.errors import SingularError, UnsupportedError
from wavebound.heuristics import lbfgsb, rounding, tabu
from wavebound.heuristics.descent import Descent
from wavebound.heuristics.enumeration import visit_corners
from wavebound.heuristics.primal_dual import primal_dual
from wavebound.heuristics.search import Search
from wavebound.heuristics.starts import diffused
from wavebound.model.parameters import Box
from wavebound.model.problem import Problem
from wavebound.model.quadratics import LeastSquares
from wavebound.model.separable import Misfit
from wavebound.monitor import Monitor

ENUMERATION_LIMIT = 12
POLISH_WORK = 600
"""In units of `simulation_cost`: what a polish may spend before it has to show a gain."""
RESTART_WORK = 20000
"""No new start is made after this much work."""
STARTS = 8
AGREEMENT = 1e-3
CLOSE = 0.02
"""Within this gap of a bound, another start cannot gain enough to pay for itself."""


def simulation_cost(problem: Problem) -> float:
    """The work of one simulation, relative to the smallest. Unlike a clock, it repeats exactly."""
    work = min((problem.operator.nnz / 7000) ** 1.5, problem.size**3 / 4e7)
    return 1 + work * (1 + problem.is_complex)


def run(search: Search, *, restarts: int | None = None) -> str:
    """Follow a bound's field if the objective names a target; then descend from a few starts."""
    if search.space.boolean and search.size <= ENUMERATION_LIMIT:
        visit_corners(search)
        return "converged"
    followed = _follow_target(search)
    cost = simulation_cost(search.working)
    if followed is not None and not search.space.boolean:
        with search.monitor.stage("polish"):
            patience = int(np.clip(POLISH_WORK / cost, 2, 25))
            Descent(search, lbfgsb.minimise, 20 * patience, 1e-5, patience).run(search.best)
        if restarts is None and (_close(search) or 100 * cost > RESTART_WORK / 4):
            return "converged"
    ends: list[float] = []
    for start in _starts(search, followed):
        with search.monitor.stage(f"start {len(ends) + 1}"):
            ends.append(_descend(search, start))
        search.details["starts"] = len(ends)
        if len(ends) > restarts if restarts is not None else _enough(search, ends, cost):
            break
    with search.monitor.stage("polish"):
        _descend(search, search.best, tolerance=1e-7)
    return "converged"


def _enough(search: Search, ends: list[float], cost: float) -> bool:
    """Whether to make no new start: the work is spent, the bound is near, or two starts agree on the best."""
    if search.work * cost > RESTART_WORK or len(ends) >= (STARTS if search.feasible else 2 * STARTS):
        return True
    first, second, *_ = sorted([*ends, math.inf])
    return (
        search.feasible
        and len(ends) >= 2
        and (_close(search) or (len(ends) > 2 and second - first <= AGREEMENT * abs(first)))
    )


def _close(search: Search) -> bool:
    return search.monitor.result().gap <= CLOSE


def _follow_target(search: Search) -> Array | None:
    """Where the primal-dual method ends, if there is a target field. Descent alone rarely finds one."""
    problem, monitor = search.problem, search.monitor
    surrogate = _least_squares_form(problem)
    if surrogate is None:
        return None
    position = None
    with suppress(UnsupportedError), monitor.stage("primal-dual", 0.5 if search.space.boolean else 0.9):
        if surrogate is not problem:
            monitor = Monitor(surrogate, callback=lambda _: search.monitor.check(), progress=False)
        start = (search.bound if surrogate is problem else None) or starting_bound(surrogate, monitor)
        position = primal_dual(surrogate, monitor, start=start, seed=search.seed)
    search.adopt()
    if surrogate is not problem and monitor.design is not None:
        position = search.space.position(monitor.design.theta)
        search.offer(position)
    return position


def _least_squares_form(problem: Problem) -> Problem | None:
    """The problem, or else one over the whole box with a squared misfit; None if there is no target."""
    summands = problem.objective.summands()
    if isinstance(misfit := summands[0][1], Misfit) and problem.sense * summands[0][0] > 0:
        problem = replace(
            problem, objective=LeastSquares(misfit.target, np.sqrt(misfit.weights)), maximize=False
        )
    parts = problem.objective.quadratic(problem.size) or []
    convex = all(np.all(problem.sense * part.weights >= 0) for part in parts)
    curved = sum(
        part.rows.shape[0] + np.count_nonzero(problem.sense * part.hessian.diagonal().real > 0)
        for part in parts
    )
    if not convex or curved < problem.size / 2:
        return None
    if not problem.space.boolean:
        return problem
    limits = problem.parameters
    return replace(problem, parameters=Box(limits.lower, limits.upper, limits.groups))


def _starts(search: Search, followed: Array | None) -> Iterator[Array]:
    """The most promising first."""
    if search.start is not None:
        yield search.start
    if followed is not None and search.space.boolean:
        yield diffused(followed)
        yield followed
    if search.bound is not None:
        yield from rounding.best_draws(search, search.bound, 20)[:1]
    yield np.zeros(search.size)
    while True:
        yield np.clip(search.rng.uniform(-1, 1) + search.rng.uniform(-1, 1, search.size), -1, 1)


def _descend(search: Search, start: Array, tolerance: float = 1e-4) -> float:
    """Descend, by continuation and flips if Boolean, and return the objective to minimise."""
    position = Descent(search, lbfgsb.minimise, 250, tolerance, 10).run(start)
    if search.space.boolean:
        with suppress(SingularError):
            position, _ = tabu.improve(search, position, min(search.size, 200), 5000)
    simulation = search.solve(position)
    infeasible, value = search.merit.judge(simulation.field)[1] if simulation else (True, math.inf)
    return math.inf if infeasible else value
