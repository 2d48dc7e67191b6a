"""A multifrontal Cholesky factorisation whose entries may be square blocks of any size."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wavebound.arrays import Array
from wavebound.linalg import fronts
from wavebound.linalg.dissection import dissect
from wavebound.linalg.pattern import Pattern


class Supernodal:
    """Each front of a nested dissection holds its own *pivots* and the later *border* nodes they reach."""

    def __init__(self, pattern: Pattern) -> None:
        self._order, self._starts, self._children = dissect(pattern.graph)
        self._place = np.empty(pattern.size, np.int64)
        self._place[self._order] = np.arange(pattern.size)
        rows, columns = self._place[pattern.rows], self._place[pattern.columns]
        pivots = np.diff(self._starts)
        owner = np.repeat(np.arange(pivots.size), pivots)[np.minimum(rows, columns)]
        by_front = np.argsort(owner, kind="stable")
        self._entry_starts = np.append(0, np.cumsum(np.bincount(owner, minlength=pivots.size)))
        self._entries = np.stack([by_front, rows[by_front], columns[by_front]], axis=1)
        self._border_starts, self._border, self._relative, parents = fronts.connect(
            self._starts, self._children, self._entry_starts, self._entries
        )
        border = np.diff(self._border_starts)
        self._panels = np.append(0, np.cumsum(pivots * (pivots + border)))
        self._updates, self._workspace = fronts.stack_updates(parents, self._children, border)
        self.flops = float(np.sum(pivots**3 / 3 + pivots**2.0 * border + pivots * border**2.0))
        self.entries = float(self._panels[-1] + self._workspace)
        self._spare: list[Array] = []

    def factor(self, blocks: Array) -> Callable[[Array], Array] | None:
        """Factorise the matrix of `blocks[entry, row, column]`; None if it is not positive definite."""
        area = blocks.shape[1] ** 2
        storage = _Storage(int(self._panels[-1]) * area, self._spare)
        workspace = _Storage(self._workspace * area, self._spare)
        tree = self._starts, self._children, self._border_starts, self._relative, self._panels, self._updates
        blocks = np.ascontiguousarray(blocks)
        if not fronts.factor(
            *tree, self._entry_starts, self._entries, blocks, storage.array, workspace.array
        ):
            return None

        def solve(right: Array) -> Array:
            solution = np.ascontiguousarray(right[self._order], dtype=float)
            tree = self._starts, self._border_starts, self._border, self._panels
            fronts.solve(*tree, storage.array, solution.reshape(-1))
            return solution[self._place]

        return solve

    def roundings(self) -> Array:
        """For each row, the total number of roundings behind the entries of `L L'` in that row."""
        pivots, border = np.diff(self._starts), np.diff(self._border_starts)
        owner = np.repeat(np.arange(pivots.size), pivots)
        local = np.arange(owner.size) - self._starts[owner]
        row_length = local + 3 + np.bincount(self._border, np.repeat(pivots, border), owner.size)
        by_front = np.bincount(owner, row_length, pivots.size)
        earlier = np.bincount(self._border, np.repeat(by_front, border), owner.size) + by_front[owner]
        return (earlier + row_length * ((pivots + border)[owner] - local))[self._place]


class _Storage:
    """An array that is handed to the next factorisation when its own is dropped: fresh pages are slow."""

    def __init__(self, size: int, spare: list[Array]) -> None:
        self._spare = spare
        fitting = [index for index, array in enumerate(spare) if size <= array.size <= 2 * size]
        if fitting:
            self.array = spare.pop(min(fitting, key=lambda index: spare[index].size))
        else:
            # Arrays that are a little too small are from a block size that has been outgrown.
            spare[:] = [array for array in spare if not size / 3 < array.size < size]
            self.array = np.empty(size)

    def __del__(self) -> None:
        if hasattr(self, "array"):
            self._spare.append(self.array)
