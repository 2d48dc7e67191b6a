"""Tell whether two problems differ only by rounding, without having both at hand.

A fingerprint changes with the last bit of any entry, and `cos` or an eigensolver rounds differently on
another machine. A signature is a few sums of each array, which are compared with a tolerance.
"""

from __future__ import annotations

import dataclasses
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array
from wavebound.model.problem import Problem

TOLERANCE = 1e-9


def signature(problem: Problem) -> list[float]:
    """Three numbers for each part of the problem: its norm, and a weighted sum's real and imaginary part."""
    space = problem.space
    parts = (
        (problem.operator, problem.source, problem.objective, problem.maximize),
        (space.lower, space.upper, space.group, space.boolean),
        (problem.constraints, problem.coupling, problem.normalization),
    )
    return [float(number) for triple in _sums(parts) for number in triple]


def alike(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether two signatures agree, each sum relative to the norm of its part."""
    if len(first) != len(second) or len(first) % 3:
        return False
    left, right = np.reshape(first, (-1, 3)), np.reshape(second, (-1, 3))
    return bool(np.all(np.abs(left - right) <= TOLERANCE * left[:, :1]))


def _sums(part: Any) -> Iterator[tuple[float, float, float]]:
    if dataclasses.is_dataclass(part):
        yield 0, zlib.crc32(type(part).__name__.encode()), 0
        yield from _sums(tuple(getattr(part, field.name) for field in dataclasses.fields(part)))
    elif isinstance(part, tuple):
        for item in part:
            yield from _sums(item)
    elif sp.issparse(part):
        yield from _sums(part @ _probe(part.shape[1]))
    elif part is not None and not callable(part):
        values = np.nan_to_num(np.ravel(part).astype(complex), posinf=1.0, neginf=-1.0)
        total = values @ _probe(values.size)
        yield float(np.linalg.norm(values)), total.real, total.imag


def _probe(length: int) -> Array:
    """Irregular weights between 1/2 and 3/2, from integer arithmetic that is the same everywhere."""
    counter = np.arange(1, length + 1, dtype=np.uint64)
    return 0.5 + (counter * counter * np.uint64(2654435761) % np.uint64(2**32)) / 2**32
