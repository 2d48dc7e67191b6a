"""MATLAB files before v7.3, through SciPy."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from wavebound.errors import FileError
from wavebound.storage.readers.catalogue import Request
from wavebound.storage.sparse import compressed_matrix

NUMBER_CLASSES = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
STORED_EXPANSION = 8
"""A guess at the memory for each byte of the file, for the variables whose header does not tell."""


def read_mat(path: Path, request: Request) -> Any:
    """One variable, or one field of a struct."""
    budget = request.budget
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise FileError("the file is damaged: it says MATLAB 7.3, but is not HDF5")

        def load(name: str) -> Any:
            file.seek(0)
            value = scipy.io.loadmat(file, variable_names=[name], spmatrix=False)[name]
            if isinstance(value, str):  # SciPy returns its error in place of the variable
                raise FileError(f"the file is damaged: {value}")
            return value

        budget.charge("the file", [path.stat().st_size], 1)
        file.seek(0)
        listing = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
        found: dict[str, Any] = {name: None for name, (_, kind) in listing.items() if kind in NUMBER_CLASSES}
        if request.name not in found:
            for name in [name for name, entry in listing.items() if entry == ((1, 1), "struct")]:
                budget.charge(name, [path.stat().st_size // len(listing)], STORED_EXPANSION)
                found |= _fields(name, load(name))
        name = request.choose(found)
        value = found[name]
        if value is None:
            shape, kind = listing[name]
            # SciPy calls a logical matrix `logical` whether it is sparse or dense.
            budget.charge(name, [sum(shape)] if kind in ("sparse", "logical") else shape)
            value = load(name)
            if kind == "logical" and not sp.issparse(value):
                budget.charge(name, shape)
        elif not sp.issparse(value):
            budget.charge(name, value.shape)
    if not sp.issparse(value):
        return value
    budget.charge(name, [value.data.size], 16)
    if value.format == "coo":  # version 4; its constructor has checked the indices
        return value
    return compressed_matrix(name, budget, np.array(value.shape), (value.data, value.indices, value.indptr))


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers in a struct and in the structs within it."""
    if sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
        yield name, value
    elif type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}/{field}", value[field].item())
