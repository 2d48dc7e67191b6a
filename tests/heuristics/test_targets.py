"""The values that the methods reach on the paper's problems and on the Maxwell cases."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb

CASES = Path(__file__).resolve().parents[3] / "shared" / "maxwell-cases"
POWER_BOUND_1D = 0.638541


@pytest.mark.parametrize(
    ("method", "limit"),
    [
        ("auto", 0.6416),
        ("sign-flip", 0.6419),
        ("objective-first", 0.7),
        pytest.param("genetic", 2.54, marks=pytest.mark.slow),
    ],
)
def test_paper_1d(method, limit):
    assert POWER_BOUND_1D < wb.find_design(wb.benchmark("paper-1d"), method).objective <= limit


def test_ipopt_ends_where_it_did_in_the_paper():
    assert wb.find_design(wb.benchmark("paper-1d"), "ipopt").objective == pytest.approx(0.6525, abs=1e-4)


def test_sign_flip_takes_the_signs_that_it_is_given():
    problem = wb.benchmark("paper-1d", size=101)
    best = wb.find_design(problem)
    given = wb.find_design(problem, "sign-flip", signs=np.sign(best.field), iterations=1)
    wrong = wb.find_design(problem, "sign-flip", signs=np.ones(101), iterations=1)
    assert given.objective == pytest.approx(best.objective, rel=1e-3)
    assert wrong.objective > 2 * best.objective


def test_sign_flip_gains_by_flipping():
    problem = wb.benchmark("paper-2d", size=45)
    first, last = (wb.find_design(problem, "sign-flip", iterations=count) for count in (1, 100))
    assert last.status == "converged"
    assert last.objective < first.objective


@pytest.mark.slow
def test_paper_2d_sign_flip():
    problem = wb.benchmark("paper-2d")
    assert wb.find_design(problem, "sign-flip", start=wb.diagonal_bound(problem)).objective <= 11.9


def maxwell_case(name, limits):
    data = np.load(CASES / f"{name}.npz")
    matrix = sp.csc_array((data["M_data"], data["M_indices"], data["M_indptr"]), data["M_shape"]).tocsr()
    omega, chi, step, mask = data["omega"], data["chi"], data["dl"], data["mask"].ravel()
    objective = wb.Linear(-(step**2) * data["j"].ravel() / 2)
    if name.startswith("abs"):
        weight = omega * step**2 * chi.imag / (2 * abs(chi) ** 2)
        objective = wb.SumOfSquares(
            matrix[np.flatnonzero(mask)] / omega**2, data["b"][mask] / omega**2, weight
        )
    return wb.Problem(matrix, data["b"], objective, limits(0, -(omega**2) * chi * mask), maximize=True)


@pytest.mark.slow
@pytest.mark.skipif(not CASES.is_dir(), reason="the Maxwell cases are not beside the repository")
@pytest.mark.parametrize("name", ["ldos_r20_m10", "abs_r20_m10", "ldos_r40_m20", "ldos_r60_m30"])
def test_auto_is_no_worse_than_twenty_rounded_runs_of_mma(name):
    problem, box = maxwell_case(name, wb.Boolean), maxwell_case(name, wb.Box)
    starts = np.random.default_rng(0).uniform(-1, 1, (20, box.space.size))
    relaxed = [wb.find_design(box, "mma", start=box.space.theta(start)) for start in starts]
    rounded = [problem.space.theta(np.where(box.space.position(each.theta) > 0, 1, -1)) for each in relaxed]
    best = max(wb.simulate(problem, theta).objective for theta in rounded)
    assert wb.find_design(problem).objective >= best * (1 - 1e-12)
