"""The natural size of every multiplier and unknown, so that solvers do not depend on the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.bounds.solution_map import Relaxation
from wavebound.model.objective import QuadraticParts
from wavebound.model.problem import Problem

BALANCING_SWEEPS = 30


@dataclass(frozen=True, eq=False)
class Scales:
    """Orders of magnitude. They steer solvers, and play no part in a certificate."""

    objective: float
    multipliers: Array
    prices: Array
    """What a multiplier could grow to: a lightly weighted cell can matter as much as any other."""
    centre: Array
    """Multipliers at which a separable convex objective has a positive definite `T`."""
    unknowns: Array
    """Weights that make `sum(unknowns * |x|^2)` about as large as the objective."""

    def restricted(self, combinations: Sparse) -> Scales:
        """The scales of multipliers `m` such that `combinations @ m` are the original ones."""
        relative = sp.diags_array(1 / self.multipliers) @ combinations
        weight = np.maximum((relative**2).sum(axis=0), np.finfo(float).tiny)
        multipliers = np.where(weight > np.finfo(float).tiny, abs(relative).sum(axis=0) / weight, 1.0)
        share = 1 / np.maximum(np.diff(sp.csr_array(combinations).indptr), 1)
        centre = relative.T @ (share * self.centre / self.multipliers) / weight
        markup = (
            abs(relative).T @ (self.prices / self.multipliers) / np.maximum(abs(relative).sum(axis=0), 1e-300)
        )
        return replace(
            self, multipliers=multipliers, prices=multipliers * np.maximum(markup, 1), centre=centre
        )


def separable_weights(parts: list[QuadraticParts]) -> tuple[Array, Array] | None:
    """`w` and `c` such that the parts add up to `sum(w |z|^2 + Re(conj(c) z))` plus a constant, if they do."""
    if any(np.diff(part.rows.indptr).max(initial=0) > 1 for part in parts):
        return None
    expanded = [part.expanded() for part in parts]
    hessian = sp.coo_array(sum(each[0] for each in expanded))
    if np.any(hessian.data[hessian.row != hessian.col]):
        return None
    return hessian.diagonal().real / 2, np.asarray(sum(each[1] for each in expanded))


def find_scales(relaxation: Relaxation) -> Scales:
    """Read the scales off the objective's weights and the field of one generic design."""
    problem, form, channels = relaxation.problem, relaxation.form, relaxation.channels
    field, magnitude = relaxation.typical_field, relaxation.magnitude
    balanced = _balance(problem)
    entries, is_absolute = _field_weights(relaxation, balanced)
    lightness = np.maximum(np.mean(entries / balanced) * balanced / entries, 1)
    # A channel that switches a source sees a constant, which is weighed against the field's own energy.
    typical = (np.mean(entries * np.abs(field) ** 2) or 1.0) ** -1
    spread = abs(channels.seen.matrix) ** 2 @ np.append(typical, 1 / entries)
    cells = 1 / np.where(spread > 0, spread, 1.0)
    if not is_absolute:
        energy = (
            cells @ np.abs(channels.seen.matrix @ np.append(1, field)) ** 2 or entries @ np.abs(field) ** 2
        )
        entries, cells = (weights * magnitude / (energy or entries.sum()) for weights in (entries, cells))
    share = magnitude / max(channels.count, 1)
    positions = share * np.bincount(channels.group, minlength=1)[relaxation.lifted]
    unknowns = np.concatenate([entries, cells[channels.unsolved], positions])[relaxation.kept]
    if relaxation.denominator is not None:
        unknowns = np.append(unknowns, magnitude)
        magnitude /= sum(part.magnitude(field) for part in relaxation.denominator) or 1.0
    borders = form.size - unknowns.size
    unknowns = np.append(unknowns, np.abs(form.objective[form.left.size - borders :]))

    # Other constraints get the multiplier that makes their terms as large as their share of the objective.
    typical = np.abs(form.offsets) + np.sqrt(
        abs(form.linear) ** 2 @ (magnitude / max(form.size, 1) / unknowns)
    )
    terms = abs(form.constraints) @ (typical[form.left] * typical[form.right])
    multipliers, centre = magnitude / np.where(terms > 0, terms, magnitude), np.zeros(form.count)
    markup = np.ones(form.count)
    for block in relaxation.blocks:
        if block.cells is not None:
            markup[block.rows] = lightness[channels.owner[block.cells[0]]] if problem.coupling is None else 1
            multipliers[block.rows] = np.sqrt(cells[block.cells[0]]) * np.sqrt(cells[block.cells[1]])
        elif block.name in ("position", "real position"):
            multipliers[block.rows] = positions
        elif block.name == "case":
            multipliers[block.rows] = 4 / len(relaxation.cases)
        elif block.name in ("switch", "equation"):
            multipliers[block.rows] *= share / magnitude
    convex = np.concatenate(
        [np.flatnonzero(form.is_inequality), *map(relaxation.rows, ("power", "position"))]
    )
    centre[convex] = multipliers[convex] / 2
    return Scales(magnitude, multipliers, markup * multipliers, centre, unknowns)


def _field_weights(relaxation: Relaxation, balanced: Array) -> tuple[Array, bool]:
    """A weight for each entry of the field, and whether these are the objective's own."""
    separable = None if relaxation.denominator is not None else separable_weights(relaxation.numerator)
    if separable is not None and np.all(separable[0] > 0):
        return separable[0], True
    if separable is None or np.any(separable[0] < 0) or not separable[0].any():
        return balanced, False
    weights, is_set = separable[0], separable[0] > 0
    level = math.exp(np.mean(np.log(weights[is_set] / balanced[is_set]))) * is_set.mean()
    return np.where(is_set, weights, level * balanced), True


def _balance(problem: Problem) -> Array:
    """Weights `d^2` for which `d A / d` has rows and columns of like size (Osborne), rows in units of theta."""
    weights = np.ones(problem.size)
    if problem.coupling is not None:
        return weights
    radius = np.abs(problem.space.radius)
    matrix = abs(problem.operator - sp.diags_array(problem.operator.diagonal())) ** 2
    typical = np.median(radius[radius > 0]) if radius.any() else 1.0
    matrix = sp.diags_array(np.where(radius > 0, radius, typical) ** -2.0) @ matrix
    transposed = matrix.T
    for _ in range(BALANCING_SWEEPS):
        rows, columns = weights * (matrix @ (1 / weights)), (transposed @ weights) / weights
        both = (rows > 0) & (columns > 0)
        factors = (columns[both] / rows[both]) ** 0.25
        if np.all(np.abs(factors - 1) < 0.01):
            break
        weights[both] *= factors
    return weights
