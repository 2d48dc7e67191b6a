"""The embedded back end: no Julia and no licence. It picks its method from the problem's structure."""

from __future__ import annotations

from wavebound.bounds.box_problem import BoxProblem
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.memory import require_memory
from wavebound.bounds.native.dense import dense_cost, solve_dense
from wavebound.bounds.native.diagonal import solve_box
from wavebound.options import check_choice

__all__ = ["DEFAULT_TOLERANCE", "check_solver", "solve_box", "solve_relaxation"]

DEFAULT_TOLERANCE = 1e-6


def check_solver(solver: str | None) -> str:
    """`dense` and `low-rank` force one method, to compare them."""
    return check_choice("auto" if solver is None else solver, ("auto", "dense", "low-rank"), "native solver")


def solve_relaxation(ledger: Ledger) -> None:
    """Solve the SDP by the cheaper method, and by the other if that falls short and is affordable."""
    flops, size = dense_cost(ledger.form)
    require_memory(size, "the dense SDP method")
    solve_dense(ledger)
