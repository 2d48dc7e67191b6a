"""The figures of one point, which is all that the driver keeps of it."""

from __future__ import annotations

import dataclasses
import io
import math
from dataclasses import dataclass
from typing import Any

import h5py

from wavebound.errors import FileError
from wavebound.model.likeness import signature
from wavebound.model.results import Result
from wavebound.storage.groups import Reader, Writer
from wavebound.storage.hdf5 import LIBRARY_VERSIONS, member
from wavebound.storage.header import write_header
from wavebound.storage.limits import Budget
from wavebound.storage.results import write_result
from wavebound.storage.values import read_value, write_value

FAILED, MISSING = "failed", "missing"
LONGEST_TEXT = 8000


@dataclass(frozen=True)
class Outcome:
    """`docs/sweeps.md` describes these fields, as the members of a point's `summary`."""

    point: str
    status: str
    design: float = math.nan
    bound: float = math.nan
    gap: float = math.nan
    feasible: bool = False
    maximize: bool = False
    seconds: float = math.nan
    error: str = ""
    traceback: str = ""
    fingerprint: str = ""
    signature: tuple[float, ...] = ()

    @classmethod
    def of(cls, point: str, result: Result, seconds: float) -> Outcome:
        """The figures of a result."""
        problem, design, bound = result.problem, result.design, result.bound
        return cls(
            point,
            result.status,
            float(design.objective) if design else math.nan,
            float(bound.value) if bound else -problem.sense * math.inf,
            float(result.gap),
            bool(design and design.feasible),
            problem.maximize,
            seconds,
            fingerprint=problem.fingerprint,
            signature=tuple(signature(problem)),
        )

    @classmethod
    def failure(cls, point: str, error: str, traceback: str = "", seconds: float = math.nan) -> Outcome:
        """A point without a result."""
        error, traceback = _storable(error[:LONGEST_TEXT]), _storable(traceback[-LONGEST_TEXT:])
        return cls(point, FAILED, seconds=seconds, error=error, traceback=traceback)

    @property
    def is_solved(self) -> bool:
        """Whether the point has a result."""
        return self.status not in (FAILED, MISSING)


Finished = tuple[Outcome, bytes]
"""What a worker sends back: the figures, and the bytes of an HDF5 file that holds the whole point."""


def _storable(text: str) -> str:
    return text.replace("\0", r"\0").encode(errors="backslashreplace").decode()


def finished(outcome: Outcome, result: Result | None = None) -> Finished:
    """Write the point in memory, so that the worker does the compressing and needs no disk."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=LIBRARY_VERSIONS) as file:
        if result is not None:
            write_header(file)
            write_result(file, result)
        writer = Writer(file.create_group("summary"))
        for name, value in vars(outcome).items():
            write_value(writer, name, int(value) if isinstance(value, bool) else value)
        writer.finish()
    return outcome, image.getvalue()


def read_outcome(point: h5py.Group, budget: Budget) -> Outcome:
    """Read a point's summary, and none of its fields."""
    if not isinstance(summary := member(point, "summary"), h5py.Group):
        raise FileError(f"{point.name} has no summary")
    reader = Reader(summary, budget)
    values: dict[str, Any] = {}
    for field in dataclasses.fields(Outcome):
        value = read_value(reader, field.name)
        kind = {"str": str, "float": float, "bool": int}.get(str(field.type), tuple)
        if not isinstance(value, kind):
            raise FileError(f"{reader.path(field.name)} is missing, or is not a {kind.__name__}")
        values[field.name] = bool(value) if kind is int else value
    return Outcome(**values)
