"""SciPy's L-BFGS-B on the adjoint gradient."""

from __future__ import annotations

import scipy.optimize

from wavebound.heuristics.search import Search


def run(search: Search, *, iterations: int = 200) -> str:
    """Descend from the start."""
    bounds = scipy.optimize.Bounds(-1, 1)
    result = scipy.optimize.minimize(
        search.differentiate, search.initial(), jac=True, bounds=bounds, options={"maxiter": iterations}
    )
    return "iteration_limit" if result.status == 1 else "converged"
