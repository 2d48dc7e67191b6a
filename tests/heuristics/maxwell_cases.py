"""The four Maxwell cases, if they are beside the repository, and the baseline that designs must match."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

import wavebound as wb

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "maxwell-cases"
NAMES = ["ldos_r20_m10", "abs_r20_m10", "ldos_r40_m20", "ldos_r60_m30"]


def load(name, limits):
    data = np.load(FOLDER / f"{name}.npz")
    matrix = sp.csc_array((data["M_data"], data["M_indices"], data["M_indptr"]), data["M_shape"]).tocsr()
    omega, chi, step, mask = data["omega"], data["chi"], data["dl"], data["mask"].ravel()
    objective = wb.Linear(-(step**2) * data["j"].ravel() / 2)
    if name.startswith("abs"):
        weight = omega * step**2 * chi.imag / (2 * abs(chi) ** 2)
        objective = wb.SumOfSquares(
            matrix[np.flatnonzero(mask)] / omega**2, data["b"][mask] / omega**2, weight
        )
    return wb.Problem(matrix, data["b"], objective, limits(0, -(omega**2) * chi * mask), maximize=True)


def best_rounded_mma(name):
    """The best of 20 runs of MMA over the box, from random starts, each rounded to two values."""
    problem, box = load(name, wb.Boolean), load(name, wb.Box)
    starts = np.random.default_rng(0).uniform(-1, 1, (20, box.space.size))
    relaxed = [wb.find_design(box, "mma", start=box.space.theta(start), progress=False) for start in starts]
    rounded = [problem.space.theta(np.where(box.space.position(each.theta) > 0, 1, -1)) for each in relaxed]
    return max(wb.simulate(problem, theta).objective for theta in rounded)
