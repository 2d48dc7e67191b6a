"""Other tools on the same problems, each written as its own users would."""

import time

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import problems
import wavebound as wb
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.relaxation import Relaxation
from wavebound.bounds.settings import Settings
from wavebound.model.results import Formulation
from wavebound.monitor import Monitor

ONE_THREAD = {"CLARABEL": {"max_threads": 1}}


def cvxpy_diagonal(problem, solver, **settings):
    """The paper's diagonal dual in nu, as a quadratic program. Its value at any nu is a true bound."""
    operator, source, target = problem.operator, problem.source, problem.objective.target
    nu, largest = cp.Variable(problem.size), cp.Variable(problem.size)
    limit = cp.abs(operator.T @ nu - 2 * target) + cp.abs(nu) <= largest
    program = cp.Problem(cp.Minimize(cp.sum_squares(largest) / 4 + source @ nu), [limit])
    program.solve(solver=solver, **ONE_THREAD.get(solver, {}), **settings)
    largest = np.abs(operator.T @ nu.value - 2 * target) + np.abs(nu.value)
    return target @ target - largest @ largest / 4 - source @ nu.value


def cvxpy_power(problem, solver, **settings):
    """The paper's SDP, with the solver's chordal decomposition if it has one. Returns the multipliers."""
    operator, source, target, size = problem.operator, problem.source, problem.objective.target, problem.size
    residual = sp.hstack([operator, sp.csr_array(-source[:, None])], format="csr")
    field = sp.eye_array(size, size + 1, format="csr")
    misfit = sp.hstack([sp.eye_array(size), sp.csr_array(-target[:, None])], format="csr")
    terms = sp.vstack(
        [sp.kron(residual[[i]], residual[[i]]) - sp.kron(field[[i]], field[[i]]) for i in range(size)]
    )
    multipliers, level = cp.Variable(size, nonneg=True), cp.Variable()
    corner = sp.csr_array(([1.0], ([size], [size])), (size + 1, size + 1))
    matrix = (
        misfit.T @ misfit
        + cp.reshape(terms.T @ multipliers, (size + 1, size + 1), order="C")
        - level * corner
    )
    cp.Problem(cp.Maximize(level), [matrix >> 0]).solve(
        solver=solver, **ONE_THREAD.get(solver, {}), **settings
    )
    return multipliers.value


def certified(problem, multipliers):
    """What a peer's multipliers prove, after the same repair that every back end gets."""
    template = wb.Bound(-np.inf, np.zeros(0), np.zeros(0), "", "")
    ledger = Ledger(Relaxation(problem, Formulation()), Monitor(problem), template, Settings())
    ledger.repair(multipliers)
    return ledger.value


def dolphindes_local(side, method="newton", tolerance=1e-6):
    """dolphindes' bound with both constraints at every cell, in its sparse form."""
    from dolphindes.cvxopt import OptimizationHyperparameters
    from dolphindes.photonics import Photonics_TM_FDFD

    geometry, mask, current = problems.dipole_geometry(side)
    device = Photonics_TM_FDFD(problems.OMEGA, geometry, problems.CHI, mask, current, sparseQCQP=True)
    incident = device.get_ei(current, update=True)
    vacuum = -np.sum(current.conj() * incident).real * geometry.dx**2 / 2
    linear = -1j * problems.OMEGA * incident[mask].conj() / 4
    device.set_objective(sp.csc_array((side**2, side**2), dtype=complex), linear, vacuum, denseToSparse=True)
    device.setup_QCQP(Pdiags="global", verbose=0)
    real, reactive = device.QCQP.Proj[0].diagonal(), device.QCQP.Proj[1].diagonal()
    start = np.repeat(device.bound_QCQP("newton")[1], side**2)
    cells = [
        sp.diags_array(whole * unit, format="csc") for whole in (real, reactive) for unit in np.eye(side**2)
    ]
    whole = device.QCQP
    local = type(whole)(whole.A0, whole.s0, whole.c0, whole.A1, whole.A2, whole.s1, cells, verbose=0)
    settings = OptimizationHyperparameters(opttol=tolerance)
    return local.solve_current_dual_problem(method, init_lags=start, opt_params=settings)[0]


def unit_seconds(size=251):
    """The unit of cost: cvxpy with Clarabel on the diagonal bound of `paper-2d`, on one thread."""
    problem, started = wb.benchmark("paper-2d", size=size), time.process_time()
    cvxpy_diagonal(problem, "CLARABEL")
    return time.process_time() - started
