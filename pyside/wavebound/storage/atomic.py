"""Replace a file in one step, one writer at a time."""

from __future__ import annotations

import logging
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wavebound.errors import FileError
from wavebound.storage.paths import PathLike, as_path

logger = logging.getLogger("wavebound")
QUIET_WAIT = 10.0
"""Seconds to wait for another writer before saying so."""
RENAME_RETRIES = 50 if os.name == "nt" else 0
"""Windows refuses to replace a file while someone reads it."""
LONGEST_NAME = 230
"""In bytes. File systems allow 255, and the temporary file's name is longer than the file's."""


@contextmanager
def _writing(path: PathLike) -> Iterator[Path]:
    """Give the real file behind `path`, and turn the system's errors into ours."""
    given = as_path(path)
    try:
        yield Path(os.path.realpath(given))
    except OSError as error:
        raise FileError(f"cannot write {given}: {error.strerror or error}") from None


def check_writable(path: PathLike) -> None:
    """Raise unless `path` can be created or replaced. Nothing is changed."""
    with _writing(path) as target:
        if len(os.fsencode(target.name)) > LONGEST_NAME:
            raise OSError("its name is too long")
        if not target.parent.is_dir():
            raise OSError(f"the directory {target.parent} does not exist")
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise OSError("it is a directory")
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        with tempfile.TemporaryFile(dir=target.parent, buffering=0) as probe:
            probe.write(b"\0")


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Keep other writers of `path` waiting. The system frees the lock when its holder dies."""
    check_writable(path)
    with _writing(path) as target:
        lock = FileLock(target.with_name(f".{target.name}.lock"))
        try:
            lock.acquire(timeout=QUIET_WAIT)
        except Timeout:
            logger.warning("waiting for another process that is writing %s", path)
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def replacing(path: PathLike, *, tag: str | None = None) -> Iterator[Path]:
    """Give a temporary path, and rename it to `path` once the block has filled it.

    The holder of the lock passes a fixed `tag`, so that what a killed writer left is cleared.
    """
    check_writable(path)
    with _writing(path) as target:
        temporary = target.with_name(f".{target.name}.{tag or os.urandom(4).hex()}.tmp")
        try:
            temporary.unlink(missing_ok=True)
            temporary.touch(exist_ok=False)
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield temporary
            _flush(temporary, os.O_RDWR)
            _rename(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
        with suppress(OSError):  # not every system can flush a directory
            _flush(target.parent, os.O_RDONLY)


def _rename(temporary: Path, target: Path) -> None:
    for _ in range(RENAME_RETRIES):
        with suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(0.1)
    os.replace(temporary, target)


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block has ended."""
    received: list[int] = []
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for restored, handler in handlers.items():
            signal.signal(restored, handler)
        if received:
            signal.raise_signal(received[0])
