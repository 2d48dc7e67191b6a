"""The problem on a coarser grid, whose size follows the wavelength and not the cells.

Both the field and the multipliers are sums of hats. The physics is projected on them (Galerkin's method), with the
fixed cells already eliminated, and each hat's material is lumped at its peak. That keeps the loss, so the coarse
problem is as passive as the true one. It proves nothing: its multipliers are a start, as in full multigrid [1]_.

References
----------
.. [1] W. L. Briggs, V. E. Henson and S. F. McCormick, "A Multigrid Tutorial", 2nd edition, SIAM, 2000.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.bounds.backends.native.spectral.hats import hats
from wavebound.bounds.formulations.subproblem import Subproblem
from wavebound.bounds.solution_map import Relaxation
from wavebound.model.constraints import QuadraticInequality
from wavebound.model.folding import places
from wavebound.model.objective import Objective, QuadraticParts
from wavebound.model.parameters import Boolean, Box
from wavebound.model.problem import Problem
from wavebound.model.worst_case import Maximum

PHASE = 0.75
"""The wave turns by at most this angle from one node to the next: eight nodes in the shortest wavelength."""
DISPERSION = 0.1
"""On a coarse grid a dielectric seems stronger and a metal weaker, by up to this times the square of that angle."""
FEWEST_NODES = 8
"""Along each axis, however long the wavelength is."""


class FineGrid:
    """A relaxation whose unknowns are *copies* of one set of grid cells: one for each scenario.

    `channels[copy, group]` is the channel at each place, and `cells` holds each group's coordinates.
    """

    def __init__(self, subproblem: Subproblem, channels: Array, cells: Array) -> None:
        self.subproblem, self.channels, self.cells = subproblem, channels, cells
        self.dimensions = max(int(np.count_nonzero(np.ptp(cells, axis=1))), 1)
        relaxation, problem = subproblem.relaxation, subproblem.relaxation.problem
        substitution = relaxation.substitution.matrix.copy()
        substitution.data = np.nan_to_num(substitution.data)  # entries that nothing depends on
        self.field = substitution[1:]
        """The whole field, as forms of the unknowns."""
        self.physics = (
            sp.diags_array(-relaxation.channels.radius) @ relaxation.channels.above.matrix @ substitution
        )
        """With every cell at its lower limit."""
        # A folded field is larger where an entry stands for more cells.
        images = np.ones(problem.size) if problem.whole is None else (problem.unfolding != 0).sum(axis=0)
        self.images, self.rows = images[relaxation.kept], _Rows(subproblem)

    @classmethod
    def of(cls, subproblem: Subproblem) -> FineGrid | None:
        """None if the problem has no grid, or if its groups are not single cells of a scalar field."""
        relaxation = subproblem.relaxation
        problem, group = relaxation.problem, relaxation.channels.group
        is_plain = problem.coupling is None and np.array_equal(relaxation.kept, relaxation.channels.owner)
        if problem.grid is None or not is_plain or relaxation.has_unsolved_equations:
            return None
        copy, *cells = (place[relaxation.kept] for place in places(problem))
        copy = np.unique(copy, return_inverse=True)[1]
        channels = np.full((copy.max() + 1, problem.space.size), -1)
        channels[copy, group] = np.arange(group.size)
        is_whole = channels.size == group.size and channels.min() >= 0
        # The components of a vector field have rough modes, which no coarse grid holds.
        is_whole &= len(channels) == max(len(problem.scenario_sizes), 1)
        return cls(subproblem, channels, np.array(cells)[:, channels[0]]) if is_whole else None

    @cached_property
    def phases(self) -> Array:
        """For each channel, the square of the wave's turn in one cell: in the lower material, and in the upper."""
        matrix, radius = self.physics[:, 1:], self.subproblem.relaxation.channels.radius
        beside = sp.csr_array(matrix - sp.diags_array(matrix.diagonal()))
        stiffness = abs(beside).max(axis=1).toarray().ravel() * np.sign(-matrix.diagonal().real)
        squares = np.nan_to_num((matrix.sum(axis=1) + np.outer([0, 2], radius)) / stiffness).real
        # The rows of the rim and of a mirror do not show it, so the usual value stands for all.
        squares[:, self.channels] = np.median(squares[:, self.channels], axis=2, keepdims=True)
        return squares

    @property
    def spacing(self) -> int:
        """The widest spacing of the nodes, in cells, that resolves the wave in either material."""
        across = self.cells.shape[1] ** (1 / self.dimensions)
        return int(min(PHASE / np.sqrt(np.abs(self.phases).max()), across / FEWEST_NODES))


class CoarseGrid:
    """The `subproblem` on hats with this `spacing` at each fine group."""

    def __init__(self, fine: FineGrid, spacing: Array) -> None:
        self._fine, relaxation = fine, fine.subproblem.relaxation
        self.hats, self.nodes = hats(fine.cells, spacing)
        copies = len(fine.channels)
        spread = sp.csr_array(sp.kron(sp.eye_array(copies), self.hats))[np.argsort(fine.channels.ravel())]
        volumes = spread.T @ fine.images
        self._mean = sp.diags_array(1 / volumes) @ spread.T @ sp.diags_array(1.0 * fine.images)
        basis = sp.diags_array(np.sqrt(fine.images)) @ spread @ sp.diags_array(volumes**-0.5)
        self._mass = basis.T @ basis
        self._offset, self._basis = fine.field[:, [0]].toarray().ravel(), fine.field[:, 1:] @ basis
        cases = [self._function(case) for case in relaxation.cases]
        limits = Boolean if relaxation.problem.space.boolean else Box
        # A stronger material allows more fields, so its multipliers tend to hold for the true one too.
        stretch = (spread.sum(axis=0) ** (2 / fine.dimensions) - 1) * (self._mean @ fine.phases[1])
        contrast = self._mean @ (2 * relaxation.channels.radius) * (1 - DISPERSION * np.minimum(stretch, 0))
        problem = Problem(
            basis.T @ fine.physics[:, 1:] @ basis,
            -basis.T @ fine.physics[:, [0]].toarray().ravel(),
            Maximum(tuple(cases)) if cases else self._function(relaxation.numerator),
            limits(0, contrast, np.tile(np.arange(self.nodes.size), copies)),
            constraints=[QuadraticInequality(self._function(each), 0) for each in relaxation.inequalities],
        )
        self.subproblem = Subproblem(Relaxation(problem, relaxation.formulation))
        self._rows = _Rows(self.subproblem)

    def _function(self, parts: list[QuadraticParts]) -> Objective:
        """A function of the fine field as one of the coarse field. Squares of single cells are lumped."""
        kept, offset, basis = self._fine.subproblem.relaxation.kept, self._offset, self._basis
        found, on_cells = [], np.zeros(offset.size)
        for part in parts:
            is_lumped = (np.diff(part.rows.indptr) == 1) & (abs(part.rows[:, kept]).sum(axis=1) > 0)
            lumped, left = (np.flatnonzero(side & (part.weights != 0)) for side in (is_lumped, ~is_lumped))
            squares = QuadraticParts.of_squares(part.rows[lumped], part.targets[lumped], part.weights[lumped])
            hessian, linear, constant = squares.expanded()
            on_cells += hessian.diagonal().real / 2
            linear, pull, rows = part.linear + linear, part.hessian @ offset, part.rows[left]
            found.append(
                QuadraticParts(
                    sp.csr_array(basis.conj().T @ part.hessian @ basis),
                    basis.conj().T @ (pull + linear),
                    part.constant + constant + float(np.vdot(pull / 2 + linear, offset).real),
                    sp.csr_array(rows @ basis),
                    part.targets[left] - rows @ offset,
                    part.weights[left],
                )
            )
        weights = self._mean @ on_cells[kept]
        return _Sum((*found, QuadraticParts.of_squares(sp.eye_array(weights.size), 0 * weights, weights)))

    def errors(self, multipliers: Array, columns: Array) -> Array:
        """For each fine group, about what lumping costs the bound at this relaxed solution."""
        form, relaxation = self.subproblem.form, self.subproblem.relaxation
        power, seen = relaxation.rows("power"), form.values(columns)
        own = form.constraints[power].indices
        lost = sum(
            np.abs(np.sum(side.conj() * (side - self._mass @ side), axis=1).real)
            for side in (seen[form.left[own]], seen[form.right[own]])
        )
        costs = np.bincount(relaxation.channels.group, np.abs(multipliers[power]) * lost / 2)
        return self.hats @ (costs / self.hats.sum(axis=0))

    def to_fine(self, multipliers: Array) -> Array:
        """The fine grid's multipliers that the hats interpolate."""
        on_nodes, others = self._rows.read(multipliers)
        return self._fine.rows.written(self.hats @ on_nodes, others)

    def from_fine(self, multipliers: Array) -> Array:
        """The fine grid's multipliers at the nodes."""
        on_cells, others = self._fine.rows.read(multipliers)
        return self._rows.written(on_cells[self.nodes], others)


class _Rows:
    """The constraints of every grid: a row of `cells` for each group, and the user's inequalities and cases."""

    def __init__(self, subproblem: Subproblem) -> None:
        relaxation, channels = subproblem.relaxation, subproblem.relaxation.channels
        self._natural, self._units, tables = subproblem.scales.multipliers, np.ones(subproblem.form.count), []
        for block in relaxation.blocks:
            if block.cells is not None:
                first, second = block.cells
                # The total loss has multipliers in proportion to the contrast, and must stay exactly that.
                self._units[block.rows] = np.sqrt(np.abs(channels.radius[first] * channels.radius[second]))
                rows = block.rows.start + np.argsort(channels.group[first], kind="stable")
                tables.append(rows.reshape(relaxation.problem.space.size, -1))
        self.cells, self._others = (
            np.hstack(tables),
            np.append(relaxation.rows("inequality"), relaxation.rows("case")),
        )

    def read(self, multipliers: Array) -> tuple[Array, Array]:
        """The cells' multipliers over their contrast, and the others."""
        return (multipliers / self._units)[self.cells], multipliers[self._others]

    def written(self, cells: Array, others: Array) -> Array:
        """The inverse of `read`."""
        multipliers = self._natural.copy()
        multipliers[self.cells], multipliers[self._others] = cells, others
        return multipliers * self._units


class _Sum(Objective):
    """A quadratic function that is given as its parts."""

    parts: tuple[QuadraticParts, ...]

    def value(self, field: Array) -> float:
        return sum(part.value(field) for part in self.parts)

    def quadratic(self, size: int) -> list[QuadraticParts]:
        return list(self.parts)
