"""The limit on how much memory a file may ask for."""

from __future__ import annotations

import math
import os
import stat
from collections.abc import Iterable
from pathlib import Path

from wavebound.errors import FileError, InputError
from wavebound.options import check_number
from wavebound.storage.isolation import allow

VARIABLE = "WAVEBOUND_MAX_BYTES"
FLOOR, CEILING = 256 * 2**20, 16 * 2**30
EXPANSION = 2000
"""Twice what gzip can reach, so only a file that declares data which it does not hold exceeds it."""

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Check a file name, and expand `~`."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fsdecode(path):
        raise InputError(f"expected the path of a file, got {path!r:.80}")
    return Path(os.path.expanduser(os.fsdecode(path)))


def readable_size(path: Path) -> int:
    """The size of a regular file that can be read."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a directory" if stat.S_ISDIR(status.st_mode) else "not a regular file"
            raise FileError(f"cannot read {path}: it is {kind}")
        path.open("rb").close()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    if status.st_size == 0:
        raise FileError(f"cannot read {path}: the file is empty")
    return status.st_size


class Budget:
    """Counts the bytes that a file's arrays will take, before each is read."""

    def __init__(self, limit: float = CEILING) -> None:
        self.limit, self.used = limit, 0

    @classmethod
    def for_file(cls, path: Path, max_bytes: float | None = None) -> Budget:
        """The limit from `max_bytes`, else from the environment, else from the size of the file."""
        size = readable_size(path)
        if max_bytes is not None:
            return cls(check_number(max_bytes, "max_bytes", positive=True))
        if text := os.environ.get(VARIABLE):
            try:
                number = float(text)
            except ValueError:
                raise InputError(
                    f"{VARIABLE} must be a number of bytes, such as 5e10, got {text!r}"
                ) from None
            return cls(check_number(number, VARIABLE, positive=True))
        return cls(min(FLOOR + EXPANSION * size, CEILING))

    def charge(self, what: str, shape: Iterable[int], itemsize: int = 8) -> None:
        """Raise unless an array of this shape still fits."""
        lengths = [int(length) for length in shape]
        if min(lengths, default=0) < 0:
            raise FileError(f"{what} declares a negative size; the file is damaged")
        self.used += math.prod(lengths) * itemsize
        if self.used > self.limit:
            raise FileError(
                f"{what} is too large: reading it takes {self.used:.3g} bytes, above the limit of "
                f"{self.limit:.3g}. If you trust the file, raise max_bytes or {VARIABLE}"
            )
        allow(self.used)
