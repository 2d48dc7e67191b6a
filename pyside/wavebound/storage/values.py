"""How each kind of value is laid out in a group. `docs/format.md` is the specification."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.errors import FileError, InputError
from wavebound.storage.groups import Reader, Writer, escape, unescape
from wavebound.storage.sparse import compressed_matrix, whole_numbers

DEEPEST = 40


def write_value(writer: Writer, name: str, value: Any, *, describe: bool = False) -> None:
    """Write text, a number, an array or a container of them.

    With `describe`, any other object is written as its `repr`, so that an option never costs a result.
    """
    if isinstance(value, np.generic) and value.dtype.kind in "biufcU":
        value = value.item()
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        with writer.subgroup(name) as group:
            group.attribute("type", "integer")
            group.attribute("digits", str(value))
    elif isinstance(value, str | int | float | complex):
        writer.attribute(name, value)
    elif isinstance(value, np.ndarray) and _is_plain(value):
        writer.dataset(name, np.char.encode(value, "utf-8") if value.dtype.kind == "U" else value)
    elif value is None or sp.issparse(value) or isinstance(value, Mapping | list | tuple):
        if writer.group.name.count("/") > DEEPEST:
            raise InputError(f"cannot save {writer.group.name:.60}...: it is nested too deeply")
        with writer.subgroup(name) as group:
            _write_container(group, value, describe)
    elif describe:
        is_number = isinstance(value, numbers.Real)
        writer.attribute(name, float(value) if is_number else repr(value).replace("\0", ""))
    else:
        raise InputError(
            f"cannot save {writer.group.name}/{name}, a {type(value).__name__}: only text, numbers, "
            "arrays, and lists and dicts of them can be saved"
        )


def _is_plain(array: np.ndarray[Any, Any]) -> bool:
    exact = np.can_cast(array.dtype, np.complex128) and array.dtype.kind in "biufc"
    return not np.ma.isMaskedArray(array) and (exact or (array.dtype.kind == "U" and array.size > 0))


def _write_container(group: Writer, value: Any, describe: bool) -> None:
    if value is None:
        group.attribute("type", "none")
    elif sp.issparse(value):
        matrix = sp.csc_array(value if value.ndim == 2 else value.reshape(1, -1))
        group.attribute("type", "csc")
        group.attribute("index_base", 0)
        group.dataset("shape", np.array(matrix.shape, np.int64))
        group.dataset("data", matrix.data)
        group.dataset("indices", matrix.indices.astype(np.int64))
        group.dataset("indptr", matrix.indptr.astype(np.int64))
    elif isinstance(value, Mapping):
        group.attribute("type", "map")
        for key, item in value.items():
            if not (isinstance(key, str) or describe):
                raise InputError(f"cannot save {group.group.name}: its key {key!r} is not text")
            write_value(group, escape(str(key)), item, describe=describe)
    else:
        group.attribute("type", "list" if isinstance(value, list) else "tuple")
        kinds = {type(item) for item in value}
        if kinds in ({float}, {np.float64}) or (kinds == {int} and max(map(abs, value)) < 2**63):
            group.dataset("items", np.array(value))
        else:
            for index, item in enumerate(value):
                write_value(group, str(index), item, describe=describe)


def read_value(reader: Reader, name: str) -> Any:
    """Read what `write_value` wrote."""
    value = reader.get(name)
    if isinstance(value, Reader):
        return read_container(value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        return np.char.decode(value, "utf-8")
    if isinstance(value, np.ndarray) and value.ndim == 0 and name in reader.group.attrs:
        return value.item()
    return value


def read_container(reader: Reader) -> Any:
    """Read a group that holds a sparse matrix, a map or a list."""
    kind, where = type_of(reader), reader.group.name
    if kind == "map":
        return {unescape(name): read_value(reader, name) for name in reader.names() if name != "type"}
    if kind == "csc":
        base = whole_numbers(reader.get("index_base"), f"the index_base of {where}").tolist()
        if base not in ([0], [1]):
            raise FileError(f"the index_base of {where} must be 0 or 1")
        parts = reader.get("data"), reader.get("indices"), reader.get("indptr")
        return compressed_matrix(where, reader.budget, reader.get("shape"), parts, base=base[0])
    if kind in ("list", "tuple"):
        items = reader.get("items")
        if isinstance(items, np.ndarray):
            values = items.ravel().tolist()
        else:
            values = [read_value(reader, name) for name in numbered(reader)]
        return values if kind == "list" else tuple(values)
    if kind == "integer":
        return int(str(reader.get("digits")))
    if kind == "none":
        return None
    raise FileError(f"{where} has the unknown type {kind!r}; a newer WaveBound may have written it")


def type_of(reader: Reader) -> str:
    """The `type` of a group. One without is a map."""
    kind = reader.get("type")
    return "map" if kind is None else str(kind)


def numbered(reader: Reader) -> list[str]:
    """The names `0`, `1`, ... of a list's items."""
    names = {name for name in reader.names() if name.isdecimal()}
    if names != set(expected := [str(index) for index in range(len(names))]):
        raise FileError(f"the items of {reader.group.name} are not numbered 0, 1, 2 and so on")
    return expected


def same(first: Any, second: Any) -> bool:
    """Whether two values, or two dataclasses of such values, are equal but for `versions`. NaN equals NaN."""
    if dataclasses.is_dataclass(first):
        names = [field.name for field in dataclasses.fields(first) if field.name != "versions"]
        return type(first) is type(second) and all(same(getattr(first, n), getattr(second, n)) for n in names)
    if isinstance(first, Mapping):
        return (
            isinstance(second, Mapping)
            and first.keys() == second.keys()
            and all(same(first[key], second[key]) for key in first)
        )
    if isinstance(first, list | tuple):
        return (
            isinstance(second, list | tuple) and len(first) == len(second) and all(map(same, first, second))
        )
    if sp.issparse(first) or sp.issparse(second):
        both = sp.issparse(first) and sp.issparse(second)
        return both and first.shape == second.shape and (first != second).nnz == 0
    if isinstance(second, Mapping | list | tuple):
        return False
    left, right = np.asarray(first), np.asarray(second)
    return np.array_equal(left, right, equal_nan={left.dtype.kind, right.dtype.kind} <= set("fc"))
