"""The assembly tree of the multifrontal method [1]_, and where its fronts go in memory and on threads.

Each front is a separator, or a leaf, of the nested dissection. Threads are shared between branches in
proportion to their work.

References
----------
.. [1] J. W. H. Liu, "The multifrontal method for sparse matrix solution: theory and practice", SIAM Review
       34(1), 1992.
"""

from __future__ import annotations

import numpy as np

from wavebound.arrays import Array
from wavebound.linalg import symbolic
from wavebound.linalg.dissection import dissect
from wavebound.linalg.pattern import Pattern, ranges

SHARED_FLOPS = 5e7
"""A branch with less work than this does not repay starting a thread."""


class Tree:
    """Each front holds its own *pivots* and the later *border* nodes that they reach."""

    def __init__(self, pattern: Pattern) -> None:
        self.order, self.starts, child_counts = dissect(pattern.graph)
        self.place = np.empty(pattern.size, np.int64)
        self.place[self.order] = np.arange(pattern.size)
        entry_starts, entries = symbolic.sort_entries(self.starts, self.place, pattern.rows, pattern.columns)
        self.border_starts, self.border, relative, self.parents, self.children = symbolic.connect(
            self.starts, child_counts, entry_starts, entries
        )
        self.arrays = (
            self.starts,
            self.border_starts,
            self.border,
            relative,
            self.children,
            entry_starts,
            entries,
        )
        """What the kernels need."""

    def first_descendant(self, front: int) -> int:
        """Where the branch below `front` begins in the postorder."""
        while self.children[front, 0] >= 0:
            front = self.children[front, 0]
        return int(front)

    def roundings(self) -> Array:
        """For each row, the total number of roundings behind the entries of `L L'` in that row."""
        pivots, border = np.diff(self.starts), np.diff(self.border_starts)
        owner = np.repeat(np.arange(pivots.size), pivots)
        local = np.arange(owner.size) - self.starts[owner]
        row_length = local + 3 + np.bincount(self.border, np.repeat(pivots, border), owner.size)
        by_front = np.bincount(owner, row_length, pivots.size)
        earlier = np.bincount(self.border, np.repeat(by_front, border), owner.size) + by_front[owner]
        return (earlier + row_length * ((pivots + border)[owner] - local))[self.place]


class Layout:
    """The rows, memory and schedule of a factor in which node `i` has the first `widths[i]` rows of its block."""

    def __init__(self, tree: Tree, widths: Array, block: int, threads: int) -> None:
        self._tree = tree
        ordered = widths[tree.order]
        self.offsets = np.append(0, np.cumsum(ordered))
        self.rows = ranges(tree.order * block, ordered)
        """Where each row of the factor is in a flat array of blocks."""
        pivots = np.diff(self.offsets[tree.starts])
        border = np.diff(np.append(0, np.cumsum(ordered[tree.border]))[tree.border_starts])
        self.panels = np.append(0, np.cumsum(pivots * (pivots + border)))
        self._work = np.append(0, np.cumsum(pivots**3 / 3 + pivots**2.0 * border + pivots * border**2.0))
        self.flops, self.largest_front_flops = float(self._work[-1]), float(np.diff(self._work).max())
        self.stages = self._schedule(pivots.size - 1, threads)
        """Runs of fronts, as first and last. Those of one stage need only the stages before it."""
        self.updates, self.workspace = np.zeros(pivots.size, np.int64), 0
        for first, last in (run for stage in self.stages for run in stage):
            parents = np.append(tree.parents[first : last - 1], last - 1) - first
            places, size = symbolic.stack_updates(parents, border[first:last])
            self.updates[first:last], self.workspace = places + self.workspace, self.workspace + size

    def work(self, first: int, last: int) -> float:
        """The operations in a run of fronts."""
        return float(self._work[last] - self._work[first])

    def _branch_work(self, front: int) -> float:
        return self.work(self._tree.first_descendant(front), front + 1)

    def _schedule(self, front: int, threads: int) -> list[list[tuple[int, int]]]:
        """Share the threads between the children's branches, in proportion to their work."""
        left, right = self._tree.children[front]
        if threads < 2 or left < 0 or self._branch_work(front) < 2 * SHARED_FLOPS:
            return [[(self._tree.first_descendant(front), front + 1)]]
        if right < 0:
            return [*self._schedule(left, threads), [(front, front + 1)]]
        share = self._branch_work(left) / (self._branch_work(left) + self._branch_work(right) or 1)
        count = min(max(round(share * threads), 1), threads - 1)
        short, long = sorted([self._schedule(left, count), self._schedule(right, threads - count)], key=len)
        together = [first + second for first, second in zip(short, long, strict=False)]
        return [*together, *long[len(short) :], [(front, front + 1)]]
