"""Compute the rows of a table, saving each result as it comes."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from wavebound.bounds.api import diagonal_bound, power_bound
from wavebound.errors import BackendError, WaveBoundError
from wavebound.heuristics.api import check_method, find_design
from wavebound.model.problem import Problem
from wavebound.model.results import Bound, Design, Result
from wavebound.reproduce.tables import Entry
from wavebound.storage.files import save


@dataclass(frozen=True)
class Row:
    """An entry's result, or the reason why it has none."""

    entry: Entry
    found: Design | Bound | None = None
    seconds: float | None = None
    note: str = ""

    @property
    def value(self) -> float | None:
        """The simulated objective, or the certified bound."""
        if self.found is None:
            return None
        return self.found.objective if isinstance(self.found, Design) else self.found.value

    @property
    def status(self) -> str:
        """Why the computation ended."""
        return "not_run" if self.found is None else self.found.status


@dataclass(frozen=True)
class Reproduction:
    """The problem, the HDF5 file for its results, and the settings that all rows share."""

    problem: Problem
    path: Path
    backend: str = "native"
    solver: str | None = None
    time_limit: float | None = None
    seed: int = 0

    def rows(self, entries: tuple[Entry, ...], announce: Callable[[Entry], None]) -> list[Row]:
        """Compute every entry, or those before a Ctrl-C."""
        rows = {entry.name: Row(entry, note="interrupted before its turn") for entry in entries}
        # The diagonal bound goes first: it soon shows if a back end is missing, and others start from it.
        order = sorted(entries, key=lambda entry: {"diagonal": 0, "power": 2}.get(entry.name, 1))
        try:
            for entry in order:
                announce(entry)
                row = rows[entry.name] = self._row(entry, rows[entry.start].found if entry.start else None)
                if row.found is not None:
                    parts = (row.found, None) if isinstance(row.found, Design) else (None, row.found)
                    save(self.path, Result(self.problem, *parts), name=entry.name, replace=True)
                if row.status == "interrupted":
                    break
        except KeyboardInterrupt:
            pass
        return list(rows.values())

    def _row(self, entry: Entry, start: Design | Bound | None) -> Row:
        try:
            if entry.method:
                check_method(entry.method)  # loads the method, which is no part of its time
            started = time.perf_counter()
            found = self._compute(entry, start)
        except WaveBoundError as error:
            if entry.name == "diagonal" and isinstance(error, BackendError):
                raise
            return Row(entry, note=str(error))
        row = Row(entry, found, time.perf_counter() - started)
        return (
            row if start is None else replace(row, note=f"from the signs of the {entry.start} bound's field")
        )

    def _compute(self, entry: Entry, start: Design | Bound | None) -> Design | Bound:
        if entry.method:
            return find_design(
                self.problem, entry.method, start=start, seed=self.seed, time_limit=self.time_limit
            )
        bound = diagonal_bound if entry.name == "diagonal" else power_bound
        return bound(
            self.problem, backend=self.backend, solver=self.solver, time_limit=self.time_limit, seed=self.seed
        )
