"""A hash of a problem's mathematical content."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp


def fingerprint(**parts: Any) -> str:
    """SHA-256 of the named parts. Parts that are None or empty are skipped, so new ones can be added."""
    digest = hashlib.sha256()
    for chunk in _named(parts):
        digest.update(chunk)
    return digest.hexdigest()


def _named(parts: dict[str, Any]) -> Iterator[bytes]:
    for name, part in parts.items():
        if part is not None and not (isinstance(part, tuple) and not part):
            yield f"{name}=".encode()
            yield from _encode(part)


def _encode(part: Any) -> Iterator[bytes]:
    if dataclasses.is_dataclass(part):
        yield f"{type(part).__name__}(".encode()
        yield from _named({field.name: getattr(part, field.name) for field in dataclasses.fields(part)})
        yield b")"
    elif isinstance(part, tuple):
        yield f"[{len(part)}]".encode()
        for item in part:
            yield from _encode(item)
    elif sp.issparse(part):
        yield from _encode((part.shape, part.indptr, part.indices, part.data))
    elif callable(part):
        yield getattr(part, "__qualname__", "function").encode()
    else:
        array = np.asarray(part) + 0.0  # the sum turns -0.0 into 0.0
        kind = "<c16" if np.iscomplexobj(array) else "<f8"
        yield f"{kind}{array.shape}".encode()
        yield array.astype(kind).tobytes()
