"""Array types, and the checks that turn users' arrays into them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from wavebound.errors import InputError

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no types
MatrixLike: TypeAlias = Any  # sparse, dense or nested lists


def as_numbers(values: object, name: str, *, finite: bool = True) -> Array:
    """Copy `values` into a read-only array: float64, or complex128 if any entry is not real."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values.toarray() if sp.issparse(values) else values)  # type: ignore[attr-defined]
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, got {type(values).__name__} of dtype {array.dtype}")
    if finite and not np.isfinite(array).all():
        index = ", ".join(str(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{name} contains NaN or infinity, first at index {index}")
    is_complex = array.dtype.kind == "c" and array.imag.any()
    array = np.array(array, np.complex128) if is_complex else np.array(array.real, np.float64)
    array.setflags(write=False)
    return array


def as_vector(values: object, name: str, *, real: bool = False, scalar: bool = False) -> Array:
    """Check a row or column of numbers and flatten it. With `scalar`, one number stays 0-dimensional."""
    array = as_numbers(values, name)
    if real and np.iscomplexobj(array):
        raise InputError(f"{name} must be real")
    if array.ndim == 0 and scalar:
        return array
    if sum(length != 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be a vector, got shape {array.shape}; flatten it with .ravel()")
    return array.reshape(-1)


def as_real(value: object, name: str) -> float:
    """Check one finite real number."""
    array = as_vector(value, name, real=True)
    if array.size != 1:
        raise InputError(f"{name} must be one number, got {array.size}")
    return float(array[0])


def as_matrix(values: MatrixLike, name: str, *, square: bool = False) -> Sparse:
    """Copy a sparse or dense matrix into canonical CSR form: sorted, finite, without stored zeros."""
    if not sp.issparse(values):
        values = as_numbers(values, name)
    if values.ndim != 2:
        raise InputError(f"{name} must be a matrix, got shape {values.shape}")
    if square and values.shape[0] != values.shape[1]:
        raise InputError(f"{name} must be square, got shape {values.shape}")
    try:
        if hasattr(values, "check_format"):
            values = values.copy()
            values.check_format(full_check=True)
        matrix = sp.csr_array(values, dtype=np.result_type(values.dtype, np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{name} contains NaN or infinity")
    matrix.data = as_numbers(matrix.data, name).copy()
    matrix.eliminate_zeros()
    return matrix


def as_returned(values: object, name: str, size: int, *, real: bool = False) -> Array:
    """Check the `size` numbers that a user's function returned. NaN and infinity mark a bad design."""
    array = as_numbers(values, name, finite=False).reshape(-1)
    if array.size != size:
        raise InputError(f"{name} must have {size} {'entry' if size == 1 else 'entries'}, got {array.size}")
    if real and np.iscomplexobj(array):
        if np.isfinite(array).all():
            raise InputError(f"{name} must be real")
        return np.full(size, np.nan)
    return array


def check_length(vector: Array, length: int, name: str, expected: str = "the field") -> None:
    """Raise unless `vector` is one number or has `length` entries."""
    if vector.ndim and vector.size != length:
        raise InputError(f"{name} has {vector.size} entries, but {expected} has {length}")
