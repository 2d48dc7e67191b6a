"""A fill-reducing ordering by nested dissection [1]_.

A small set of nodes that separates the graph is eliminated last, and the two sides are ordered in the same
way. As in [2]_, a separator is one level of a breadth-first search. Here the best level is chosen among the
searches from several far-apart *landmarks*. On a grid these cuts are diagonals, which are the shortest
separators of a finite-difference stencil.

References
----------
.. [1] A. George, "Nested dissection of a regular finite element mesh", SIAM Journal on Numerical Analysis
       10(2), 1973.
.. [2] A. George and J. W. H. Liu, "An automatic nested dissection algorithm for irregular finite element
       problems", SIAM Journal on Numerical Analysis 15(5), 1978.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from wavebound.arrays import Array, Sparse
from wavebound.linalg.compiled import kernel

LEAF_SIZE = 16
LANDMARKS = 6


def dissect(graph: Sparse) -> tuple[Array, Array, Array]:
    """An elimination order, and its tree in postorder: each front's first place and number of children.

    Nodes with very many neighbours (a dense rim, a border) would short-circuit distances, so go last. Unconnected
    parts that have such nodes, as separate wavelengths do, get a branch each.
    """
    degree = np.diff(graph.indptr)
    is_hub = degree > 32 + 2 * np.percentile(degree, 25)
    parts = [np.arange(degree.size)]
    if is_hub.any():
        label = connected_components(graph, connection="strong")[1]
        label[~np.isin(label, label[is_hub])] = label[is_hub][0]
        parts = [np.flatnonzero(label == each) for each in np.unique(label)]
    order, sizes, children = _branch(
        (graph.indptr.astype(np.int64), graph.indices.astype(np.int64)), is_hub, parts
    )
    return order, np.append(0, np.cumsum(sizes)), children


def _branch(graph: tuple[Array, Array], is_hub: Array, parts: list[Array]) -> tuple[Array, Array, Array]:
    """The order of some unconnected parts, and each front's size and number of children."""
    if len(parts) > 1:
        halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        order, sizes, children = map(np.append, *(_branch(graph, is_hub, half) for half in halves))
        return order, np.append(sizes, 0), np.append(children, 2)
    order = parts[0][np.argsort(is_hub[parts[0]], kind="stable")]
    count = int(np.sum(~is_hub[order]))
    starts, children = _dissect(*graph, order, count)
    return order, np.diff(np.append(starts[::-1], [count, order.size])), np.append(children[::-1], 1)


@kernel()
def _measure(
    indptr: Array, indices: Array, nodes: Array, distance: Array, state: Array, queue: Array
) -> None:
    """Breadth-first distances within `nodes` from each landmark. Components are kept two levels apart."""
    start = nodes[0]
    for sweep in range(LANDMARKS + 1):
        landmark = max(sweep - 1, 0)  # the first sweep only finds a node on the periphery
        level = distance[landmark]
        for node in nodes:
            state[node] = 1
        head = tail = seed = top = 0
        while tail < nodes.size:
            while state[start] != 1:
                start = nodes[seed]
                seed += 1
            state[start], level[start], queue[tail] = 0, top, start
            tail += 1
            while head < tail:
                node = queue[head]
                head += 1
                top = level[node] + 2
                for entry in range(indptr[node], indptr[node + 1]):
                    other = indices[entry]
                    if state[other] == 1:
                        state[other], level[other], queue[tail] = 0, level[node] + 1, other
                        tail += 1
        farthest = -1
        for node in nodes:
            nearest = distance[0, node]
            for earlier in range(1, landmark + 1):
                nearest = min(nearest, distance[earlier, node])
            # Among equally far nodes, one with few neighbours is a corner.
            score = nearest * 1024 + 1023 - min(indptr[node + 1] - indptr[node], 1023)
            if score > farthest:
                farthest, start = score, node


@kernel()
def _best_cut(nodes: Array, distance: Array, counts: Array) -> tuple[int, int, int, int]:
    """The landmark and level of the sparsest cut, with the sizes of the near side and the separator."""
    best, cut = np.inf, (0, 0, 0, 0)
    for landmark in range(LANDMARKS):
        low, high = counts.size, 0
        for node in nodes:
            level = distance[landmark, node]
            counts[level] += 1
            low, high = min(low, level), max(high, level)
        near = 0
        for level in range(low, high + 1):
            far = nodes.size - near - counts[level]
            if near > 0 and far > 0 and (counts[level] + 0.5) / near / far < best:
                best, cut = (counts[level] + 0.5) / near / far, (landmark, level, near, counts[level])
            near += counts[level]
            counts[level] = 0
    return cut


@kernel()
def _dissect(indptr: Array, indices: Array, order: Array, count: int) -> tuple[Array, Array]:
    """Reorder the first `count` of `order` in place. The fronts come back in reverse postorder."""
    size = indptr.size - 1
    distance = np.zeros((LANDMARKS, size), np.int64)
    state, queue, counts = (
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(2 * size + 2, np.int64),
    )
    starts, children = np.zeros(2 * size + 1, np.int64), np.zeros(2 * size + 1, np.int64)
    fronts, pending = 0, [(0, count, 1)]
    while pending:
        begin, end, stale = pending.pop()
        nodes = order[begin:end]
        landmark = level = near = separator = 0
        if nodes.size > LEAF_SIZE:
            if not stale:
                landmark, level, near, separator = _best_cut(nodes, distance, counts)
            lopsided = 8 * min(near, nodes.size - near - separator) < nodes.size
            if stale or (lopsided and nodes.size > 4 * LEAF_SIZE):
                _measure(indptr, indices, nodes, distance, state, queue)
                landmark, level, near, separator = _best_cut(nodes, distance, counts)
        starts[fronts] = begin
        if near > 0:
            first, second, third = 0, near, nodes.size - separator
            for node in nodes:
                if distance[landmark, node] < level:
                    queue[first] = node
                    first += 1
                elif distance[landmark, node] > level:
                    queue[second] = node
                    second += 1
                else:
                    queue[third] = node
                    third += 1
            for index in range(nodes.size):
                nodes[index] = queue[index]
            starts[fronts], children[fronts] = end - separator, 2
            apart = 1 if separator == 0 else 0
            pending.append((begin, begin + near, apart))
            pending.append((begin + near, end - separator, apart))
        fronts += 1
    return starts[:fronts], children[:fronts]
