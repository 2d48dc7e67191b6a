"""Sparse Cholesky factorisation by the multifrontal method [1]_, for entries that may be square blocks.

The separators of a nested dissection form a tree. Each is eliminated as one dense *front*, after its
children, so separate branches can run on separate threads. `dissection.py` orders the matrix, `symbolic.py`
and `tree.py` lay out the fronts, and `fronts.py` does the arithmetic.

References
----------
.. [1] J. W. H. Liu, "The multifrontal method for sparse matrix solution: theory and practice", SIAM Review
       34(1), 1992.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from wavebound.arrays import Array
from wavebound.linalg import fronts
from wavebound.linalg.block_solve import solve_block
from wavebound.linalg.pattern import Pattern
from wavebound.linalg.tree import Layout, Tree
from wavebound.threads import borrowed_threads, lent_threads, run_all

SOLVE_FLOPS = 8
"""What threads can save of a solve, for each entry of the factor, as dense operations."""
LARGE_FRONT_FLOPS = 1e9
"""Above the branches, the BLAS shares a front of this much work. Its threads spin for a while afterwards."""


class Supernodal:
    """Factorises front by front, with separate branches of the tree on separate threads."""

    def __init__(self, pattern: Pattern) -> None:
        self._tree = Tree(pattern)
        self._layouts: dict[tuple[int, int], Layout] = {}
        self._spare: list[Array] = []
        layout = self._layout(1, None)
        self.flops, self.entries = layout.flops, float(layout.panels[-1] + layout.workspace)
        self.is_mostly_dense = layout.largest_front_flops > layout.flops / 4

    def _layout(self, block: int, widths: Array | None) -> Layout:
        with borrowed_threads() as threads:
            if widths is not None:
                return Layout(self._tree, widths, block, threads)
            if (block, threads) not in self._layouts:
                whole = np.full(self._tree.order.size, block)
                self._layouts[block, threads] = Layout(self._tree, whole, block, threads)
            return self._layouts[block, threads]

    def factor(self, blocks: Array, widths: Array | None = None) -> Callable[[Array], Array] | None:
        """Factorise the matrix of `blocks[entry, row, column]`; None if it is not positive definite.

        With `widths`, node `i` keeps only the first `widths[i]` rows and columns of its blocks, and the
        solution is zero in the others.
        """
        layout, blocks = self._layout(blocks.shape[1], widths), np.ascontiguousarray(blocks)
        storage = _Storage(int(layout.panels[-1]), self._spare)
        workspace = _Storage(layout.workspace, self._spare)
        shape = self._tree.arrays, layout.offsets, layout.panels

        def factor_run(run: tuple[int, int]) -> bool:
            return bool(fronts.factor(*run, *shape, layout.updates, blocks, storage.array, workspace.array))

        for stage in layout.stages:
            is_large_front = (
                len(stage) == 1 < len(layout.stages) and layout.work(*stage[0]) > LARGE_FRONT_FLOPS
            )
            with lent_threads() if is_large_front else nullcontext():
                if not all(run_all(factor_run, stage)):
                    return None
        rows = self._tree.order.size * blocks.shape[1]
        return lambda right: (_solve if right.size == rows else _solve_many)(
            layout, (*shape, storage.array), right
        )

    def roundings(self) -> Array:
        """For each row, the total number of roundings behind the entries of `L L'` in that row."""
        return self._tree.roundings()


def _solve(layout: Layout, factor: tuple[object, ...], right: Array) -> Array:
    x, flops = np.asarray(right, float).take(layout.rows), SOLVE_FLOPS * layout.panels[-1]

    def forward(run: tuple[int, int]) -> Array:
        later = np.zeros(x.size)
        fronts.forward(*run, *factor, x, later)
        return later

    for stage in layout.stages:
        if len(stage) == 1:
            fronts.forward(*stage[0], *factor, x, x)
        else:  # branches share their ancestors' rows, so each owes to a copy of its own
            x += sum(run_all(forward, stage, flops))
    for stage in reversed(layout.stages):
        run_all(lambda run: fronts.backward(*run, *factor, x), stage, flops)
    solution = np.zeros(right.size)
    solution[layout.rows] = x
    return solution.reshape(right.shape)


def _solve_many(layout: Layout, factor: tuple[object, ...], right: Array) -> Array:
    x, solution = np.asarray(right, float).take(layout.rows, 0), np.zeros(right.shape)
    solve_block(*factor, x)
    solution[layout.rows] = x
    return solution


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
