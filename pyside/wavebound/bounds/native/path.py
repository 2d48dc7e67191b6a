"""Newton's method on the penalised problem in an `n` by `r` matrix of unknowns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from wavebound.arrays import Array
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.native.newton import NewtonSystem
from wavebound.bounds.native.penalty import Penalty
from wavebound.bounds.scaling import generic_field
from wavebound.linalg.cholesky import Solver

CORRECTIONS = 2
"""Further steps are taken with each factorisation while they succeed, up to this many."""
SHIFT = 0.1
"""The share of the path's gap that is spent on keeping `T` strictly definite."""
GROW, DECAY = 8.0, 5.0
FLOOR = 1e-4
WORTH = 1e-2
MU0=1


@dataclass(frozen=True, eq=False)
class Point:
    """The unknowns, and what follows from them under the current penalty."""

    columns: Array
    values: Array
    products: Array
    merit: float
    called: Array


class Path:
    """Minimises `objective + penalty - shift * |extra columns|^2` while the penalty tightens.

    At a minimum whose rank is high enough, `T` is at least `shift` times the unknowns' weights, so the
    multipliers certify a bound. With one column, a minimum is a design.
    """

    def __init__(self, ledger: Ledger, system: NewtonSystem, rank: int, gap: float | None = None) -> None:
        self.form, self._system = ledger.real_form, system
        form, scales = self.form, ledger.scales
        self._random = np.random.default_rng(ledger.settings.seed)
        self.weights = np.repeat(scales.unknowns, 2 if ledger.form.is_complex else 1)
        self._metric, self._smooth = self._find_metric(ledger)
        self._metric_matrix = form.assembly.pattern.matrix(self._metric)
        self.multipliers = np.where(form.is_inequality, scales.multipliers / 2, scales.centre)
        if ledger.multipliers is not None and ledger.columns is not None:
            self.multipliers = 0.1 * self.multipliers + 0.9 * ledger.multipliers
        columns = ledger.columns
        if columns is None:
            problem = ledger.relaxation.problem
            columns = ledger.relaxation.point(generic_field(problem), np.zeros(problem.space.size))[:, None]
        if np.iscomplexobj(columns):
            columns = np.stack([columns.real, columns.imag], axis=1).reshape(form.size, -1)
        mu = (gap or scales.objective) / max(form.count, 1)
        violation = form.constraints @ form.products(form.values(columns))
        violation[form.is_inequality] = np.maximum(violation[form.is_inequality], 0)
        mu = MU0*max(mu, float(la.norm(violation * scales.multipliers / 2)) / math.sqrt(max(form.count, 1)))
        self.penalty = Penalty(mu, scales.multipliers / 2, scales.centre, form.is_inequality)
        self.shift = self.damping = 0.0
        self.decrement = math.inf
        """The decrease that the last Newton step promised, over the path's gap."""
        noise = [self._noise() * math.sqrt(self.penalty.gap) for _ in range(rank - columns.shape[1])]
        self.point = self._at(np.column_stack([columns[:, :rank], *noise]))

    def _find_metric(self, ledger: Ledger) -> tuple[Array, Solver]:
        """The matrix of `sum(|y|^2 + |w|^2)` in natural units. It measures steps as the physics sees them."""
        relaxation, whole = ledger.relaxation, ledger.relaxation.form.real
        rows, multipliers = relaxation.rows("power"), np.zeros(whole.count)
        multipliers[rows] = relaxation.cache["scales"].multipliers[rows]
        matrix = whole.assembly.values(whole.constraints.T @ multipliers)
        for factor in 2.0 * 4.0 ** np.arange(40):
            if solve := whole.cholesky.factor(metric := self._plus_weights(matrix, factor)):
                return metric, solve
        raise la.LinAlgError("the problem's scales overflow")

    def _plus_weights(self, matrix: Array, factor: float) -> Array:
        total = matrix.copy()
        total[self.form.assembly.pattern.diagonal] += factor * self.weights
        return total

    def _noise(self) -> Array:
        """A smooth random column of unit weighted norm."""
        column = self._smooth(self._random.standard_normal(self.form.size) * np.sqrt(self.weights))
        return column / math.sqrt(self.weights @ column**2 or 1.0)

    def _at(self, columns: Array, values: Array | None = None) -> Point:
        form = self.form
        values = form.values(columns) if values is None else values
        products = form.products(values)
        penalty, called = self.penalty.evaluate(form.constraints @ products)
        merit = form.objective @ products + penalty - self.shift * self._energies(columns)[1:].sum()
        return Point(columns, values, products, float(merit), called)

    def _energies(self, columns: Array) -> Array:
        return np.einsum("i,ij,ij->j", self.weights, columns, columns)

    def tighten(self, factor: float) -> None:
        """Move along the path."""
        self.penalty = self.penalty.tightened(factor, self.multipliers)
        self._limit_shift(math.inf)

    def _limit_shift(self, limit: float) -> None:
        energies = self._energies(self.point.columns)
        room = energies[1:].sum() + FLOOR * energies[0] + 10 * self.penalty.gap
        self.shift = min(limit, SHIFT * self.penalty.gap / room if energies.size > 1 else 0.0)
        self.point = self._at(self.point.columns, self.point.values)

    def advance(self) -> bool:
        """Factorise the Newton matrix, damped until it is definite, and step; False if no step helps."""
        form, self._solve = self.form, None
        self._limit_shift(self.shift)
        stiffness = self._stiffness = self.penalty.stiffness(self.point.called, self.multipliers)
        assembled = self._system.assemble(self.point.values, stiffness)
        matrix = form.assembly.values(form.weights(self.multipliers))
        self.damping = max(self.damping / DECAY, 1e-3 * self.shift, 1e-13)
        while True:
            damped = matrix + self.damping * self._metric
            if solve := assembled.factor(damped, self._plus_weights(damped, -self.shift)):
                break
            self.damping = max(GROW * self.damping, self.shift, 1e-3 * min(self.decrement, 1) * self._relative_gap())
            if not self.damping < 1e30:
                return False
        self._solve = solve
        length = self._step(solve, stiffness, 20)
        if length < 0.1:
            self.damping *= GROW * DECAY
        for _ in range(CORRECTIONS if length == 1 else 0):
            if self._step(solve, stiffness, 2) < 1:
                break
        return length > 0

    def _relative_gap(self) -> float:
        return self.penalty.gap / (self._energies(self.point.columns).sum() + self.penalty.gap)

    def _step(self, solve: Solver, stiffness: Array, trials: int) -> float:
        """Search along a curve that cancels the constraints' curvature, and return the length taken."""
        form, point = self.form, self.point
        gradient = form.linear.T @ form.slopes(form.weights(point.called), point.values)
        gradient[:, 1:] -= 2 * self.shift * self.weights[:, None] * point.columns[:, 1:]
        step = -solve(gradient)
        change = form.linear @ step
        promised = -float(np.vdot(gradient, step))
        slope = form.constraints @ (form.products(point.values, change) + form.products(change, point.values))
        curvature = stiffness * (form.constraints @ form.products(change))
        bend = -solve(form.linear.T @ form.slopes(form.constraints.T @ curvature, point.values))
        bent = form.linear @ bend
        noise = 1e-14 * (abs(point.merit) + self.penalty.gap)
        for length in 0.6 ** np.arange(trials):
            trial = self._at(point.columns + length * step + length**2 * bend, point.values + length * change + length**2 * bent)
            if trial.merit <= point.merit - 1e-4 * length * promised + noise:
                moved = self.multipliers + length * (point.called + stiffness * slope - self.multipliers)
                self.multipliers = np.where(form.is_inequality, np.maximum(moved, self.multipliers / 10), moved)
                self.point, self.decrement = trial, promised / self.penalty.gap
                self.damped = 2 * self.damping * np.vdot(step, self._metric_matrix @ step) / max(promised, 1e-300)
                return float(length)
        return 0.0

    def widen(self) -> bool:
        """Add the direction in which `T` is most negative as a column, if that is what holds the path back."""
        found = self._lowest_direction()
        if found is None:
            return False
        vector, curvature = found
        form, start = self.form, self.point
        # The other columns give way to the new one, as the last Newton matrix predicts.
        pressure = self._stiffness * (form.constraints @ form.products(form.linear @ vector[:, None]))
        bend = -self._solve(form.linear.T @ form.slopes(form.constraints.T @ pressure, start.values))
        best = start
        for size in self.penalty.gap * 3.0 ** np.arange(-8, 24):
            trial = self._at(np.column_stack([start.columns + size * bend, math.sqrt(size) * vector]))
            if trial.merit > best.merit + 1e-13 * abs(best.merit):
                break
            best = trial
        gain = start.merit - best.merit
        slim = self._without_smallest(best) if best.columns.shape[1] > 2 else best
        self.info = (gain / self.penalty.gap, curvature, (start.merit - slim.merit) / self.penalty.gap)
        if gain > 0 and slim.merit < start.merit - gain / 2:
            self.point = slim
        elif best is not start and (gain > WORTH * self.penalty.gap or -curvature > 4 * self.damping):
            self.point = best
        self._solve = None
        return self.point is not start

    def narrow(self) -> None:
        """Drop a column that has faded away."""
        if self.point.columns.shape[1] > 2:
            slim = self._without_smallest(self.point)
            if abs(slim.merit - self.point.merit) < 1e-6 * self.penalty.gap:
                self.point = slim

    def _without_smallest(self, point: Point) -> Point:
        first, others = np.split(point.columns, [1], axis=1)
        rotation = la.eigh(others.T @ (self.weights[:, None] * others))[1]
        return self._at(np.column_stack([first, others @ rotation[:, :0:-1]]))

    def _lowest_direction(self) -> tuple[Array, float] | None:
        """The lowest eigenpair of `T` against the metric, by a shifted Krylov method; None unless negative."""
        form = self.form
        matrix = self._plus_weights(form.assembly.values(form.weights(self.multipliers)), -self.shift)
        damping = max(2 * self.damping, self.shift, 1e-13)
        while not (solve := form.cholesky.factor(matrix + damping * self._metric)):
            damping *= 6
            if not damping < 1e30:
                return None
        metric, matrix = (form.assembly.pattern.matrix(values) for values in (self._metric, matrix))
        krylov = [self._noise()]
        for _ in range(min(8, form.size)):
            column = solve(metric @ krylov[-1])
            krylov.append(column / np.linalg.norm(column))
        basis = la.orth(np.column_stack(krylov[1:]))
        values, vectors = la.eigh(basis.T @ (matrix @ basis), basis.T @ (metric @ basis))
        vector = basis @ vectors[:, 0]
        return (vector / math.sqrt(self.weights @ vector**2), values[0]) if values[0] < 0 else None
