"""The primal-dual heuristic as a method of `find_design`."""

from __future__ import annotations

from wavebound.bounds.relaxation import quadratic_objective
from wavebound.errors import UnsupportedError
from wavebound.heuristics.primal_dual import primal_dual
from wavebound.heuristics.search import Search
from wavebound.model.problem import Problem


def check(problem: Problem) -> None:
    """Raise unless the objective is quadratic or a `Ratio`."""
    if quadratic_objective(problem) is None:
        raise UnsupportedError("primal-dual needs a quadratic objective or a Ratio; try method='auto'")


def run(search: Search) -> str:
    """Follow the interior-point path from a bound's field."""
    position = primal_dual(search.problem, search.monitor, start=search.bound, seed=search.seed)
    if position is None:
        return "inaccurate"
    search.offer(position)
    return "converged"
