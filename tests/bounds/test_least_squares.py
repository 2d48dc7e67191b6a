"""Properties of both bounds on small random real problems, awkward ones among them."""

import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb
from references import assert_unbeaten, diagonal_dual, least_squares_sdp, seeds

KINDS = [
    "plain",
    "sparse",
    "weighted",
    "uneven",
    "singular",
    "zero weights",
    "zero source",
    "zero target",
    "one",
]


def data(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    size = 1 if kind == "one" else int(rng.integers(2, 7))
    operator = rng.normal(size=(size, size)) * rng.choice([0.5, 2.0, 5.0])
    source, target, weights = rng.normal(size=size), rng.normal(size=size), np.ones(size)
    if kind == "sparse" or (kind == "zero weights" and seed % 2):
        operator *= rng.random((size, size)) < 0.5
    if kind in ("weighted", "zero weights"):
        weights = rng.uniform(0.2, 3, size)
    if kind == "uneven":
        weights = 10 ** rng.uniform(-1.5, 1.5, size)
    if kind == "singular":
        operator[-1] = operator[0]
    if kind == "zero weights":
        weights[rng.choice(size, rng.integers(1, size // 2 + 1), replace=False)] = 0
    return operator, source * (kind != "zero source"), target * (kind != "zero target"), weights


def close(first, second, scale, tolerance=1e-4):
    return abs(first - second) <= tolerance * max(abs(second), 1e-2 * scale)


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("limits", [wb.Box, wb.Boolean])
@pytest.mark.parametrize("kind", KINDS)
def test_power_bound_is_the_sdp_and_lies_between_the_diagonal_bound_and_every_design(kind, limits, seed):
    operator, source, target, weights = data(kind, seed)
    problem = wb.Problem(operator, source, wb.LeastSquares(target, weights), limits(-1, 1))
    diagonal, power = wb.diagonal_bound(problem), wb.power_bound(problem)
    expected = least_squares_sdp(operator, source, target, weights, limits is wb.Boolean)
    if np.isfinite(expected):
        assert close(power.value, expected, np.sum((weights * target) ** 2))
    assert diagonal.value <= power.value
    assert diagonal.status == "optimal"
    assert_unbeaten(problem, power)
    assert_unbeaten(problem, diagonal)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["plain", "weighted", "singular", "zero source", "one"])
def test_diagonal_bound_is_the_papers_dual_in_nu(kind, seed):
    operator, source, target, weights = data(kind, seed)
    bound = wb.diagonal_bound(wb.Problem(operator, source, wb.LeastSquares(target, weights)))
    ones = np.ones(source.size)
    expected = diagonal_dual(operator, source, target, weights, -ones, ones, np.arange(source.size))
    assert close(bound.value, expected, np.sum((weights * target) ** 2), 1e-5)
    assert np.all((bound.multipliers >= 0) & (bound.multipliers <= weights**2))


@pytest.mark.parametrize("compute", [wb.diagonal_bound, wb.power_bound])
@pytest.mark.parametrize("seed", range(3))
def test_multipliers_are_lambda_of_the_dual_function(compute, seed):
    operator, source, target, weights = data("weighted", seed)
    bound = compute(wb.Problem(operator, source, wb.LeastSquares(target, weights)))
    squares, multipliers = np.diag(weights**2), np.diag(bound.multipliers)
    matrix = squares - multipliers + operator.T @ multipliers @ operator
    vector = squares @ target + operator.T @ multipliers @ source
    dual = (
        target @ squares @ target + source @ multipliers @ source - vector @ np.linalg.solve(matrix, vector)
    )
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert bound.value == pytest.approx(dual, abs=1e-8)


@pytest.mark.parametrize("solver", ["diagonal", "dense", "low-rank"])
@pytest.mark.parametrize("seed", range(4))
def test_units_and_order_change_nothing(solver, seed):
    def bound(*arguments):
        problem = wb.Problem(*arguments)
        return wb.diagonal_bound(problem) if solver == "diagonal" else wb.power_bound(problem, solver=solver)

    rng = np.random.default_rng(seed)
    base = wb.benchmark("paper-1d", size=40)
    operator = base.operator.toarray() + np.diag(rng.normal(size=39) / 10, 1)
    source, target, weights = base.source, base.objective.target, rng.uniform(0.5, 2, 40)
    expected = bound(operator, source, wb.LeastSquares(target, weights)).value
    # A unit for each equation and each cell, a shift of the limits, a unit for the objective, a new order.
    rows, cells, shift = 10 ** rng.uniform(-6, 6, 40), 10 ** rng.uniform(-6, 6, 40), rng.normal(size=40)
    unit, order = 10 ** rng.uniform(-6, 6), rng.permutation(40)
    scaled = (rows[:, None] * (operator - np.diag(shift)) / cells)[order][:, order]
    limits = wb.Box(((shift - 1) * rows / cells)[order], ((shift + 1) * rows / cells)[order])
    objective = wb.LeastSquares((cells * target)[order], (unit * weights / cells)[order])
    found = bound(sp.csr_array(scaled), (rows * source)[order], objective, limits)
    assert found.status == "optimal"
    assert found.value / unit**2 == pytest.approx(expected, rel=2e-6)
