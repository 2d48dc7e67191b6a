"""The general diagonal bound of a large problem, as a cone program in the paper's `nu`.

Its SDP has a solution of high rank, which suits neither the dense nor the low-rank method.
"""

from __future__ import annotations

import warnings

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.forms import Forms
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.scaling import separable_weights


def solve_separable(ledger: Ledger) -> bool:
    """Solve the relaxation if it is a plain diagonal bound with positive weights, and say whether it was.

    The multipliers `nu` of the rows `y + d w` and of the linear equations leave the Lagrangian
    `sum(weights |z|^2) + Re(conj(pull + d push) z)`, whose least value is at `d = -1` or `1` in each group.
    """
    relaxation, channels, size = ledger.relaxation, ledger.relaxation.channels, ledger.relaxation.problem.size
    separable = separable_weights(relaxation.numerator)
    if relaxation.formulation.family != "physics" or relaxation.inequalities or channels.count == 0:
        return False
    if separable is None or np.any(separable[0] <= 0):
        return False
    import cvxpy as cp

    root, unit = np.sqrt(separable[0]), np.sqrt(ledger.scales.objective / size)
    rows = Forms.stack([channels.seen - channels.above, channels.physics, channels.conditions]).matrix
    matrix, constants = rows[:, 1:] @ sp.diags_array(1 / root), rows[:, [0]].toarray().ravel() / unit
    norms = sp.linalg.norm(matrix, axis=1)
    cells, groups = channels.owner, relaxation.lifted.size
    norms[: cells.size] = 1 / root[cells]
    norms[norms == 0] = 1
    matrix, constants = sp.diags_array(1 / norms) @ matrix, constants / norms
    linear, fixed = separable[1] / (root * unit), np.delete(np.arange(size), cells)
    members = sp.csr_array((np.ones(cells.size), (channels.group, np.arange(cells.size))))

    is_complex = relaxation.form.is_complex
    nu, worst = cp.Variable(constants.size, complex=is_complex), cp.Variable(groups)
    # cvxpy scrambles a complex sparse matrix whose indices are not sorted.
    pull, push = matrix.conj().T.sorted_indices() @ nu + linear, nu[: cells.size]
    ends = [members @ cp.square(cp.abs(pull[cells] + d * push)) / 4 <= worst for d in (-1, 1)]
    cost = cp.sum(worst) - (cp.real(constants.conj() @ nu) if is_complex else constants @ nu)
    program = cp.Problem(cp.Minimize(cost + cp.sum_squares(pull[fixed]) / 4 if fixed.size else cost), ends)
    ledger.step()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            precision = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
            program.solve(solver="CLARABEL", time_limit=max(ledger.monitor.remaining, 1e-3), **precision)
    except cp.SolverError:
        return False
    if nu.value is None:
        return False

    # The multipliers of d^2 <= 1 and Im(d) = 0 that make the Lagrangian least at the worse end.
    mixed = members @ (pull.value[cells] * push.value.conj()) / 4
    position = members @ np.abs(push.value) ** 2 / 4 + np.abs(mixed.real)
    multipliers, on_rows = np.zeros(ledger.form.count), unit * nu.value / norms
    multipliers[relaxation.rows("switch")] = _parts(on_rows[: cells.size], is_complex)
    multipliers[relaxation.rows("equation")] = _parts(on_rows[cells.size :], is_complex)
    multipliers[relaxation.rows("position")] = unit**2 * (position * (1 + 1e-9) + 1e-12 * position.mean())
    multipliers[relaxation.rows("real position")] = 2 * unit**2 * mixed.imag if is_complex else []

    # The relaxed solution mixes each group's two ends. One extra column can hold all their spreads.
    low, high = (np.maximum(end.dual_value, 0) for end in ends)
    mean = (high - low) / np.maximum(high + low, 1e-300)
    columns = np.zeros((ledger.form.size, 2), nu.value.dtype)
    columns[size:] = np.column_stack([mean, np.sqrt(1 - mean**2)])
    columns[:size, 0] = -pull.value / 2
    columns[cells] -= push.value[:, None] * columns[size:][channels.group] / 2
    columns[:size] *= (unit / root)[:, None]
    values = ledger.form.values(columns)
    ledger.columns, ledger.details["method"] = columns, "cone program"
    ledger.measure_primal(
        ledger.form, ledger.form.products(values), np.sum(np.abs(values) ** 2, axis=1), multipliers
    )
    ledger.repair(multipliers)
    ledger.monitor.check()
    return True


def _parts(values: Array, is_complex: bool) -> Array:
    return np.append(values.real, values.imag) if is_complex else values
