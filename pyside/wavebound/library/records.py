"""The index of the library's records: their figures, and how to build each problem again.

The records themselves are too large for a wheel. `data/build.py` writes the index from them.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wavebound.options import check_choice

INDEX = Path(__file__).with_name("records.json")


@dataclass(frozen=True)
class Record:
    """The best known design and bound of one problem.

    Attributes
    ----------
    benchmark, parameters
        `wavebound.benchmark(benchmark, **parameters)` builds the problem.
    fingerprint, signature
        The first is that of the problem in the record's file. The second allows for rounding.
    formulation
        The fields of the bound's `Formulation`, which give the meaning of its multipliers.
    commands
        What made the design and the bound.
    """

    name: str
    description: str
    benchmark: str
    parameters: dict[str, Any]
    variables: int
    maximize: bool
    design: float
    bound: float
    gap: float
    commands: list[str]
    formulation: dict[str, Any]
    fingerprint: str
    signature: list[float]


def records() -> dict[str, Record]:
    """Every record by name."""
    return {entry["name"]: Record(**entry) for entry in json.loads(INDEX.read_text(encoding="utf-8"))}


def record(name: str) -> Record:
    """The record `name`."""
    known = records()
    return known[check_choice(name, known, "record")]
