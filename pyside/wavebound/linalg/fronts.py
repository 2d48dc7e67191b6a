"""Compiled kernels of the multifrontal Cholesky factorisation [1]_, and of its triangular solves.

A *front* is a small dense matrix: the rows that are eliminated together (its `p` pivots) and the `b` later
rows that they touch (its border). It keeps a column-major *panel* of `p + b` rows and `p` columns of the
factor, and passes its Schur complement, a `b` by `b` *update*, to its parent. The tree counts nodes, and node
`i` stands for the rows from `offsets[i]` to `offsets[i + 1]`.

References
----------
.. [1] J. W. H. Liu, "The multifrontal method for sparse matrix solution: theory and practice", SIAM Review
       34(1), 1992.
"""

from __future__ import annotations

import numpy as np

from wavebound.arrays import Array
from wavebound.linalg.compiled import dgemm, dsyrk, kernel, prefetch
from wavebound.linalg.tiles import HEIGHT, WIDTH, subtract_product

STRIP = 8
"""Columns are eliminated this many at a time, and all other work is matrix multiplication."""
SMALL_FRONT = 500
"""Up to this many rows, a front is eliminated in tiles and without the BLAS."""
AHEAD = 8192
"""A solve fetches the factor this many bytes ahead, where its columns are too short for the processor to guess."""
LETTERS = tuple(b"LNT")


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
    dsyrk(lower, plain, m, k, minus, below, stride, zero, target, outer)
    return True


@kernel()
def _eliminate_small(panel: Array, update: Array, pivots: int, border: int) -> bool:
    """The same in tiles, each strip taking the updates of all before it. The border must hold a tile."""
    height, at, target = pivots + border, np.intp(panel.ctypes.data), np.intp(update.ctypes.data)
    for first in range(0, pivots, WIDTH):
        count, corner = min(WIDTH, pivots - first), at + 8 * first * (height + 1)
        if first:
            subtract_product(corner, height, at + 8 * first, height, height - first, count, first, True)
        if not _eliminate_strip(panel, height, first, first + count):
            return False
    for first in range(0, border, WIDTH):
        count, corner = min(WIDTH, border - first), target + 8 * first * (border + 1)
        subtract_product(
            corner, border, at + 8 * (pivots + first), height, border - first, count, pivots, False
        )
    return True


@kernel()
def factor(
    first_front: int,
    last_front: int,
    tree: tuple[Array, ...],
    offsets: Array,
    panels: Array,
    updates: Array,
    blocks: Array,
    storage: Array,
    workspace: Array,
) -> bool:
    """Factorise these fronts, whose children are done or among them; False at a pivot that is not positive."""
    starts, border_starts, border, relative, children, entry_starts, entries = tree
    whole, scalars = np.zeros(5, np.int32), np.zeros(4)
    scalars[0], scalars[1] = 1.0, -1.0
    for index in range(3):
        scalars.view(np.uint8)[24 + index] = LETTERS[index]
    local, rows = np.empty(offsets.size, np.int64), np.empty(offsets[-1], np.int64)
    for front in range(first_front, last_front):
        count = starts[front + 1] - starts[front]
        for node in range(count + 1):
            local[node] = offsets[starts[front] + node] - offsets[starts[front]]
        pivots = local[count]
        for node in border[border_starts[front] : border_starts[front + 1]]:
            local[count + 1] = local[count] + offsets[node + 1] - offsets[node]
            count += 1
        height = local[count]
        rim = height - pivots
        panel = storage[panels[front] : panels[front + 1]]
        update = workspace[updates[front] : updates[front] + rim * rim]
        for index in range(panel.size):
            panel[index] = 0.0
        for item in range(entry_starts[front], entry_starts[front + 1]):
            entry, row_node, column_node = entries[item, 0], entries[item, 1], entries[item, 2]
            for k in range(local[row_node + 1] - local[row_node]):
                for j in range(
                    k + 1 if row_node == column_node else local[column_node + 1] - local[column_node]
                ):
                    row, column = local[row_node] + k, local[column_node] + j
                    panel[min(row, column) * height + max(row, column)] = blocks[entry, k, j]
        for is_eliminated in (False, True):
            for child in children[front]:
                if child < 0:
                    continue
                size = split = 0
                for item in range(border_starts[child], border_starts[child + 1]):
                    for row in range(local[relative[item]], local[relative[item] + 1]):
                        rows[size] = row
                        split += row < pivots
                        size += 1
                first, last = (split, size) if is_eliminated else (0, split)
                target, stride, skip = (update, rim, pivots) if is_eliminated else (panel, height, 0)
                _add_columns(workspace[updates[child] :], rows[:size], first, last, target, stride, skip)
            if is_eliminated:
                break
            if rim >= HEIGHT and height <= SMALL_FRONT:
                is_definite = _eliminate_small(panel, update, pivots, rim)
            else:
                is_definite = _eliminate(panel, update, pivots, rim, whole, scalars)
            if not is_definite:
                return False
    return True


@kernel(inline="always")
def _look_ahead(panel: Array, height: int, first: int, last: int, distance: int) -> None:
    """Prefetch the memory that is `distance` bytes from columns `first:last`, if they are short."""
    if 32 * height < AHEAD:
        for entry in range(first * height, last * height, 8):
            prefetch(np.intp(panel.ctypes.data) + 8 * entry + distance)


@kernel(fastmath={"reassoc", "contract"})
def forward(
    first_front: int,
    last_front: int,
    tree: tuple[Array, ...],
    offsets: Array,
    panels: Array,
    storage: Array,
    x: Array,
    later: Array,
) -> None:
    """Solve with these fronts' columns of `L`. What is owed to rows after theirs is added to `later`."""
    starts, border_starts, border = tree[:3]
    local, end = np.empty(x.size), starts[last_front]
    for front in range(first_front, last_front):
        first = offsets[starts[front]]
        pivots = offsets[starts[front + 1]] - first
        if pivots == 0:
            continue
        panel = storage[panels[front] : panels[front + 1]]
        height = panel.size // pivots
        for row in range(height):
            local[row] = x[first + row] if row < pivots else 0.0
        for group in range(0, pivots, 4):
            done = min(group + 4, pivots)
            _look_ahead(panel, height, group, done, AHEAD)
            for pivot in range(group, done):
                x[first + pivot] = value = local[pivot] / panel[pivot * (height + 1)]
                for row in range(pivot + 1, done if done == group + 4 else height):
                    local[row] -= value * panel[pivot * height + row]
            if done == group + 4:
                at, rest = group * height + done, local[done:height]
                a, b, c, d = (
                    panel[at:],
                    panel[at + height :],
                    panel[at + 2 * height :],
                    panel[at + 3 * height :],
                )
                a0, b0, c0, d0 = (
                    x[first + group],
                    x[first + group + 1],
                    x[first + group + 2],
                    x[first + group + 3],
                )
                for row in range(rest.size):
                    rest[row] -= a0 * a[row] + b0 * b[row] + c0 * c[row] + d0 * d[row]
        place = pivots
        for node in border[border_starts[front] : border_starts[front + 1]]:
            for row in range(offsets[node], offsets[node + 1]):
                if node < end:
                    x[row] += local[place]
                else:
                    later[row] += local[place]
                place += 1


@kernel(fastmath={"reassoc", "contract"})
def backward(
    first_front: int,
    last_front: int,
    tree: tuple[Array, ...],
    offsets: Array,
    panels: Array,
    storage: Array,
    x: Array,
) -> None:
    """Solve with these fronts' rows of `L'`, when the rows after theirs are solved."""
    starts, border_starts, border = tree[:3]
    local = np.empty(x.size)
    for front in range(last_front - 1, first_front - 1, -1):
        first = offsets[starts[front]]
        height = pivots = offsets[starts[front + 1]] - first
        panel = storage[panels[front] : panels[front + 1]]
        for node in border[border_starts[front] : border_starts[front + 1]]:
            for row in range(offsets[node], offsets[node + 1]):
                local[height] = x[row]
                height += 1
        for group in range((pivots - 1) // 4 * 4, -1, -4):
            done = min(group + 4, pivots)
            _look_ahead(panel, height, group, done, -AHEAD)
            if done == group + 4:
                at, rest = group * height + done, local[done:height]
                a, b, c, d = (
                    panel[at:],
                    panel[at + height :],
                    panel[at + 2 * height :],
                    panel[at + 3 * height :],
                )
                a0 = b0 = c0 = d0 = 0.0
                for row in range(rest.size):
                    a0, b0 = a0 + a[row] * rest[row], b0 + b[row] * rest[row]
                    c0, d0 = c0 + c[row] * rest[row], d0 + d[row] * rest[row]
                x[first + group] -= a0
                x[first + group + 1] -= b0
                x[first + group + 2] -= c0
                x[first + group + 3] -= d0
            for pivot in range(done - 1, group - 1, -1):
                column = panel[pivot * (height + 1) + 1 : (pivot + 1) * height]
                value, rest = x[first + pivot], local[pivot + 1 : done if done == group + 4 else height]
                for row in range(rest.size):
                    value -= rest[row] * column[row]
                local[pivot] = x[first + pivot] = value / panel[pivot * (height + 1)]
