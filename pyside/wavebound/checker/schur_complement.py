"""Removes linear equations by solving them for some of the unknowns: a Schur complement [1]_ with error bounds.

The physics of a fixed cell is a linear equation, whose multiplier would have to be infinite. So such equations
are eliminated. This module chooses the unknowns, and `linear_system.py` solves for them. The errors go into the
forms, and from there into the certificate's margin.

References
----------
.. [1] F. Zhang (editor), "The Schur Complement and Its Applications", Springer, 2005.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from wavebound.arrays import Array
from wavebound.checker.affine_forms import Forms
from wavebound.checker.linear_system import System
from wavebound.threads import run_all

WELL_POSED = 1e-5
"""Pivots of a lower quality than this are worth choosing again, and small systems are held to more."""
SMALL_SYSTEM = 500
"""A smaller unconnected part of the equations is solved together with the largest."""
PIVOTING_LIMIT = 10**7
"""The most entries of a dense matrix on which pivots are searched."""


@dataclass(frozen=True, eq=False)
class Elimination:
    """Every solution of the equations is `substitution` of its own entries `kept`."""

    substitution: Forms
    """`[1, x]` as forms of `[1, x[kept]]`. Those that were not needed are NaN, so that they prove nothing."""
    kept: Array
    solved: Array
    """Which equations were used."""
    expand: Callable[[Array], Array]
    """Maps columns `[1, x[kept]]` to `[1, x]`, for all unknowns, without error bounds."""


def eliminate(
    equations: Forms, pivots: Array | None, units: Array, needed: Array, important: Array
) -> Elimination | None:
    """Solve as many `equations = 0` as is safe, each for its unknown in `pivots` if that is well posed.

    `units` are the unknowns' natural sizes.
    The `important` ones among the `needed` unknowns get tighter error bounds, for one more solve each.
    """
    best = None
    rows = np.arange(len(equations))
    if pivots is not None and rows.size:
        best = _Basis.prove(equations, rows, pivots, units)
    wanted = WELL_POSED**0.4 if rows.size * equations.width < PIVOTING_LIMIT / 100 else WELL_POSED
    if rows.size and (best is None or best.quality < wanted):
        pivoted = _Basis.prove(equations, *_choose_pivots(equations, units), units)
        if pivoted and (best is None or (pivoted.rows.size == rows.size and pivoted.quality > best.quality)):
            best = pivoted
    if best is None:
        return None
    left_over = equations[np.delete(rows, best.rows)]
    return best.solve(np.union1d(needed, left_over.touched()), important)


def _choose_pivots(equations: Forms, units: Array) -> tuple[Array, Array]:
    """Independent equations, and unknowns for them, by QR with pivoting; none if that is too costly."""
    matrix = equations.matrix[:, 1:]
    touched = np.unique(matrix.indices)
    if not 0 < len(equations) * touched.size <= PIVOTING_LIMIT:
        return touched[:0], touched[:0]
    block, error = matrix[:, touched].toarray(), equations.error[:, touched + 1].toarray()
    block[np.abs(block) <= 100 * error] = 0
    block *= units[touched]
    block /= np.maximum(np.abs(block).max(axis=1, keepdims=True), np.finfo(float).tiny)
    triangle, order = la.qr(block.T, mode="r", pivoting=True)
    rows = np.sort(order[: np.sum(np.abs(triangle.diagonal()) > WELL_POSED / 10)])
    if rows.size == 0:
        return rows, rows
    return rows, touched[la.qr(block[rows], mode="r", pivoting=True)[1][: rows.size]]


@dataclass(frozen=True, eq=False)
class _Basis:
    """Some `rows` of the equations and as many pivots, as unconnected `systems`: one for each wavelength."""

    rows: Array
    systems: list[System]
    quality: float
    """About the reciprocal of the largest entry of the solution, in natural units."""

    @classmethod
    def prove(cls, equations: Forms, rows: Array, pivots: Array, units: Array) -> _Basis | None:
        if rows.size == 0:
            return None
        own = equations[rows]
        _, part = connected_components((abs(own.matrix) + own.error)[:, pivots + 1], directed=False)
        sizes = np.bincount(part)
        part[sizes[part] < SMALL_SYSTEM] = np.argmax(sizes)
        members = [np.flatnonzero(part == each) for each in np.unique(part)]
        systems = list(filter(None, run_all(lambda each: System.prove(own[each], pivots[each]), members)))
        if len(systems) < len(members):
            return None
        reach = max(np.max(abs(each.equations.matrix[:, 1:]) @ units) for each in systems)
        reach *= max(np.max(each.column_scale / units[each.pivots]) for each in systems)
        return cls(rows, systems, 4 * min(each.least for each in systems) / reach)

    def solve(self, needed: Array, important: Array) -> Elimination:
        """The needed unknowns as forms of the free ones."""
        systems, width = self.systems, self.systems[0].equations.width
        basic = 1 + np.concatenate([each.pivots for each in systems])
        columns = np.delete(np.arange(width), basic)
        solved = run_all(lambda each: each.solution(columns, needed, important), systems)
        known = np.concatenate([columns, *(1 + unknowns for unknowns, _ in solved)])
        order = np.full(width, known.size)
        order[known] = np.arange(known.size)
        unknown = Forms.exact(sp.csr_array(([np.nan], ([0], [0])), (1, columns.size)))
        stacked = [Forms.exact(sp.eye_array(columns.size)), *(forms for _, forms in solved), unknown]
        solvers = [
            (each.column_scale[:, None], each.factors, each.equations.matrix[:, columns]) for each in systems
        ]
        places = np.argsort(np.append(columns, basic))

        def expand(free: Array) -> Array:
            return np.vstack(
                [free, *(-scale * factors.solve(given @ free) for scale, factors, given in solvers)]
            )[places]

        return Elimination(Forms.stack(stacked)[order], columns[1:] - 1, self.rows, expand)
