"""The SDP through a factor of few columns, which grows when `T` shows that it must."""

from __future__ import annotations

import logging
import math

import numpy as np

from wavebound.bounds.ledger import Ledger
from wavebound.bounds.memory import memory_limit
from wavebound.bounds.native.newton import NewtonSystem
from wavebound.bounds.native.path import Path

MAX_ITERATIONS = 400
PATIENCE = 60
MAX_RANK = 12
CUT = 0.2
WARM_GAP = 0.05
"""From an earlier bound, the path begins at this share of it."""
CENTRED = 0.1
"""Below this decrement, the multipliers are worth certifying."""
STILL, CREEPING = 1e-3, 1.5
OVERHEAD_FLOPS = 3e8
"""What an iteration costs beside its factorisations, as equivalent dense operations."""
logger = logging.getLogger("wavebound")


def solve_low_rank(ledger: Ledger, system: NewtonSystem, budget: float = math.inf) -> None:
    """Follow the path until the bound is within the tolerance, or `budget` operations are spent."""
    is_warm = ledger.best is not None and ledger.columns is not None
    rank = 2 if ledger.form.is_inequality.all() else 3
    if ledger.columns is not None:
        rank = max(rank, min(ledger.columns.shape[1], 2 * rank))
    path = Path(ledger, system, rank, WARM_GAP * abs(ledger.value) if is_warm else None)
    cut, waited = CUT, 0
    for _ in range(MAX_ITERATIONS):
        # Only steps that lead to no certificate are charged.
        budget -= (3 * system.cost(path.rank)[0] + OVERHEAD_FLOPS) * (waited > 1)
        if budget < 0 or ledger.idle > PATIENCE:
            return
        ledger.step()
        with np.errstate(all="ignore"):
            moved = path.advance()
            point, waited = path.point, waited + 1
            ledger.columns, ledger.pending = point.columns, path.multipliers
            ledger.claimed, ledger.details["rank"] = point.merit, path.rank
            ledger.measure_primal(
                path.form, point.products, np.sum(point.values**2, axis=1), path.multipliers
            )
            if not moved or path.decrement < CENTRED:
                may_tighten = _is_centred(ledger, system, path, moved, waited)
            else:  # creeping along a flat valley does nothing for the multipliers, once they are definite
                may_tighten = (
                    waited > 1 and path.decrement < CREEPING and bool(ledger.certify(path.multipliers))
                )
            if may_tighten:
                cut = max(cut / 2, CUT**2) if waited == 1 else CUT
                # Past the tolerance, the shift would only sink below the rounding margin.
                path.tighten(
                    float(np.clip(np.nan_to_num(0.4 * ledger.tolerance / ledger.distance), cut, 0.5))
                )
                waited = 0
        figures = path.rank, path.penalty.gap, path.damping, path.decrement, ledger.value, ledger.distance
        logger.debug("rank %d, gap %.1e, damping %.1e, decrement %.1e, bound %.9g, distance %.1e", *figures)
        if ledger.is_done or ledger.is_negligible(1e4 * path.penalty.gap) or not path.damping < 1e30:
            return


def _is_centred(ledger: Ledger, system: NewtonSystem, path: Path, moved: bool, waited: int) -> bool:
    """Near a minimum: whether `T` is definite. If it is not, the rank may grow."""
    if ledger.certify(path.multipliers):
        path.narrow()
        return True
    may_grow = path.rank < MAX_RANK and system.cost(path.rank + 1)[1] < 0.7 * memory_limit()
    is_still = not moved or (path.decrement < STILL and path.damping < path.shift)
    if waited < 2 or path.widen(may_grow) or not is_still:
        return False
    ledger.settle()
    return True
