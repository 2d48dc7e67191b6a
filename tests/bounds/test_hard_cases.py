"""Problems on which a plausible implementation reports too much, or too little."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb
from wavebound.bounds.backends.native import choose_method
from wavebound.bounds.power import first_power_bound
from wavebound.bounds.settings import Settings
from wavebound.monitor import Monitor


@pytest.mark.parametrize("pivot", [1e-3, 1e-5, 1e-8, 1e-16, 0])
def test_a_fixed_cell_near_its_own_resonance(pivot):
    problem = wb.Problem([[pivot, 1], [1, 3]], [1, 1], wb.Energy([1, 0]), wb.Box([0, -1], [0, 1]))
    best = min(wb.simulate(problem, [0, end]).objective for end in (-1, 1))
    assert wb.power_bound(problem).value == pytest.approx(best, rel=1e-5)


def test_a_conjugate_bound_never_claims_a_distance_that_it_did_not_measure():
    problem = wb.Problem([[3, 1], [1, 3]], [1, 1], wb.AbsoluteError([1, 0.3], [1, 1e9]), wb.Box(0, 0))
    bound = wb.diagonal_bound(problem)
    assert bound.status == "converged"
    assert np.isnan(bound.distance)


def test_underflow_proves_no_infeasibility():
    problem = wb.Problem([[3, 1], [1, 3]], [1e-40, 5e-41], wb.Energy())
    forged = wb.Bound(
        np.inf, np.array([1, 0.021286236252218]) * 2.0**-440, np.zeros(2), "infeasible", "native"
    )
    with pytest.raises(wb.VerificationError):
        wb.verify(wb.Result(problem, None, forged))


def test_a_weak_part_of_the_field_cannot_be_forged():
    cells = np.eye(12)
    operator = 10 * cells - np.eye(12, k=1) - np.eye(12, k=-1)
    problem = wb.Problem(operator, cells[0], wb.Energy(cells[-1]), maximize=True)
    design = wb.simulate(problem, 0)
    wb.verify(wb.Result(problem, wb.simulate(problem, 0, solver="krylov")))
    with pytest.raises(wb.VerificationError, match="simulation gives"):
        wb.verify(
            wb.Result(problem, replace(design, field=design.field + 9e-12 * cells[-1], objective=2e-22))
        )


def test_a_very_short_segment_loosens_no_other_limit():
    problem = wb.Problem(3 * np.eye(2), [1, 1], wb.Energy(), wb.Box([-1, 0.3], [1, 0.1 + 0.2], [0, 0]))
    assert wb.simulate(problem, [0.7, 0.3]).feasible
    assert not wb.simulate(problem, [20, 0.3]).feasible
    assert wb.power_bound(problem).value > -1e-9


def test_a_stored_value_is_compared_in_double_precision():
    problem = wb.Problem([[3]], [3.9996], wb.Energy())
    with pytest.raises(wb.VerificationError, match="prove only"):
        wb.verify(wb.Result(problem, None, replace(wb.power_bound(problem), value=np.float16(1))))


@pytest.mark.parametrize(("source", "upper"), [(1e160, 1), (1, 1e-200)])
def test_numbers_that_would_overflow_are_refused(source, upper):
    with pytest.raises(wb.WaveBoundError, match="rescale"):
        wb.power_bound(wb.Problem([[3]], [source], wb.Energy(), wb.Box(0, upper)))


def test_a_target_on_a_window_is_bounded_better_than_by_the_diagonal_bound():
    base = wb.benchmark("paper-1d", size=101)
    problem = replace(base, objective=wb.LeastSquares(base.objective.target, np.arange(101) < 60))
    bound = wb.power_bound(problem)
    assert 1.005 * wb.diagonal_bound(problem).value < bound.value <= wb.find_design(problem).objective
    wb.verify(wb.Result(problem, None, bound))


@pytest.mark.parametrize(("name", "size", "share"), [("paper-1d", 1001, 0.2), ("paper-2d", 21, 0.6)])
def test_a_deep_region_without_weights_ends_optimal(name, size, share):
    base, is_inside = wb.benchmark(name, size=size), np.abs(np.linspace(-1, 1, size)) < share
    window = is_inside if name == "paper-1d" else np.outer(is_inside, is_inside).ravel()
    target = window * base.objective.target
    bound, above = (
        wb.power_bound(replace(base, objective=wb.LeastSquares(target, np.maximum(window, floor))))
        for floor in (0, 0.01)
    )
    assert (bound.status, bound.details["method"]) == ("optimal", "low-rank")
    assert bound.value == pytest.approx(above.value, rel=5e-4)
    assert bound.value <= above.value * (1 + 1e-5)


@pytest.mark.parametrize("loss", [0, 0.2j])
def test_the_cone_program_gives_the_same_diagonal_bound_as_the_sdp(loss, monkeypatch):
    base, cell = wb.benchmark("paper-1d", size=31), np.arange(31)
    limits = wb.Box(-1, np.where(cell < 3, -1, 1 + loss), np.minimum(cell, 33 - cell))
    objective = wb.LeastSquares(base.objective.target, 1 + cell / 10)
    problem = replace(
        base, operator=base.operator + sp.eye_array(31, k=1) / 9, parameters=limits, objective=objective
    )
    expected = wb.diagonal_bound(problem)
    monkeypatch.setattr(choose_method, "QUICK_FLOPS", 0)
    bound = wb.diagonal_bound(problem)
    assert (bound.details["method"], bound.status) == ("cone program", "optimal")
    assert bound.value == pytest.approx(expected.value, rel=2e-6)


@pytest.mark.parametrize("solver", ["auto", "low-rank"])
def test_lightly_weighted_cells_cannot_hide_their_violations(solver):
    base = wb.benchmark("paper-1d", size=101)
    weights = 10 ** np.random.default_rng(0).uniform(-3, 3, 101)
    problem = replace(base, objective=wb.LeastSquares(base.objective.target, weights))
    best, bound = wb.power_bound(problem, solver="dense"), wb.power_bound(problem, solver=solver)
    assert best.status == "optimal"
    assert bound.value == pytest.approx(best.value, rel=1e-4) or (solver, bound.status) == (
        "low-rank",
        "inaccurate",
    )


def test_a_specification_that_is_stopped_at_once_still_has_its_ceiling():
    capped = wb.Minimum([wb.Overlap([1, 0]), wb.Quadratic(r=1)])
    problem = wb.Problem([[0.5, 0], [0, 3]], [1, 1], capped, maximize=True)  # it has an unbounded resonance
    monitor = Monitor(problem, progress=False)
    first_power_bound(monitor, Settings())
    assert monitor.bound.value == pytest.approx(1)


@pytest.mark.parametrize("factor", [2, 0.3, 1j])
@pytest.mark.parametrize("seed", range(3))
def test_a_repeated_equation_changes_nothing(seed, factor):
    rng = np.random.default_rng(seed)
    operator, (source, target, row) = rng.normal(size=(6, 6)) / 2 + 3 * np.eye(6), rng.normal(size=(3, 6))
    value, factors = row @ np.linalg.solve(operator, source), np.array([1, factor])
    once, twice = (
        wb.power_bound(wb.Problem(operator, source, wb.LeastSquares(target), constraints=equations))
        for equations in (
            wb.LinearEquations(row, value),
            wb.LinearEquations(np.outer(factors, row), factors * value),
        )
    )
    assert (twice.status, twice.value) == ("optimal", pytest.approx(once.value, rel=1e-5))
