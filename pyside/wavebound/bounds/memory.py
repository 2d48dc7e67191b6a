"""Refuse work that cannot fit in memory, before it starts."""

from __future__ import annotations

import os
from pathlib import Path

from wavebound.errors import InputError, WaveBoundError

LIMIT_VARIABLE = "WAVEBOUND_MEMORY_GB"
SMALL = 2**24


class MemoryLimitError(WaveBoundError):
    """The work would need more memory than there is."""


def memory_limit() -> float:
    """The bytes that this process may use: the user's figure, or the least of the system's limits."""
    if LIMIT_VARIABLE in os.environ:
        try:
            return float(os.environ[LIMIT_VARIABLE]) * 1e9
        except ValueError:
            raise InputError(f"{LIMIT_VARIABLE} must be a number of gigabytes") from None
    import psutil

    limits = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return float(min(limit for limit in limits if limit > 0))


def require_memory(size: float, work: str) -> None:
    """Raise unless `size` bytes fit."""
    if (size > SMALL or LIMIT_VARIABLE in os.environ) and size > memory_limit():
        raise MemoryLimitError(
            f"{work} needs about {size / 1e9:.3g} GB of memory, but the limit is {memory_limit() / 1e9:.3g} GB; "
            f"use a coarser grid or a smaller design region, or raise {LIMIT_VARIABLE}"
        )
