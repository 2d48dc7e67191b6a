"""Answers to compare with: plain dense algebra, cvxpy, and the Maxwell cases with their baseline."""

import itertools
import os
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb

MAXWELL_CASES = Path(__file__).resolve().parents[2] / "shared" / "maxwell-cases"
MAXWELL_NAMES = ["ldos_r20_m10", "abs_r20_m10", "ldos_r40_m20", "ldos_r60_m30"]


def seeds(count):
    """The seeds of a property test. `WAVEBOUND_TEST_SEEDS` asks for more."""
    return range(int(os.environ.get("WAVEBOUND_TEST_SEEDS", count)))


def maxwell_case(name, chi=None, limits=wb.Boolean):
    """A 2D Maxwell problem whose operator comes from dolphindes. Skips if the data is absent."""
    if not MAXWELL_CASES.is_dir():
        pytest.skip("the Maxwell cases are not beside the checkout")
    data = np.load(MAXWELL_CASES / f"{name}.npz")
    operator = sp.csc_array((data["M_data"], data["M_indices"], data["M_indptr"]), tuple(data["M_shape"]))
    mask, omega, step = data["mask"].ravel().astype(bool), float(data["omega"]), float(data["dl"])
    chi = complex(data["chi"] if chi is None else chi)
    if name.startswith("ldos"):
        objective = wb.Linear(-(step**2) * data["j"].ravel() / 2)
    else:
        weight = omega * step**2 * chi.imag / (2 * abs(chi) ** 2)
        rows = operator.tocsr()[np.flatnonzero(mask)]
        objective = wb.SumOfSquares(rows / omega**2, data["b"][mask] / omega**2, weight)
    parameters = limits(0, -(omega**2) * chi * mask)
    return wb.Problem(operator, data["b"], objective, parameters, maximize=True, grid=data["mask"].shape)


def best_rounded_mma(name):
    """The best of 20 runs of MMA on a Maxwell case's box, from random starts, each rounded to two values."""
    problem, box = maxwell_case(name), maxwell_case(name, limits=wb.Box)
    starts = np.random.default_rng(0).uniform(-1, 1, (20, box.space.size))
    relaxed = [wb.find_design(box, "mma", start=box.space.theta(start), progress=False) for start in starts]
    rounded = [problem.space.theta(np.where(box.space.position(each.theta) > 0, 1, -1)) for each in relaxed]
    return max(wb.simulate(problem, theta).objective for theta in rounded)


def designs(problem, samples=30, seed=0):
    """Every corner, and for a Box some random designs, simulated. Singular ones are left out."""
    space, rng = problem.space, np.random.default_rng(seed)
    positions = list(itertools.product((-1.0, 1.0), repeat=space.size))
    if not space.boolean:
        positions += list(rng.uniform(-1, 1, (samples, space.size)))
    for position in positions:
        try:
            yield wb.simulate(problem, space.theta(np.array(position)))
        except wb.WaveBoundError:
            continue


def assert_unbeaten(problem, bound):
    """No feasible design is better than the bound, and the bound verifies."""
    wb.verify(wb.Result(problem, None, bound))
    for design in designs(problem):
        if design.feasible:
            assert problem.sense * (design.objective - bound.value) >= -1e-11 * abs(design.objective)


def _solve(program):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program.solve(solver="CLARABEL")
        except cp.SolverError:
            return np.nan
    return program.value


def _homogeneous(hessian, linear, constant):
    return np.block([[np.array([[constant]]), linear.conj()[None] / 2], [linear[:, None] / 2, hessian / 2]])


def sdp_value(operator, source, hessian, linear, constant, boolean=False):
    """The primal SDP for `|theta| <= 1`, in the field itself."""
    size = source.size
    residual, field = np.column_stack([-source, operator]), np.eye(size + 1)[1:]
    is_complex = np.iscomplexobj(residual)
    matrix = cp.Variable((size + 1, size + 1), **{"hermitian" if is_complex else "symmetric": True})
    real = cp.real if is_complex else lambda value: value
    constraints = [matrix >> 0, real(matrix[0, 0]) == 1]
    for y, z in zip(residual, field, strict=True):
        power = real(y @ matrix @ y.conj() - z @ matrix @ z)
        constraints.append(power == 0 if boolean else power <= 0)
        if is_complex:
            constraints.append(cp.imag(y @ matrix @ z) == 0)
    cost = real(cp.trace(_homogeneous(hessian, linear, constant) @ matrix))
    return _solve(cp.Problem(cp.Minimize(cost), constraints))


def least_squares_sdp(operator, source, target, weights, boolean=False):
    """`sdp_value` for a weighted distance from a target."""
    squares = np.abs(weights) ** 2
    parts = np.diag(2 * squares), -2 * squares * target, squares @ np.abs(target) ** 2
    return sdp_value(operator, source, *parts, boolean)


def diagonal_dual(operator, source, target, weights, lower, upper, groups):
    """The paper's diagonal dual in nu, for positive weights."""
    nu = cp.Variable(source.size, complex=True)
    ends = []
    for end in (lower, upper):
        slope = -(operator + np.diag(end)).conj().T @ nu
        conjugate = cp.square(cp.abs(slope)) / (4 * weights**2) + cp.real(cp.multiply(target.conj(), slope))
        ends.append((groups == np.unique(groups)[:, None]).astype(float) @ conjugate)
    return _solve(cp.Problem(cp.Maximize(-cp.sum(cp.maximum(*ends)) - cp.real(source.conj() @ nu))))
