"""Sparse matrices from index arrays that cannot be trusted."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.errors import FileError
from wavebound.storage.limits import Budget


def whole_numbers(values: Any, what: str) -> Array:
    """A flat array of 64-bit integers."""
    if not isinstance(values, np.ndarray | np.generic) or values.dtype.kind not in "iu":
        raise FileError(f"{what} must be integers")
    return np.ravel(values).astype(np.int64)


def compressed_matrix(
    what: str,
    budget: Budget,
    shape: Any,
    parts: tuple[Any, Any, Any],
    *,
    base: int = 0,
    by_rows: bool = False,
) -> Sparse:
    """A CSC array from `parts = (data, indices, indptr)`, with every index checked before SciPy sees it."""
    shape = whole_numbers(shape, f"the shape of {what}").tolist()
    if len(shape) != 2:
        raise FileError(f"the shape of {what} must be two numbers")
    for length in shape:
        budget.charge(what, [length])
    indices, pointers = (whole_numbers(part, f"the indices of {what}") - base for part in parts[1:])
    data = np.ravel(parts[0])
    if data.dtype.kind not in "biufc":
        raise FileError(f"the entries of {what} must be numbers")
    inner, outer = shape[::-1] if by_rows else shape
    if pointers.size != outer + 1 or pointers[0] != 0 or np.any(pointers[1:] < pointers[:-1]):
        raise FileError(f"the index pointers of {what} do not fit its shape {tuple(shape)}")
    # MATLAB and Julia may keep spare room after the last entry.
    count = int(pointers[-1])
    if count > min(indices.size, data.size):
        raise FileError(f"{what} declares {count} entries, but holds {min(indices.size, data.size)}")
    if count and not (indices[:count].min() >= 0 and indices[:count].max() < inner):
        raise FileError(f"{what} has an index outside its shape {tuple(shape)}")
    data = data[:count].astype(np.complex128 if data.dtype.kind == "c" else np.float64)
    kind = sp.csr_array if by_rows else sp.csc_array
    return sp.csc_array(kind((data, indices[:count], pointers), shape=tuple(shape)))
