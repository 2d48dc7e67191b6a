"""Compiled kernels of the multifrontal Cholesky factorisation.

A front with `p` pivots and `b` border nodes keeps a column-major *panel* of `p + b` rows and `p`
columns of the factor, and passes a `b` by `b` *update* to its parent. Sizes count nodes; each node
stands for `block` rows.
"""

from __future__ import annotations

import numpy as np

from wavebound.arrays import Array
from wavebound.linalg.compiled import dgemm, dsyrk, kernel

STRIP = 8
"""Columns are eliminated this many at a time, and all other work is matrix multiplication."""
SMALL_BORDER, UPDATE_STRIP = 200, 24
"""Small updates go through `dgemm` in strips: only it has kernels that do not repack their input."""
LETTERS = tuple(b"LNT")


@kernel()
def connect(
    starts: Array, children: Array, entry_starts: Array, entries: Array
) -> tuple[Array, Array, Array, Array]:
    """Each front's border, the border's rows in the parent, and the parent.

    `entries` holds (index, row, column); row and column are rewritten to count within the front.
    """
    count = children.size
    border_starts, parents = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    border, relative = np.zeros(4 * starts[-1], np.int64), np.zeros(4 * starts[-1], np.int64)
    seen, local = np.zeros(starts[-1], np.int64), np.zeros(starts[-1], np.int64)
    waiting, top, used = np.zeros(count, np.int64), 0, 0
    for front in range(count):
        begin, end = starts[front], starts[front + 1]
        if used + starts[-1] > border.size:
            border, relative = _doubled(border), _doubled(relative)
        top -= children[front]
        for source in range(children[front] + 1):
            own = source == children[front]
            first = entry_starts[front] if own else border_starts[waiting[top + source]]
            last = entry_starts[front + 1] if own else border_starts[waiting[top + source] + 1]
            for item in range(first, last):
                node = max(entries[item, 1], entries[item, 2]) if own else border[item]
                if node >= end and seen[node] <= front:
                    seen[node], border[used] = front + 1, node
                    used += 1
        border_starts[front + 1] = used
        _shell_sort(border[border_starts[front] : used])
        for node in range(begin, end):
            local[node] = node - begin
        for item in range(border_starts[front], used):
            local[border[item]] = end - begin + item - border_starts[front]
        for child in waiting[top : top + children[front]]:
            parents[child] = front
            for item in range(border_starts[child], border_starts[child + 1]):
                relative[item] = local[border[item]]
        for item in range(entry_starts[front], entry_starts[front + 1]):
            entries[item, 1], entries[item, 2] = local[entries[item, 1]], local[entries[item, 2]]
        waiting[top] = front
        top += 1
    return border_starts, border[:used], relative[:used], parents


@kernel()
def _doubled(values: Array) -> Array:
    longer = np.zeros(2 * values.size, np.int64)
    for index in range(values.size):
        longer[index] = values[index]
    return longer


@kernel()
def _shell_sort(values: Array) -> None:
    """Sort in place. The library's sort would take seconds to compile."""
    gap = values.size
    while gap > 1:
        gap = max(gap * 2 // 5, 1)
        for index in range(gap, values.size):
            value = values[index]
            while index >= gap and values[index - gap] > value:
                values[index] = values[index - gap]
                index -= gap
            values[index] = value


@kernel()
def stack_updates(parents: Array, children: Array, border: Array) -> tuple[Array, int]:
    """Each update's place in a workspace, and its size. Odd and even depths stack from opposite ends."""
    count = children.size
    side, places = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for front in range(count - 2, -1, -1):
        side[front] = 1 - side[parents[front]]
    heights, freed, size = np.zeros(2, np.int64), np.zeros(count, np.int64), 0
    for front in range(count):
        places[front] = heights[side[front]]
        heights[side[front]] += border[front] ** 2
        size = max(size, heights[0] + heights[1])
        heights[1 - side[front]] -= freed[front]
        freed[parents[front]] += border[front] ** 2
    for front in range(count):
        if side[front]:
            places[front] = size - places[front] - border[front] ** 2
    return places, size


@kernel()
def _add_columns(
    update: Array, rows: Array, first: int, last: int, target: Array, height: int, skip: int
) -> None:
    """Add columns `first:last` of a child's lower triangle to `target`, which lacks `skip` rows and columns."""
    size = rows.size
    for column in range(first, last):
        source = update[column * size + column : (column + 1) * size]
        places = rows[column:]
        shift = (rows[column] - skip) * height - skip
        for row in range(source.size):
            target[np.uint64(shift + places[row])] += source[row]


@kernel(fastmath={"contract"})
def _eliminate_strip(panel: Array, height: int, first: int, last: int) -> bool:
    """Factorise columns `first:last` of a panel, which have had the updates of all columns before them."""
    for pivot in range(first, last):
        column, earlier = panel[pivot * (height + 1) : (pivot + 1) * height], first
        while earlier + 4 <= pivot:
            at = earlier * height + pivot
            a, b, c, d = panel[at:], panel[at + height :], panel[at + 2 * height :], panel[at + 3 * height :]
            a0, b0, c0, d0 = a[0], b[0], c[0], d[0]
            for row in range(column.size):
                column[row] -= a0 * a[row] + b0 * b[row] + c0 * c[row] + d0 * d[row]
            earlier += 4
        for other in range(earlier, pivot):
            a = panel[other * height + pivot :]
            a0 = a[0]
            for row in range(column.size):
                column[row] -= a0 * a[row]
        if not 0 < column[0] < np.inf:
            return False
        root = np.sqrt(column[0])
        scale = 1 / root
        for row in range(column.size):
            column[row] *= scale
        column[0] = root
    return True


@kernel()
def _eliminate(panel: Array, update: Array, pivots: int, border: int, whole: Array, scalars: Array) -> bool:
    """Factorise a panel in place and write its update. `whole` and `scalars` hold Fortran's arguments."""
    height, at, number = pivots + border, np.intp(panel.ctypes.data), np.intp(whole.ctypes.data)
    text = np.intp(scalars.ctypes.data) + 24
    one, minus, zero = text - 24, text - 16, text - 8
    lower, plain, turned = text, text + 1, text + 2
    m, n, k, stride, outer = number, number + 4, number + 8, number + 12, number + 16
    whole[3], whole[4] = max(height, 1), max(border, 1)
    for first in range(0, pivots, STRIP):
        done = min(first + STRIP, pivots)
        if not _eliminate_strip(panel, height, first, done):
            return False
        # As in a recursive factorisation: once 2^j strips are done, they update the next 2^j.
        span = done & -done
        if done < pivots:
            whole[0], whole[1], whole[2] = height - done, min(span, pivots - done), span
            known, target = at + 8 * ((done - span) * height + done), at + 8 * done * (height + 1)
            dgemm(plain, turned, m, n, k, minus, known, stride, known, stride, one, target, stride)
    below, target = at + 8 * pivots, np.intp(update.ctypes.data)
    whole[0], whole[2] = border, pivots
    if border > SMALL_BORDER:
        dsyrk(lower, plain, m, k, minus, below, stride, zero, target, outer)
        return True
    for first in range(0, border, UPDATE_STRIP):
        whole[0], whole[1] = border - first, min(UPDATE_STRIP, border - first)
        known, corner = below + 8 * first, target + 8 * first * (border + 1)
        dgemm(plain, turned, m, n, k, minus, known, stride, known, stride, zero, corner, outer)
    return True


@kernel()
def factor(
    starts: Array,
    children: Array,
    border_starts: Array,
    relative: Array,
    panels: Array,
    updates: Array,
    entry_starts: Array,
    entries: Array,
    blocks: Array,
    storage: Array,
    workspace: Array,
) -> bool:
    """Factorise every front in postorder; False at the first pivot that is not positive."""
    block = blocks.shape[1]
    area = block * block
    whole, scalars = np.zeros(5, np.int32), np.zeros(4)
    scalars[0], scalars[1] = 1.0, -1.0
    for index in range(3):
        scalars.view(np.uint8)[24 + index] = LETTERS[index]
    waiting, top = np.zeros(children.size, np.int64), 0
    rows = np.zeros(starts[-1] * block, np.int64)
    for front in range(children.size):
        pivots = (starts[front + 1] - starts[front]) * block
        border = (border_starts[front + 1] - border_starts[front]) * block
        height = pivots + border
        panel = storage[panels[front] * area : panels[front + 1] * area]
        update = workspace[updates[front] * area : updates[front] * area + border * border]
        for index in range(panel.size):
            panel[index] = 0.0
        for item in range(entry_starts[front], entry_starts[front + 1]):
            for k in range(block):
                for j in range(block):
                    row, column = entries[item, 1] * block + k, entries[item, 2] * block + j
                    if entries[item, 1] != entries[item, 2] or k >= j:
                        panel[min(row, column) * height + max(row, column)] = blocks[entries[item, 0], k, j]
        top -= children[front]
        for is_eliminated in (False, True):
            for child in waiting[top : top + children[front]]:
                size = split = 0
                for item in range(border_starts[child], border_starts[child + 1]):
                    for k in range(block):
                        rows[size] = relative[item] * block + k
                        split += rows[size] < pivots
                        size += 1
                first, last = (split, size) if is_eliminated else (0, split)
                target, stride, skip = (update, border, pivots) if is_eliminated else (panel, height, 0)
                _add_columns(
                    workspace[updates[child] * area :], rows[:size], first, last, target, stride, skip
                )
            if not is_eliminated and not _eliminate(panel, update, pivots, border, whole, scalars):
                return False
        waiting[top] = front
        top += 1
    return True


@kernel(fastmath={"reassoc", "contract"})
def solve(
    starts: Array, border_starts: Array, border: Array, panels: Array, storage: Array, x: Array
) -> None:
    """Overwrite `x` by the solution of `L L' x = x`."""
    block, count = x.size // starts[-1], starts.size - 1
    local = np.zeros(x.size)
    for step in range(2 * count):
        forward = step < count
        front = step if forward else 2 * count - 1 - step
        first, pivots = starts[front] * block, (starts[front + 1] - starts[front]) * block
        nodes = border[border_starts[front] : border_starts[front + 1]]
        height, panel = pivots + nodes.size * block, storage[panels[front] * block * block :]
        for row in range(pivots):
            local[row] = x[first + row]
        for item in range(nodes.size):
            for k in range(block):
                local[pivots + item * block + k] = x[nodes[item] * block + k]
        for turn in range(pivots):
            pivot = turn if forward else pivots - 1 - turn
            column, rest = panel[pivot * (height + 1) + 1 : (pivot + 1) * height], local[pivot + 1 : height]
            value = local[pivot]
            if forward:
                value /= panel[pivot * (height + 1)]
                for row in range(column.size):
                    rest[row] -= value * column[row]
            else:
                for row in range(column.size):
                    value -= rest[row] * column[row]
                value /= panel[pivot * (height + 1)]
            local[pivot] = x[first + pivot] = value
        for item in range(nodes.size if forward else 0):
            for k in range(block):
                x[nodes[item] * block + k] = local[pivots + item * block + k]
