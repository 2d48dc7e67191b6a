"""The values that the methods reach on the paper's problems and on the Maxwell cases."""

import numpy as np
import pytest

import wavebound as wb
from references import MAXWELL_NAMES, best_rounded_mma, maxwell_case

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


def test_a_loose_relaxation_is_sampled_for_better_designs():
    """The relaxation's mean field leads to a gap of 200%. SCIP's global optimum has 67.9%."""
    problem = wb.benchmark("packet-1d", size=41, frequency=2, width=10, amplitude=3)
    assert 0.679 < wb.solve(problem).gap < 0.8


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


@pytest.mark.slow
@pytest.mark.parametrize("name", MAXWELL_NAMES)
def test_auto_is_no_worse_than_twenty_rounded_runs_of_mma(name):
    design = wb.find_design(maxwell_case(name))
    assert design.objective >= best_rounded_mma(name) * (1 - 1e-12)
