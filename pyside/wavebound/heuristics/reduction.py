"""A cheaper problem with the same positions and the same objective at each of them."""

from __future__ import annotations

from wavebound.model.problem import Problem


def working_problem(problem: Problem) -> Problem:
    """The problem that the heuristics evaluate."""
    return problem
