"""Newton's method on the penalised problem in an `n` by `r` matrix of unknowns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from wavebound.arrays import Array
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.native.metric import Metric
from wavebound.bounds.native.newton import NewtonSystem
from wavebound.bounds.native.penalty import Penalty
from wavebound.bounds.scaling import generic_field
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

    def __init__(self, ledger: Ledger, system: NewtonSystem, rank: int, gap: float | None = None) -> None:
        self.form, self._system, self._metric = ledger.real_form, system, Metric(ledger)
        form, scales = self.form, ledger.scales
        self.multipliers = np.where(form.is_inequality, scales.multipliers / 2, scales.centre)
        columns = ledger.columns
        if columns is None:
            problem = ledger.relaxation.problem
            columns = ledger.relaxation.point(generic_field(problem), np.zeros(problem.space.size))[:, None]
        elif ledger.multipliers is not None:
            self.multipliers = 0.1 * self.multipliers + 0.9 * ledger.multipliers
        if np.iscomplexobj(columns):
            columns = np.stack([columns.real, columns.imag], axis=1).reshape(form.size, -1)
        columns = columns[:, :rank]
        # The first penalty is soft enough that the start's violations call for ordinary multipliers.
        violation = form.violations(form.products(form.values(columns))) * scales.multipliers / 2
        count = max(form.count, 1)
        mu = max((gap or scales.objective) / count, float(la.norm(violation)) / math.sqrt(count))
        self.penalty = Penalty(mu, scales.multipliers / 2, scales.centre, form.is_inequality)
        self.shift = self.damping = 0.0
        self.is_stretched = False
        self.decrement = math.inf
        """The decrease that the last Newton step promised, over the path's gap."""
        self._solve: Solver | None = None
        self._stiffness = np.zeros(form.count)
        noise = [math.sqrt(self.penalty.gap) * each for each in self._metric.noise(rank - columns.shape[1])]
        self.point = self._at(np.column_stack([columns, *noise]))
        self._limit_shift(math.inf)

    @property
    def rank(self) -> int:
        """The number of columns."""
        return int(self.point.columns.shape[1])

    def _at(self, columns: Array, values: Array | None = None) -> Point:
        form = self.form
        values = form.values(columns) if values is None else values
        products = form.products(values)
        penalty, called = self.penalty.evaluate(form.constraints @ products)
        merit = form.objective @ products + penalty - self.shift * self._metric.energy(columns[:, 1:])
        return Point(columns, values, products, float(merit), called)

    def tighten(self, factor: float) -> None:
        """Move along the path."""
        self.penalty = self.penalty.tightened(factor, self.multipliers)
        self._limit_shift(math.inf, refresh=True)

    def _limit_shift(self, limit: float, refresh: bool = False) -> None:
        first, others = (self._metric.energy(part) for part in np.split(self.point.columns, [1], axis=1))
        room = others + 1e-4 * first + 10 * self.penalty.gap
        earlier, self.shift = (
            self.shift,
            min(limit, SHIFT * self.penalty.gap / room if self.rank > 1 else 0.0),
        )
        if refresh or self.shift != earlier:
            self.point = self._at(self.point.columns, self.point.values)

    def advance(self) -> bool:
        """Factorise the Newton matrix, damped until it is definite, and step; False if no step helps."""
        form, metric, self._solve = self.form, self._metric, None
        self._limit_shift(self.shift)
        if self.rank > 1:
            metric.localise(self.point.values, 100 * self.penalty.mu)
        self._stiffness = self.penalty.stiffness(self.point.called, self.multipliers)
        assembled = self._system.assemble(self.point.values, self._stiffness)
        matrix = form.assembly.values(form.weights(self.multipliers))
        relative_gap = self.penalty.gap / (metric.energy(self.point.columns) + self.penalty.gap)
        self.damping = max(self.damping / DECAY, 1e-3 * self.shift, 1e-13)
        while self.damping < 1e30:
            damped = matrix + self.damping * metric.values
            if solve := assembled.factor(damped, metric.plus_weights(damped, -self.shift)):
                self._solve = solve
                break
            self.damping = max(GROW * self.damping, self.shift, 1e-3 * min(self.decrement, 1) * relative_gap)
        else:
            return False
        del assembled
        base = self.point.values
        length = self._step(solve, base, 20)
        if length < 0.1:
            self.damping *= GROW * DECAY
        for _ in range(CORRECTIONS if length >= 0.1 else 0):
            if (self.decrement < CONVERGED and not self.is_stretched) or not self._step(solve, base, 3):
                break
        return length > 0

    def _give_way(self, solve: Solver, base: Array, change: Array) -> Array:
        """How the columns should move to cancel the second-order effect of a `change` in the forms."""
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
        gradient[:, 1:] -= 2 * self.shift * self._metric.weights[:, None] * point.columns[:, 1:]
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

    def widen(self, may_grow: bool) -> bool:
        """Bring in the direction in which `T` is most negative, if that is what holds the path back."""
        form, start = self.form, self.point
        matrix = self._metric.plus_weights(form.assembly.values(form.weights(self.multipliers)), -self.shift)
        lowest = self._metric.negative_direction(matrix, max(2 * self.damping, self.shift, 1e-13))
        if lowest is None or self._solve is None:
            return False
        vector, curvature = lowest
        bend = self._give_way(self._solve, start.values, form.linear @ vector[:, None])
        best, self._solve = start, None
        for size in self.penalty.gap * 4.0 ** np.arange(-6, 20):
            trial = self._at(np.column_stack([start.columns + size * bend, math.sqrt(size) * vector]))
            if not trial.merit < best.merit:
                break
            best = trial
        gain = start.merit - best.merit
        if gain <= 0:
            return False
        slim, worth = self._without_smallest(best), WORTH if form.is_inequality.all() else 10 * WORTH
        # A Newton matrix that is definite with far less damping than T needs has no column to spare.
        if slim.merit < start.merit - gain / 2:
            self.point = slim
        elif may_grow and (gain > worth * self.penalty.gap or -curvature > 4 * self.damping):
            self.point = best
        return self.point is not start

    def narrow(self) -> None:
        """Drop a column that has faded away."""
        if self.rank > 2:
            slim = self._without_smallest(self.point)
            if abs(slim.merit - self.point.merit) < 1e-5 * self.penalty.gap:
                self.point = slim

    def _without_smallest(self, point: Point) -> Point:
        first, others = np.split(point.columns, [1], axis=1)
        rotation = la.eigh(others.T @ (self._metric.weights[:, None] * others))[1]
        return self._at(np.column_stack([first, others @ rotation[:, :0:-1]]))
