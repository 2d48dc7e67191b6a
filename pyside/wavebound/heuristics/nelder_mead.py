"""SciPy's Nelder-Mead simplex method."""

from __future__ import annotations

import numpy as np
import scipy.optimize

from wavebound.errors import UnsupportedError
from wavebound.heuristics.feasibility import restore
from wavebound.heuristics.search import Search
from wavebound.model.problem import Problem

POSITION_LIMIT = 4000
"""The simplex holds the square of this many numbers."""
FIRST_EDGE = 0.5
WALL = 1e300


def check(problem: Problem) -> None:
    """Raise if the simplex would be too large."""
    if problem.space.size > POSITION_LIMIT:
        raise UnsupportedError(
            f"nelder-mead keeps one design for each parameter, so it takes at most {POSITION_LIMIT} of them, "
            f"not {problem.space.size}; try method='coordinate'"
        )


def run(search: Search, *, iterations: int | None = None, tolerance: float = 1e-6) -> str:
    """Make at most `iterations` simulations, until the simplex is smaller than `tolerance`."""
    start = search.initial()
    search.merit.stiffen()
    simplex = np.vstack([start, start + np.diag(np.where(start > 0, -FIRST_EDGE, FIRST_EDGE))])
    options = {
        "initial_simplex": simplex,
        "adaptive": search.size > 2,
        "maxfev": iterations or 2000 + 4 * search.size,
        "xatol": tolerance,
        "fatol": np.inf,
    }
    result = scipy.optimize.minimize(
        lambda position: min(search.evaluate(position), WALL),
        start,
        method="Nelder-Mead",
        bounds=scipy.optimize.Bounds(-1, 1),
        options=options,
    )
    restore(search, result.x)
    return "converged" if result.success else "iteration_limit"
