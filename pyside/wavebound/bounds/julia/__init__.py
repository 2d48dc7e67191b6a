"""The Julia back end: WaveBound.jl and COSMO propose the multipliers, in a process of their own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.bounds.box_problem import BoxProblem
from wavebound.bounds.julia.worker import Session
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.matrix_inequality import MatrixInequality, Proposal, submit_box
from wavebound.options import check_choice

DEFAULT_TOLERANCE = 1e-4


def check_solver(solver: str | None) -> str:
    """COSMO is the one solver that WaveBound.jl depends on."""
    name = "cosmo" if solver is None else solver.lower() if isinstance(solver, str) else solver
    return check_choice(name, ("cosmo",), "julia solver")


def solve_box(box: BoxProblem, ledger: Ledger) -> None:
    """The diagonal bound, from the duals of a quadratic program."""
    if box.tied.size == 0:
        return submit_box(box, ledger, box.target, np.zeros((4, 0)), -float(box.target @ box.target))
    field = box.target if ledger.columns is None else ledger.columns[:, 0] / box.field_scale
    known = box.weights / 2 if ledger.multipliers is None else ledger.multipliers
    shares = np.clip(known[box.tied] / box.weights[box.tied], 0, 1)
    arguments = box.operator, box.source, box.target, box.tied, box.loose, field, shares

    def submit(found: dict[str, Any]) -> None:
        submit_box(box, ledger, found["z"], found["duals"].T, found["level"])

    _run_rounds(ledger, "open_box", arguments, submit)


def solve_relaxation(ledger: Ledger) -> None:
    """Any other bound, as one matrix inequality."""
    lmi = MatrixInequality(ledger)
    arguments = lmi.rows, lmi.columns, lmi.table, lmi.signed, lmi.cap, lmi.metric(), *lmi.start()

    def submit(found: dict[str, Any]) -> None:
        names = "multipliers", "level", "moments", "columns", "mismatch"
        lmi.submit(Proposal(*(found[name] for name in names)))

    _run_rounds(ledger, "open_inequality", arguments, submit)


def _run_rounds(
    ledger: Ledger, function: str, arguments: tuple[Any, ...], submit: Callable[[dict[str, Any]], None]
) -> None:
    """Certify the answer of every round of COSMO, so that a stop loses one round at most."""
    ledger.monitor.check()
    with Session(ledger.monitor.check) as session:
        ledger.details |= {"solver": "cosmo", **session.versions}
        session.open(function, [_portable(argument) for argument in arguments])
        while not ledger.is_done:
            ledger.step()
            found = session.advance(ledger.monitor.remaining)
            ledger.details |= {"solver_iterations": found["iterations"], "solver_seconds": found["seconds"]}
            submit(found)
            if found["stalled"]:
                return


def _portable(value: Any) -> Any:
    """A number, an array of 64-bit entries, or the triplets and shape of a sparse matrix."""
    if sp.issparse(value):
        entries = value.tocoo()
        return tuple(map(_portable, (entries.row, entries.col, entries.data, np.array(entries.shape))))
    if isinstance(value, np.ndarray):
        return np.array(value, np.int64 if value.dtype.kind in "iu" else np.float64, order="F")
    return float(value)
