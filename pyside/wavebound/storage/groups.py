"""HDF5 groups that list a checksum for each of their attributes, datasets and subgroups."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from wavebound.arrays import Array
from wavebound.errors import FileError, InputError
from wavebound.storage.hdf5 import join_complex, member, read_dataset
from wavebound.storage.limits import Budget

CHECKSUMS = "checksums"
COMPACT_BYTES = 4096
"""Smaller arrays go into the dataset's header, larger ones into compressed chunks."""
CHUNK_ENTRIES = 2**17


class ChecksumError(FileError):
    """The file is sound HDF5, but what it holds is not what was saved."""


def escape(name: str) -> str:
    """A user's name as one component of an HDF5 path."""
    encode_text(name)
    pattern = r"^.|%" if name in (".", "..", "type", CHECKSUMS) else r"[%/\x00-\x1f\x7f]"
    return re.sub(pattern, lambda match: f"%{ord(match[0]):02X}", name) or "%"


def unescape(name: str) -> str:
    """The inverse of `escape`."""
    return "" if name == "%" else unquote(name)


def encode_text(text: str) -> bytes:
    """UTF-8 that HDF5 can hold."""
    if re.search("[\0\ud800-\udfff]", text):
        raise InputError(f"cannot save the text {text!r:.60}: it holds a NUL or bytes that are not Unicode")
    return text.encode()


def checksum(value: str | Array) -> str:
    """The first 16 hexadecimal digits of the SHA-256 of a value's kind, shape and content."""
    if isinstance(value, str):
        return hashlib.sha256(b"t;" + value.encode()).hexdigest()[:16]
    kinds: dict[str, tuple[str, Any]] = {"f": ("f", "<f8"), "c": ("c", "<c16"), "S": ("s", value.dtype)}
    letter, dtype = kinds.get(value.dtype.kind, ("i", "<i8"))
    digest = hashlib.sha256(f"{letter}{','.join(map(str, value.shape))};".encode())
    digest.update(np.ascontiguousarray(value, dtype).tobytes())
    return digest.hexdigest()[:16]


def write_text(owner: Any, name: str, text: str) -> None:
    """Write an attribute of fixed length: HDF5 keeps the other kind in a heap without checksums."""
    data = encode_text(text)
    owner.attrs.create(name, np.array(data, h5py.string_dtype("utf-8", max(len(data), 1))))


def read_attribute(owner: Any, name: str, budget: Budget) -> str | Array:
    """Read text or numbers."""
    what, identifier = f"{owner.name.rstrip('/')}/{name}", owner.attrs.get_id(name)
    budget.charge(what, identifier.shape or (), identifier.dtype.itemsize)
    value = owner.attrs[name]
    if isinstance(value, bytes | str):
        return value.decode() if isinstance(value, bytes) else value.encode().decode()
    return _supported(join_complex(np.asarray(value)), what)


def _supported(array: Array, what: str) -> Array:
    if array.dtype.kind not in "biufcS":
        raise FileError(f"{what} holds neither numbers nor text")
    return array


class Writer:
    """Fills a group. `finish` writes the checksums."""

    def __init__(self, group: h5py.Group) -> None:
        self.group = group
        self._lines: list[str] = []

    def attribute(self, name: str, value: str | complex) -> None:
        """Write text or one number."""
        if isinstance(value, str):
            write_text(self.group, name, value)
        else:
            self.group.attrs.create(name, value)
        self._note(name, value if isinstance(value, str) else np.asarray(value))

    def dataset(self, name: str, array: Array) -> None:
        """Write an array, so that HDF5's own checksums cover it too."""
        options: dict[str, Any] = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
        if array.nbytes > COMPACT_BYTES and array.ndim:
            rows = min(max(CHUNK_ENTRIES * len(array) // array.size, 1), len(array))
            options |= {"chunks": (rows, *array.shape[1:]), "fletcher32": True}
            options |= {"compression": "gzip", "compression_opts": 2, "shuffle": True}
        elif 0 < array.nbytes <= COMPACT_BYTES:
            options["dcpl"].set_layout(h5py.h5d.COMPACT)
        self.group.create_dataset(name, data=array, **options)
        self._note(name, array)

    @contextmanager
    def subgroup(self, name: str) -> Iterator[Writer]:
        """Write a group, whose checksum is that of its list of checksums."""
        writer = Writer(self.group.require_group(name))
        yield writer
        self._note(name, writer.finish())

    def _note(self, name: str, value: str | Array) -> None:
        self._lines.append(f"{checksum(value)} {name}\n")

    def finish(self) -> str:
        """Write the list of checksums, and return it."""
        write_text(self.group, CHECKSUMS, "".join(self._lines))
        return "".join(self._lines)


class Reader:
    """Reads a group's members on demand, and checks each against the group's checksums if it has any."""

    def __init__(self, group: h5py.Group, budget: Budget | None = None, seen: set[Any] | None = None) -> None:
        self.group, self.budget = group, budget or Budget()
        self._seen = set() if seen is None else seen
        if group.id in self._seen:
            raise FileError(f"{group.name} is linked more than once")
        self._seen.add(group.id)
        self.listing, self._sums = "", None
        if CHECKSUMS in group.attrs:
            self.listing = str(read_attribute(group, CHECKSUMS, self.budget))
            lines = [line.partition(" ") for line in self.listing.split("\n") if line]
            self._sums = {name: digits for digits, _, name in lines}

    def names(self) -> list[str]:
        """The members that were saved here, without those that others added later."""
        return [*self.group.attrs, *self.group] if self._sums is None else list(self._sums)

    def path(self, name: str) -> str:
        """A member's full name, for messages."""
        return f"{self.group.name}/{name}"

    def get(self, name: str) -> str | Array | Reader | None:
        """An attribute, dataset or subgroup; None if there is none."""
        value: str | Array | Reader | None
        if name in self.group.attrs:
            value = read_attribute(self.group, name, self.budget)
        elif isinstance(item := member(self.group, name), h5py.Group):
            value = Reader(item, self.budget, self._seen)
        elif item is None:
            value = None
        else:
            value = _supported(read_dataset(item, self.budget, self.path(name)), self.path(name))
        if self._sums is not None:
            content = value.listing if isinstance(value, Reader) else value
            if self._sums.get(name) != (None if content is None else checksum(content)):
                raise ChecksumError(
                    f"{self.path(name)} does not match its checksum: it was damaged or changed after saving"
                )
        return value


def erase(group: h5py.Group, known: Iterable[str] = ()) -> None:
    """Delete what was saved in a group, and the `known` names, but nothing that others added."""
    listed = Reader(group).names() if CHECKSUMS in group.attrs else []
    for name in {*listed, *known, CHECKSUMS}:
        if name in group.attrs:
            del group.attrs[name]
        elif (item := member(group, name)) is not None:
            if isinstance(item, h5py.Group) and CHECKSUMS in item.attrs:
                erase(item)
                if len(item) or len(item.attrs):
                    continue
            del group[name]
