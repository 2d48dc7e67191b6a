"""The diagonal bound by Mehrotra's interior-point method, on the pattern of the certificate's own matrix."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.box_problem import BoxProblem
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.native.steps import step_to_boundary
from wavebound.linalg.cholesky import Solver
from wavebound.linalg.pattern import Congruence

MAX_ITERATIONS = 100


class Iterate:
    """The unknowns `z`, the limits `t >= +-z, +-y`, and those four rows' slacks and multipliers."""

    def __init__(self, box: BoxProblem, ledger: Ledger) -> None:
        self._box, self._form = box, ledger.form
        pick = sp.eye_array(box.target.size, format="csr")[box.tied]
        self._mixed = Congruence(pick, box.operator, self._form.assembly.pattern)
        pattern = self._form.assembly.pattern
        self._unscale = box.field_scale[pattern.rows] * box.field_scale[pattern.columns] / box.unit
        self._transposed = sp.csr_array(box.operator.T)
        self._is_loose = np.isin(np.arange(box.target.size), box.loose)
        solve = self._factor(
            np.full(box.tied.size, 0.5), np.full(box.tied.size, 0.5), np.zeros(box.tied.size)
        )
        self.z = box.target if solve is None else solve(box.target + self._transposed @ box.source / 2)
        rows = self._rows(self.z, box.source)
        self.t = np.abs(rows).max(axis=0) + 0.3 * (np.sqrt(np.mean(rows**2)) or 1.0)
        self.slack = self.t - rows
        self.dual = np.tile(self.t / 4, (4, 1))

    def _rows(self, z: Array, source: Array | float) -> Array:
        own, y = z[self._box.tied], self._box.operator @ z - source
        return np.stack([own, -own, y, -y])

    def _pull(self, own: Array, y: Array) -> Array:
        total = self._transposed @ y
        total[self._box.tied] += own
        return total

    def _factor(self, own: Array, y: Array, mixed: Array) -> Solver | None:
        """Factorise the form `sum(own z^2 + y y^2 + mixed z y)`. The certificate's assembly gives `y^2 - z^2`."""
        box, form = self._box, self._form
        multipliers = np.zeros(box.target.size)
        multipliers[box.tied] = y * box.weights[box.tied]
        values = form.assembly.values(form.constraints.T @ multipliers) * self._unscale + self._mixed.values(
            mixed
        )
        diagonal = form.assembly.pattern.diagonal
        values[diagonal[box.tied]] += own + y
        values[diagonal] += self._is_loose
        for regularisation in (1e-15, 1e-12, 1e-9, 1e-6):
            values[diagonal] += regularisation * (values[diagonal] + (box.weights == 0))
            if solve := form.cholesky.factor(values):
                return solve
        return None

    @property
    def gap(self) -> float:
        """The complementarity, in the units of the objective."""
        return 2 * self._box.unit * float(np.vdot(self.slack, self.dual))

    @property
    def shares(self) -> Array:
        """The part of each cell's multipliers that falls on `y`."""
        return (self.dual[2] + self.dual[3]) / self.dual.sum(axis=0)

    def advance(self) -> bool:
        """Take one predictor-corrector step; False if the Newton matrix cannot be factorised."""
        box, slack, dual = self._box, self.slack, self.dual
        a, b, c, d = ratio = dual / slack
        total = 1 + a + b + c + d
        # Eliminating t leaves these coefficients, written so that nothing cancels.
        own, y = ((a + b) * (1 + c + d) + 4 * a * b) / total, ((c + d) * (1 + a + b) + 4 * c * d) / total
        solve = self._factor(own, y, -2 * (a - b) * (c - d) / total)
        if solve is None:
            return False

        lean, tilt, base = (a - b) / total, (c - d) / total, box.target - self._is_loose * self.z

        def direction(surplus: Array, own: Array | float, y: Array | float) -> tuple[Array, Array, Array]:
            """The Newton step for target multipliers with this sum less `t`, and these two differences."""
            dz = solve(base + self._pull(lean * surplus - own, tilt * surplus - y))
            change = self._rows(dz, 0.0)
            dt = surplus / total + lean * change[0] + tilt * change[2]
            return dz, dt, np.subtract(dt, change, out=change)

        # The predictor aims at zero, so each multiplier changes by the share -1 - relative.
        relative = direction(-self.t, 0.0, 0.0)[2] / slack
        length = 1 / max(-relative.min(), 1 + relative.max(), 1.0)
        aim = (1 + relative) * relative * dual
        gap = float(np.einsum("ij,ij->", slack, dual))
        centring = (1 - length - length**2 * float(np.einsum("ij,ij->", aim, slack)) / gap) ** 3
        aim += centring * gap / slack.size / slack
        dz, dt, d_slack = direction(aim.sum(axis=0) - self.t, aim[0] - aim[1], aim[2] - aim[3])
        d_dual = aim - dual - ratio * d_slack
        length = min(0.99 * min(step_to_boundary(slack, d_slack), step_to_boundary(dual, d_dual)), 1.0)
        self.z, self.t = self.z + length * dz, self.t + length * dt
        self.slack, self.dual = slack + length * d_slack, dual + length * d_dual
        return bool(np.isfinite(self.z).all())


def solve_box(box: BoxProblem, ledger: Ledger) -> None:
    """Iterate until the certified bound is within the tolerance of the convex problem's value."""
    with ledger.form.cholesky.threads():
        _iterate(box, ledger)


def _iterate(box: BoxProblem, ledger: Ledger) -> None:
    if box.tied.size == 0:
        ledger.measure(box.value(box.target), box.magnitude(box.target))
        ledger.certify(box.multipliers(np.zeros(0)))
        return
    iterate = Iterate(box, ledger)
    ceiling = np.inf
    for _ in range(MAX_ITERATIONS):
        ceiling = min(ceiling, box.value(iterate.z))
        ledger.measure(ceiling, box.magnitude(iterate.z))
        ledger.columns = (box.field_scale * iterate.z)[:, None]
        ledger.pending = box.multipliers(iterate.shares)
        ledger.claimed = ceiling - iterate.gap
        # The dual function at these multipliers is far nearer to the optimum than the complementarity says.
        if ledger.is_negligible(iterate.gap / 10) or ledger.monitor.is_watched:
            ledger.certify(ledger.pending)
        if ledger.is_done or ledger.is_negligible(1e4 * iterate.gap):
            return
        ledger.step()
        if not iterate.advance():
            return
