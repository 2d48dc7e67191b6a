"""Read matrices and vectors from other programs' files."""

from __future__ import annotations

import gzip
import logging
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse as sp

from wavebound.errors import FileError
from wavebound.options import check_choice, checked_options
from wavebound.storage.isolation import isolated
from wavebound.storage.limits import Budget
from wavebound.storage.paths import PathLike, as_path
from wavebound.storage.readers.catalogue import Request

TEXT_EXPANSION = 32
"""Bytes of memory that parsing takes for each byte of text."""
BINARY_SUFFIXES = {".h5": "HDF5", ".hdf5": "HDF5", ".jld2": "JLD2", ".npy": "NumPy", ".npz": "NumPy"}


@checked_options
def read_array(
    path: PathLike,
    name: str | None = None,
    *,
    decimal: str | None = None,
    order: str | None = None,
    max_bytes: float | None = None,
) -> Any:
    """Read a dense or sparse array, in the shape that its writer saw, as float64 or complex128.

    The file may be MATLAB (v4 to v7.3), JLD2, HDF5, Matrix Market, `.npy`, `.npz`, CSV or text.

    Parameters
    ----------
    name
        The variable, HDF5 path or column title. It may be left out if the file holds one array.
    decimal
        `"."` or `","`, for text in which the decimal mark is ambiguous.
    order
        For plain HDF5: `"F"` if Julia, MATLAB or Fortran wrote it, and `"C"` for Python or C.
    max_bytes
        The most memory that the array may take, as in `load`.
    """
    path = as_path(path)
    if decimal is not None:
        check_choice(decimal, (".", ","), "decimal mark")
    if order is not None:
        check_choice(order, ("C", "F"), "order")
    request = Request(None if name is None else str(name), Budget.for_file(path, max_bytes), decimal, order)
    array, notes = isolated(str(path), _read, path.absolute(), request)
    for note in notes:
        logging.getLogger("wavebound").warning("%s: %s", path, note)
    return array


def _read(path: Path, request: Request) -> tuple[Any, list[str]]:
    array = _read_by_content(path, request)
    if array.dtype.kind not in "biufc":
        raise FileError(f"the array holds {array.dtype}, not numbers")
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    return (sp.csc_array(array) if sp.issparse(array) else array), request.notes


def _read_by_content(path: Path, request: Request) -> Any:
    from wavebound.storage.readers import hdf5, matlab, numpy_files

    with path.open("rb") as file:
        start = file.read(128)
    suffix = path.suffix.lower()
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path, request)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.read_npz(path, request)
    if h5py.is_hdf5(path):
        return hdf5.read_hdf5(path, start, request)
    if start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (suffix == ".mat" and b"\0" in start):
        return matlab.read_mat(path, request)
    if start.startswith(b"# Created by Octave"):
        raise FileError("it is in Octave's own text format; save it with `save -v7`")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("it is a spreadsheet; save the sheet as CSV")
    if suffix in BINARY_SUFFIXES:
        raise FileError(f"it is not a {BINARY_SUFFIXES[suffix]} file, or its start is damaged")
    return _read_text(path, request, compressed=start.startswith(b"\x1f\x8b"))


def _read_text(path: Path, request: Request, *, compressed: bool) -> Any:
    from wavebound.storage.readers import matrix_market, spelling, text

    blocks = []
    with gzip.open(path) if compressed else path.open("rb") as file:
        while block := file.read(2**20):
            request.budget.charge("the text", [len(block)], TEXT_EXPANSION)
            blocks.append(block)
    content = spelling.decode(b"".join(blocks))
    if content.lstrip()[:14].lower().startswith(("%%matrixmarket", "%matrixmarket")):
        return matrix_market.read_matrix_market(content, request)
    if ".mtx" in (suffix.lower() for suffix in path.suffixes[-2:]):
        raise FileError("it does not start with the line %%MatrixMarket")
    return text.read_table(content, request)
