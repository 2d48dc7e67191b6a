"""The diagonal bound by Mehrotra's predictor-corrector interior-point method [1]_.

The convex problem of `formulations/diagonal_qp.py` is solved as a quadratic program: minimise
`sum(t^2) - 2 target'z` subject to `t >= |z|` and `t >= |y|`. Its Newton matrix has the pattern of the
certificate's matrix `T`, so solver and checker share one symbolic analysis.

References
----------
.. [1] S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
       Optimization 2(4), 1992.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.backends.native.diagonal.cell_step import Cells
from wavebound.bounds.formulations.diagonal_qp import BoxProblem
from wavebound.bounds.tracking.task import Task
from wavebound.linalg.cholesky import Solver
from wavebound.linalg.congruence import Congruence

MAX_ITERATIONS = 100
ROUGH_TOLERANCE = 1e-3
"""Enough for a start."""
RUN = 4096
"""Cells are worked on in runs that fit the processor's cache."""
CENTRING_POWER = 5
GAP_OVER_DISTANCE = 50
"""The bound is about this much nearer to the optimum than the complementarity says."""


class Pace(NamedTuple):
    """A step's length over that to the first limit, the weight of its second-order term, and what it must leave."""

    reach: float
    second_order: float
    floor: float


BOLD, SAFE = Pace(1.3, 1.3, 0.03), Pace(0.99, 1.0, 0.0)
"""Where the field vanishes, slacks and multipliers fall together, and Mehrotra's safe step falls short."""
GOOD_STEP = 0.4
"""Steps are bold until one leaves more than this share of the gap."""


class Iterate:
    """The unknowns `z`, and the limits, slacks and multipliers of the tied cells."""

    def __init__(self, box: BoxProblem, task: Task) -> None:
        self._box, self._form, self._pace = box, task.form, BOLD
        pattern, count = self._form.assembly.pattern, box.tied.size
        pick = sp.eye_array(box.target.size, format="csr")[box.tied]
        self._unscale = box.field_scale[pattern.rows] * box.field_scale[pattern.columns] / box.unit
        self._rows = sp.vstack([pick, box.operator], format="csr")
        self._mixed = Congruence(self._rows, np.arange(count), count + np.arange(count), pattern)
        self._is_loose = np.isin(np.arange(box.target.size), box.loose)
        solve = self._factor(np.full(count, 0.5), np.full(count, 0.5), np.zeros(count))
        self.z = box.target if solve is None else solve(box.target + box.operator.T @ box.source / 2)
        start = np.stack([self.z[box.tied], box.operator @ self.z - box.source])
        margin = 0.3 * (np.sqrt(np.mean(start**2)) or 1.0)
        self._runs = [
            (span := slice(first, first + RUN), Cells(start[:, span], margin))
            for first in range(0, count, RUN)
        ]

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
        return 2 * self._box.unit * sum(cells.gap for _, cells in self._runs)

    def multipliers(self, ahead: bool = False) -> Array:
        """The vector lambda: now, or extrapolated, which is usually several times nearer to the optimum."""
        return self._box.multipliers(np.concatenate([cells.shares(ahead) for _, cells in self._runs]))

    def advance(self) -> bool:
        """Take one predictor-corrector step; False if the Newton matrix cannot be factorised."""
        box, runs = self._box, self._runs
        terms = np.empty((5, box.tied.size))
        for span, cells in runs:
            terms[:, span] = cells.linearise()
        solve = self._factor(*terms[:3])
        if solve is None:
            return False
        base, pull = box.target - self._is_loose * self.z, terms[3:]

        def direction() -> tuple[Array, Array]:
            dz = solve(base + self._rows.T @ pull.ravel())
            return dz, (self._rows @ dz).reshape(2, -1)

        change, gap = direction()[1], sum(cells.gap for _, cells in runs)
        speeds, curvatures = np.transpose([cells.predict(change[:, span]) for span, cells in runs])
        length = 1 / max(speeds.max(), 1.0)
        centring = (1 - length - length**2 * curvatures.sum() / gap) ** CENTRING_POWER
        for span, cells in runs:
            pull[:, span] = cells.correct(centring * gap / (4 * box.tied.size), self._pace.second_order)
        dz, change = direction()
        length = min(self._pace.reach * min(cells.limit(change[:, span]) for span, cells in runs), 1.0)
        for _, cells in runs:
            cells.move(length, self._pace.floor)
        if sum(cells.gap for _, cells in runs) > GOOD_STEP * gap:
            self._pace = SAFE
        self.z = self.z + length * dz
        return bool(np.isfinite(self.z).all())


def solve_box(box: BoxProblem, task: Task) -> None:
    """Iterate until the certified bound is within the tolerance of the convex problem's value."""
    with task.form.cholesky.threads():
        _iterate(box, task)


def _iterate(box: BoxProblem, task: Task) -> None:
    if box.tied.size == 0:
        task.convergence.measure(box.value(box.target), box.magnitude(box.target))
        task.best.propose(box.multipliers(np.zeros(0)))
        return
    iterate = Iterate(box, task)
    ceiling = np.inf
    for _ in range(MAX_ITERATIONS):
        ceiling = min(ceiling, box.value(iterate.z))
        task.convergence.measure(ceiling, box.magnitude(iterate.z))
        task.columns = (box.field_scale * iterate.z)[:, None]
        task.convergence.claimed = ceiling - iterate.gap
        is_near = task.convergence.is_negligible(iterate.gap / GAP_OVER_DISTANCE)
        task.best.pending = iterate.multipliers(
            ahead=is_near and not task.convergence.is_negligible(iterate.gap)
        )
        if is_near or task.monitor.is_watched:
            task.best.propose(task.best.pending)
        if task.convergence.is_done or task.convergence.is_negligible(1e4 * iterate.gap):
            return
        task.convergence.step()
        if not iterate.advance():
            return
