"""The embedded back end: no Julia and no licence. It picks its method from the problem's structure."""

from __future__ import annotations

import math

from wavebound.bounds.box_problem import BoxProblem
from wavebound.bounds.ledger import Ledger
from wavebound.bounds.memory import memory_limit, require_memory
from wavebound.bounds.native.dense import dense_cost, solve_dense
from wavebound.bounds.native.diagonal import solve_box
from wavebound.bounds.native.low_rank import solve_low_rank
from wavebound.bounds.native.newton import NewtonSystem
from wavebound.options import check_choice

__all__ = ["DEFAULT_TOLERANCE", "check_solver", "newton_system", "solve_box", "solve_relaxation"]

DEFAULT_TOLERANCE = 1e-6
ROUGH_TOLERANCE = 1e-3
QUICK_FLOPS = 5e8
"""Up to this much work in an iteration, the dense method is as fast as any, and it is the more robust."""
DENSE_ITERATIONS = 12
"""The low-rank method may spend as much as this many dense iterations: about half of a dense run."""
LOW_RANK_HANDICAP = 6
"""It takes more iterations than the dense method, with several factorisations in each."""
AFFORDABLE_FLOPS = 2e12


def check_solver(solver: str | None) -> str:
    """`dense` and `low-rank` force one method, to compare them."""
    return check_choice("auto" if solver is None else solver, ("auto", "dense", "low-rank"), "native solver")


def newton_system(ledger: Ledger) -> NewtonSystem:
    """The low-rank method's Newton system, analysed once for all who share the relaxation."""
    is_whole = ledger.restriction is None and not ledger.feasibility
    cache = ledger.relaxation.cache if is_whole else ledger.cache
    if "newton" not in cache:
        cache["newton"] = NewtonSystem(ledger.real_form)
    return cache["newton"]


def solve_relaxation(ledger: Ledger) -> None:
    """Solve the SDP by the low-rank method while that is the cheaper, then by the dense one if it must."""
    method = ledger.settings.solver
    flops, size = dense_cost(ledger.form)
    is_quick = flops <= QUICK_FLOPS or ledger.form.size == 0 or ledger.form.count == 0
    _start_from_diagonal(ledger, ledger.tolerance if is_quick else ROUGH_TOLERANCE)
    is_affordable = flops <= AFFORDABLE_FLOPS and size <= memory_limit() / 2
    if method == "auto" and not is_quick:
        is_quick = is_affordable and flops < LOW_RANK_HANDICAP * newton_system(ledger).cost(3)[0]
    if ledger.form.size and (method == "low-rank" or (method == "auto" and not is_quick)):
        ledger.details["method"] = "low-rank"
        budget = DENSE_ITERATIONS * flops if method == "auto" and is_affordable else math.inf
        solve_low_rank(ledger, newton_system(ledger), budget)
        # What is left at the very end of the path is rounding, which the dense method cannot remove either.
        if (
            ledger.distance <= 10 * ledger.tolerance
            or ledger.is_done
            or method == "low-rank"
            or not is_affordable
        ):
            return
        ledger.measure(math.inf, 0.0)
    require_memory(size, "the dense SDP method")
    ledger.details["method"] = "dense"
    solve_dense(ledger)


def _start_from_diagonal(ledger: Ledger, tolerance: float) -> None:
    """The diagonal bound's multipliers are feasible for the power bound, and its field is near the answer."""
    if ledger.columns is not None or ledger.restriction is not None or ledger.feasibility:
        return
    if box := BoxProblem.of(ledger.relaxation):
        wanted, ledger.tolerance = ledger.tolerance, tolerance
        try:
            solve_box(box, ledger)
        finally:
            # That run measured the distance to the diagonal bound, which says nothing of this one.
            ledger.tolerance, ledger.claimed = wanted, math.nan
            ledger.measure(math.inf, 0.0)
