"""Path following for the low-rank method: damped Newton steps on an `n` by `r` matrix of unknowns.

The constraints are replaced by the smooth penalty of `penalty.py`, and the *path* is that of its minima as it
tightens. Its *gap* estimates how far such a minimum is from the true optimum. Each step searches along a
parabola, whose bend is a second-order correction for the constraints' curvature [1]_. At a saddle point, the
most negative eigenvector of `T` becomes a new column [2]_.

The *shift* is this project's own: a small reward for energy in the columns after the first. It keeps `T`
strictly definite at each minimum, so that the multipliers there prove a bound.

References
----------
.. [1] J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer, 2006.
.. [2] M. Journée, F. Bach, P.-A. Absil and R. Sepulchre, "Low-rank optimization on the cone of positive
       semidefinite matrices", SIAM Journal on Optimization 20(5), 2010.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.linalg as la

from wavebound.arrays import Array
from wavebound.bounds.backends.native.low_rank.damping import Metric
from wavebound.bounds.backends.native.low_rank.newton_matrix import NewtonSystem
from wavebound.bounds.backends.native.low_rank.penalty import Penalty
from wavebound.linalg.cholesky import Solver

CORRECTIONS = 2
"""Further steps are taken with each factorisation while they are worth taking, up to this many."""
CONVERGED = 1e-4
"""A step that promises less than this share of the path's gap is not worth a correction."""
SHIFT = 0.4
"""The share of the path's gap that is spent on keeping `T` strictly definite."""
WORTH = 3e-4
"""A new column must gain this share of the path's gap; ten times more if equations add noise to `T`."""
GROW, DECAY = 8.0, 5.0
CENTRED, STILL = 0.1, 1e-3
"""Below these decrements, the multipliers are worth certifying, and further steps will change little."""
MAX_RANK = 12


@dataclass(frozen=True, eq=False)
class Point:
    """The unknowns, and what follows from them under the current penalty."""

    columns: Array
    values: Array
    products: Array
    merit: float
    called: Array
    """The multipliers that the penalty calls for here."""


class Path:
    """Minimises `objective + penalty - shift * |extra columns|^2` while the penalty tightens.

    At a minimum whose rank is high enough, `T` is at least `shift` times the unknowns' weights, so the
    multipliers certify a bound. With one column, a minimum is a design.
    """

    def __init__(
        self, system: NewtonSystem, metric: Metric, penalty: Penalty, multipliers: Array, columns: Array
    ) -> None:
        self.form, self.system, self.metric = system.form, system, metric
        self.penalty, self.multipliers = penalty, multipliers
        self.shift = self.damping = 0.0
        self.is_stretched = self.has_moved = False
        self.decrement = math.inf
        """The decrease that the last Newton step promised, over the path's gap."""
        self._solve: Solver | None = None
        self._stiffness = np.zeros(self.form.count)
        self.point = self._at(columns)
        self.limit_shift(math.inf)

    @property
    def rank(self) -> int:
        """The number of columns."""
        return int(self.point.columns.shape[1])

    @property
    def is_centred(self) -> bool:
        """Whether the last step ended near a minimum, or could not help."""
        return not self.has_moved or self.decrement < CENTRED

    @property
    def is_still(self) -> bool:
        """Whether further steps at this rank will change little."""
        return not self.has_moved or (self.decrement < STILL and self.damping < self.shift)

    def _at(self, columns: Array, values: Array | None = None) -> Point:
        form = self.form
        values = form.values(columns) if values is None else values
        products = form.products(values)
        penalty, called = self.penalty.evaluate(form.constraints @ products)
        merit = form.objective @ products + penalty - self.shift * self.metric.energy(columns[:, 1:])
        return Point(columns, values, products, float(merit), called)

    def move_to(self, columns: Array) -> None:
        """Replace the unknowns."""
        if columns.shape != self.point.columns.shape:
            self._solve = None
        self.point = self._at(columns)

    def tighten(self, factor: float, *, recentre: bool = False) -> None:
        """Move along the path."""
        self.penalty = self.penalty.tightened(factor, self.multipliers, recentre)
        self.limit_shift(math.inf, refresh=True)

    def reprice(self) -> None:
        """Widen the gap, and the shift with it, if the multipliers have outgrown their scale."""
        earlier, self.penalty = self.penalty, self.penalty.under(self.multipliers)
        self.limit_shift(self.shift * max(self.penalty.gap / earlier.gap, 1))

    def limit_shift(self, limit: float, refresh: bool = False) -> None:
        """Take the largest shift up to `limit` that costs no more than its share of the gap."""
        first, others = (self.metric.energy(part) for part in np.split(self.point.columns, [1], axis=1))
        room = others + 1e-4 * first + 10 * self.penalty.gap
        earlier, self.shift = (
            self.shift,
            min(limit, SHIFT * self.penalty.gap / room if self.rank > 1 else 0.0),
        )
        if refresh or self.shift != earlier:
            self.point = self._at(self.point.columns, self.point.values)

    def curvature(self, shift: float = 0.0) -> Array:
        """`T`, less a multiple of the unknowns' weights."""
        return self.metric.plus_weights(
            self.form.assembly.values(self.form.weights(self.multipliers)), -shift
        )

    def advance(self, widths: Array | None = None) -> None:
        """Factorise the Newton matrix, damped until it is definite, and take a few steps with it.

        With `widths`, unknown `i` moves only in its first `widths[i]` columns.
        """
        metric, self._solve, self.has_moved = self.metric, None, False
        self.limit_shift(self.shift)
        if self.rank > 1:
            metric.localise(self.point.values, self.penalty.mu)
        self._stiffness = self.penalty.stiffness(self.point.called, self.multipliers)
        assembled = self.system.assemble(self.point.values, self._stiffness, widths)
        matrix = self.curvature()
        relative_gap = self.penalty.gap / (metric.energy(self.point.columns) + self.penalty.gap)
        self.damping = max(self.damping / DECAY, 1e-3 * self.shift, 1e-13)
        while self.damping < 1e30:
            damped = matrix + self.damping * metric.values
            if solve := assembled.factor(damped, metric.plus_weights(damped, -self.shift)):
                self._solve = solve
                break
            self.damping = max(GROW * self.damping, self.shift, 1e-3 * min(self.decrement, 1) * relative_gap)
        else:
            return
        del assembled
        base = self.point.values
        length = self._step(solve, base, 20)
        if length < 0.1:
            self.damping *= GROW * DECAY
        for _ in range(CORRECTIONS if length >= 0.1 else 0):
            if (self.decrement < CONVERGED and not self.is_stretched) or not self._step(solve, base, 3):
                break
        self.has_moved = length > 0

    def _give_way(self, solve: Solver, base: Array, change: Array) -> Array:
        """The second-order correction: the move that cancels the quadratic effect of a `change` in the forms."""
        form = self.form
        pressure = self._stiffness * (form.constraints @ form.products(change))
        return -solve(form.linear.T @ form.slopes(form.constraints.T @ pressure, base))

    def _step(self, solve: Solver, base: Array, trials: int) -> float:
        """Search along a curve that follows the constraints' curvature, and return the length taken.

        `solve` was factorised at the forms' values `base`. The stiff part of the gradient must be taken
        there too, or its error would be amplified along the soft directions.
        """
        form, point = self.form, self.point
        stiff = form.slopes(form.constraints.T @ (point.called - self.multipliers), base)
        gradient = form.linear.T @ (form.slopes(form.weights(self.multipliers), point.values) + stiff)
        gradient[:, 1:] -= 2 * self.shift * self.metric.weights[:, None] * point.columns[:, 1:]
        step = -solve(gradient)
        change = form.linear @ step
        promised = -float(np.einsum("ij,ij->", gradient, step))
        bend = self._give_way(solve, base, change)
        bent = form.linear @ bend

        def at(length: float) -> Point:
            columns = point.columns + length * (step + length * bend)
            return self._at(columns, point.values + length * (change + length * bent))

        noise = 1e-14 * (abs(point.merit) + self.penalty.gap)
        for length in 0.6 ** np.arange(trials):
            if (trial := at(length)).merit <= point.merit - 1e-4 * length * promised + noise:
                break
        else:
            return 0.0
        # More gain than a convex model allows shows that damping held the step back. Equations' multipliers
        # have no barrier to steady them, and suffer from longer steps more than the merit gains.
        while (
            form.is_inequality.all()
            and length >= 1
            and point.merit - trial.merit > 0.7 * length * promised + noise
        ):
            if not (further := at(2 * length)).merit < trial.merit:
                break
            trial, length = further, 2 * length
        slope = form.constraints @ (form.products(base, change) + form.products(change, base))
        aim = point.called + self._stiffness * slope
        moved = self.multipliers + min(length, 1) * (aim - self.multipliers)
        self.multipliers = np.where(form.is_inequality, np.maximum(moved, self.multipliers / 10), moved)
        self.point, self.decrement = trial, max(length, 1) * promised / self.penalty.gap
        self.is_stretched = length > 1
        return float(length)

    def widen(self, may_grow: bool, is_stalled: bool = False) -> bool:
        """Add the most negative eigenvector of `T` as a column, or in place of the smallest. Says if it did.

        If a path with equations `is_stalled`, the column is added even where it gains nothing at once.
        """
        form, start = self.form, self.point
        damping = max(2 * self.damping, self.shift, 1e-13)
        lowest = self.metric.negative_direction(self.curvature(self.shift), damping)
        if lowest is None:
            return False
        vector, curvature = lowest
        bend = np.zeros_like(start.columns)
        if self._solve is not None:
            bend = self._give_way(self._solve, start.values, form.linear @ vector[:, None])
        self._solve = None
        best = self._best_new_column(vector, bend)
        may_lag = not form.is_inequality.all()  # no barrier steadies the multipliers of equations
        if may_lag and best is start:  # away from a minimum, the bend's own slope can hide the gain
            best = self._best_new_column(vector, 0 * bend)
        gain = start.merit - best.merit
        # The merit may gain from a clearly negative direction only once the multipliers have followed.
        if may_lag and may_grow and (is_stalled or (gain <= 0 and self.is_still)) and -curvature > self.shift:
            self.move_to(np.column_stack([start.columns, math.sqrt(self.penalty.gap) * vector]))
            return True
        if gain <= 0:
            return False
        slim, worth = self._without_smallest(best), WORTH if form.is_inequality.all() else 10 * WORTH
        # A Newton matrix that is definite with far less damping than T needs has no column to spare.
        if slim.merit < start.merit - gain / 2:
            self.point = slim
        elif may_grow and (gain > worth * self.penalty.gap or -curvature > 4 * self.damping):
            self.point = best
        return self.point is not start

    def _best_new_column(self, vector: Array, bend: Array) -> Point:
        """Search upward for the column's energy, or downward if a weak field leaves room for very little."""
        best = start = self.point
        for exponent in chain(range(-6, 20), range(-7, -18, -1)):
            if exponent > -6 and best is start:
                continue
            size = self.penalty.gap * 4.0**exponent
            trial = self._at(np.column_stack([start.columns + size * bend, math.sqrt(size) * vector]))
            if trial.merit < best.merit:
                best = trial
            elif best is not start:
                break
        return best

    def narrow(self) -> None:
        """Drop a column that has faded away."""
        if self.rank > 2:
            slim = self._without_smallest(self.point)
            if abs(slim.merit - self.point.merit) < 1e-5 * self.penalty.gap:
                self.point = slim

    def _without_smallest(self, point: Point) -> Point:
        first, others = np.split(point.columns, [1], axis=1)
        rotation = la.eigh(others.T @ (self.metric.weights[:, None] * others))[1]
        return self._at(np.column_stack([first, others @ rotation[:, :0:-1]]))
