"""HDF5 in its dialects: MATLAB v7.3, JLD2, and plain files from h5py or HDF5.jl."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wavebound.arrays import Array
from wavebound.errors import FileError
from wavebound.storage.groups import CHECKSUMS, Reader, read_attribute
from wavebound.storage.hdf5 import COMPLEX_FIELDS, member, open_file, read_dataset
from wavebound.storage.limits import Budget
from wavebound.storage.readers.catalogue import Request
from wavebound.storage.readers.matlab import NUMBER_CLASSES
from wavebound.storage.sparse import compressed_matrix, whole_numbers
from wavebound.storage.values import read_container

COLUMN_MAJOR_HEADERS = (b"MATLAB", b"Julia data file", b"HDF5-based Julia")
JULIA_MATRIX, JULIA_VECTOR = ("m", "n", "colptr", "rowval", "nzval"), ("n", "nzind", "nzval")
SCIPY_MATRIX = ("data", "indices", "indptr")
BYTES_PER_MEMBER = 1024
"""What listing a member costs, so that the listing too ends with the budget."""


def read_hdf5(path: Path, start: bytes, request: Request) -> Any:
    """One array. `start` is the beginning of the file, where MATLAB and JLD2 leave their names."""
    with open_file(path) as file:
        is_known = start.startswith(COLUMN_MAJOR_HEADERS)
        hidden = ("#refs#", "#subsystem#", "_types") if is_known else ()
        found = dict(_arrays(file, "", hidden, set(), request.budget))
        name = request.choose(found)
        group, link = found[name]
        item = member(group, link)
        if "format_version" in file.attrs and CHECKSUMS in group.attrs:
            reader = Reader(group, request.budget)
            if link in reader.names():
                value = reader.get(link)
                return read_container(value) if isinstance(value, Reader) else value
        if isinstance(item, h5py.Group):
            return _read_sparse_group(item, request.budget)
        if item.dtype.names in (JULIA_MATRIX, JULIA_VECTOR):
            record = read_dataset(item, request.budget, name)[()]
            parts = {key: _dereference(file, record[key], request.budget) for key in item.dtype.names}
            return _julia_sparse(name, parts, request.budget)
        array = _read_dense(item, request.budget)
        return array.T if is_known or _is_column_major(group, link, array, request) else array


def _arrays(
    group: h5py.Group, prefix: str, hidden: tuple[str, ...], seen: set[Any], budget: Budget
) -> Iterator[tuple[str, tuple[h5py.Group, str]]]:
    """Each array of numbers by its path, with its group and its name there. Links are listed unread."""
    seen.add(group.id)
    for link in group:
        if link in hidden or not isinstance(link, str):
            continue
        budget.charge("the list of arrays", [BYTES_PER_MEMBER], 1)
        kind = group.get(link, getlink=True)
        if isinstance(kind, h5py.SoftLink):
            continue
        item = group[link] if isinstance(kind, h5py.HardLink) else None
        if item is None or _is_array(item, budget):
            yield prefix + link, (group, link)
        elif isinstance(item, h5py.Group) and item.id not in seen:
            yield from _arrays(item, f"{prefix}{link}/", (), seen, budget)


def _is_array(item: Any, budget: Budget) -> bool:
    if "MATLAB_class" in item.attrs and _text(item, budget, "MATLAB_class") not in NUMBER_CLASSES:
        return False
    if isinstance(item, h5py.Group):
        names = set(item)
        return "MATLAB_sparse" in item.attrs or names >= set(SCIPY_MATRIX) or names >= set(JULIA_MATRIX)
    if not isinstance(item, h5py.Dataset):
        return False
    try:
        return item.dtype.kind in "biufc" or item.dtype.names in (*COMPLEX_FIELDS, JULIA_MATRIX, JULIA_VECTOR)
    except TypeError:  # a type that NumPy has no match for
        return False


def _text(item: Any, budget: Budget, *names: str) -> str:
    """The first of these attributes that the item has."""
    return next((str(read_attribute(item, name, budget)) for name in names if name in item.attrs), "")


def _read_dense(dataset: h5py.Dataset, budget: Budget) -> Array:
    array = read_dataset(dataset, budget, dataset.name)
    if "MATLAB_empty" in dataset.attrs:  # the data are then the dimensions
        shape = whole_numbers(array, f"the shape of {dataset.name}")
        if shape.all():
            raise FileError(f"{dataset.name} is marked empty, but its shape is not")
        return np.empty(shape[::-1])
    return array


def _is_column_major(group: h5py.Group, link: str, array: Array, request: Request) -> bool:
    """HDF5 does not record its writer, but HDF5.jl marks even ASCII names as UTF-8, and h5py does not."""
    if request.order is not None:
        return request.order == "F"
    if not link.isascii() or group.id.links.get_info(link.encode()).cset != h5py.h5t.CSET_UTF8:
        return False
    if sum(length > 1 for length in array.shape) > 1:
        request.notes.append(
            f"{link!r} looks written by HDF5.jl, so its axes are reversed to the shape that Julia saw; "
            "set the order to F to confirm this, or to C to prevent it"
        )
    return True


def _dereference(file: h5py.File, value: Any, budget: Budget) -> Any:
    return (
        read_dataset(file[value], budget, "a sparse array's part")
        if isinstance(value, h5py.Reference)
        else value
    )


def _julia_sparse(name: str, parts: dict[str, Any], budget: Budget) -> Any:
    columns = whole_numbers(parts["n"], f"the shape of {name}")
    if "nzind" in parts:
        arrays = parts["nzval"], parts["nzind"], np.array([1, np.size(parts["nzind"]) + 1])
        return compressed_matrix(name, budget, np.append(columns, 1), arrays, base=1).toarray().ravel()
    shape = np.append(whole_numbers(parts["m"], f"the shape of {name}"), columns)
    return compressed_matrix(name, budget, shape, (parts["nzval"], parts["rowval"], parts["colptr"]), base=1)


def _read_sparse_group(group: h5py.Group, budget: Budget) -> Any:
    def read(name: str) -> Any:
        if name in group.attrs:
            return read_attribute(group, name, budget)
        return read_dataset(member(group, name), budget, f"{group.name}/{name}")

    if "MATLAB_sparse" in group.attrs:
        pointers = read("jc")
        data, indices = (read(name) if "ir" in set(group) else np.empty(0, int) for name in ("data", "ir"))
        rows = whole_numbers(read("MATLAB_sparse"), f"the shape of {group.name}")
        return compressed_matrix(
            group.name, budget, np.append(rows, pointers.size - 1), (data, indices, pointers)
        )
    if "colptr" in set(group):
        return _julia_sparse(group.name, {name: read(name) for name in JULIA_MATRIX}, budget)
    kind = _text(group, budget, "encoding-type", "h5sparse_format", "format", "type")[:3]
    if kind not in ("csr", "csc"):
        raise FileError(
            f"{group.name} does not say whether it is stored by rows or by columns; "
            "give it the attribute format = 'csr' or 'csc'"
        )
    shape = read("h5sparse_shape" if "h5sparse_shape" in group.attrs else "shape")
    base = int(read("index_base").item()) if "index_base" in group.attrs else 0
    parts = read("data"), read("indices"), read("indptr")
    return compressed_matrix(group.name, budget, shape, parts, base=base, by_rows=kind == "csr")
