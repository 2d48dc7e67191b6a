"""The way between a QCQP's unknowns and the problem's fields and designs. Only solvers need it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.checker.affine_forms import Forms
from wavebound.checker.constraints import Constraints
from wavebound.checker.qcqp import QCQP
from wavebound.errors import SingularError
from wavebound.linalg.lu import LU
from wavebound.model.problem import Problem
from wavebound.model.results import Formulation
from wavebound.physics.simulation import Simulation


def epigraph(form: QCQP, cases: Array, ceiling: float) -> QCQP:
    """Minimise `t = ceiling - |s|^2` subject to each case being at most `t`, with a last unknown `s`.

    Unlike `t` itself, `s` gives the Lagrangian the curvature that solvers need.
    """
    added = len(form.forms) + np.arange(2)
    level = np.array([ceiling, -1.0])
    is_case = np.isin(np.arange(form.count), cases)
    return QCQP(
        Forms.stack([form.forms, Forms.one(), Forms.unknowns(form.size, 1)]),
        np.append(form.left, added),
        np.append(form.right, added),
        np.append(form.objective, level),
        sp.hstack([form.constraints, sp.csr_array(-np.outer(is_case, level))], format="csr"),
        form.is_inequality,
    )


def without_noise(form: QCQP, rows: Array) -> QCQP:
    """Drop from these constraints each form that is zero but for rounding, as a repeated equation is."""
    is_noise = (abs(form.forms.matrix) > form.forms.error).sum(axis=1) == 0
    table = sp.coo_array(form.constraints, copy=True)
    table.data[np.isin(table.row, rows) & is_noise[form.left[table.col]]] = 0
    table.eliminate_zeros()
    return form if table.nnz == form.constraints.nnz else replace(form, constraints=sp.csr_array(table))


def generic_field(problem: Problem, simulate: Callable[[Array], Array | None] = lambda _: None) -> Array:
    """The field of a fixed design with no symmetry; a uniform field if even that is singular.

    `simulate` may know a quicker way to the field of some positions.
    """
    for offset in (0.31, -0.43):
        positions = offset + np.cos(np.arange(problem.space.size) ** 2.0) / 2
        with suppress(SingularError):
            field = simulate(positions)
            return Simulation(problem, problem.space.theta(positions)).field if field is None else field
    return np.ones(problem.size)


class Relaxation(Constraints):
    """The checker's QCQP, with what solvers need to start from a field and to return one."""

    def __init__(self, problem: Problem, formulation: Formulation) -> None:
        super().__init__(problem, formulation)
        self.cache: dict[str, Any] = {}
        """Work that several solvers of this relaxation share."""
        if self.has_unsolved_equations and formulation.family == "power":
            self.form = without_noise(self.form, self.rows("residual"))
        if self.cases:
            self.form = epigraph(self.form, self.rows("case"), self.ceiling)

    @cached_property
    def typical_field(self) -> Array:
        """The field of a generic design."""
        return generic_field(self.problem, self._simulate)

    def _simulate(self, positions: Array) -> Array | None:
        """Where most cells are fixed, their elimination has done most of the work."""
        problem, channels, width = self.problem, self.channels, len(self.substitution)
        is_reduced = self.kept.size == channels.count and len(channels.conditions) == 0
        if not (is_reduced and self.denominator is None and 0 < channels.count < problem.size / 4):
            return None
        above, seen = (each.widened(width).matrix for each in (channels.above, channels.seen))
        rows = (above - sp.diags_array(1 + positions[channels.group]) @ seen) @ self.substitution.matrix
        return self.fields(LU(rows[:, 1:]).solve(-rows[:, [0]].toarray().astype(self.form.offsets.dtype)))[
            :, 0
        ]

    @cached_property
    def magnitude(self) -> float:
        """The size of the objective's terms at the typical field."""
        field = self.typical_field
        if not self.cases:
            return sum(part.magnitude(field) for part in self.numerator) or 1.0
        return (
            max(sum(part.magnitude(field) + abs(part.constant) for part in case) for case in self.cases)
            or 1.0
        )

    @property
    def ceiling(self) -> float:
        """A level above the best worst case. If it were not, the bound would be true but weak."""
        return self.magnitude * (
            100.0 if self.problem.constraints or self.problem.normalization is not None else 2.0
        )

    @cached_property
    def target_size(self) -> float:
        """The size of the objective's terms at zero field."""
        nothing = np.zeros(self.problem.size)
        return 0.0 if self.denominator else sum(part.magnitude(nothing) for part in self.numerator)

    def expand(self, columns: Array, first: int | None = None) -> Array:
        """All original unknowns for the `first` columns, which may be of the real or the complex QCQP."""
        if self.checked_form.is_complex and not np.iscomplexobj(columns):
            columns = columns[0::2] + 1j * columns[1::2]
        count = self.kept.size
        constant = np.eye(1, columns.shape[1])
        if self.denominator is not None and np.any(columns[count]):
            # Rotate the columns until only the first has a share of the homogenising unknown.
            columns = columns @ np.linalg.qr(columns[count, :, None].conj(), mode="complete")[0]
            columns = columns / columns[count, 0]
        unknowns = np.vstack([constant, columns[:count]])[:, :first]
        for expand in reversed(self._expansions):
            unknowns = expand(unknowns)
        return unknowns

    def fields(self, columns: Array, first: int | None = None) -> Array:
        """The field of column 0, and the change in it that each other of the `first` columns stands for."""
        return self.expand(columns, first)[1 : self.problem.size + 1]

    def positions(self, columns: Array) -> Array:
        """The positions in [-1, 1] that fit the columns best, by least squares on `y + d w`."""
        unknowns, channels = self.expand(columns), self.channels
        seen, above = (f.matrix @ unknowns[: f.width] for f in (channels.seen, channels.above))
        size = self.problem.space.size
        overlap = np.bincount(channels.group, np.sum((seen.conj() * (above - seen)).real, axis=1), size)
        power = np.bincount(channels.group, np.sum(np.abs(seen) ** 2, axis=1), size)
        return np.clip(overlap / np.where(power > 0, power, 1), -1, 1)

    def columns(self, field: Array, directions: Array | None) -> Array | None:
        """The inverse of `fields`, where the field holds all the unknowns; otherwise None."""
        if self.form.size != self.kept.size or np.any(self.kept >= self.problem.size):
            return None
        columns = (field[:, None] if directions is None else np.column_stack([field, directions]))[self.kept]
        return columns.astype(complex) if self.form.is_complex else columns.real

    def point(self, field: Array, positions: Array) -> Array:
        """The QCQP's unknowns for a field and positions, such as those of a design."""
        channels = self.channels
        seen = channels.seen.matrix @ np.append(1, field)
        above = ((1 + positions[channels.group]) * seen)[channels.unsolved]
        point = np.zeros(self.form.size, self.form.forms.matrix.dtype)
        known = np.concatenate([field, above, positions[self.lifted]])[self.kept]
        point[: known.size] = known if self.form.is_complex else known.real
        if self.cases:
            point[-1] = math.sqrt(
                abs(self.ceiling - self.problem.sense * self.problem.objective.value(field))
            )
        if self.denominator is not None:
            point[known.size] = 1
            point /= math.sqrt(abs(sum(part.value(field) for part in self.denominator)) or 1)
        return point
