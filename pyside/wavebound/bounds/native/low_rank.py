"""The SDP through a factor of few columns, which grows when `T` shows that it must."""

from __future__ import annotations

import numpy as np

from wavebound.bounds.ledger import Ledger
from wavebound.bounds.native.newton import NewtonSystem
from wavebound.bounds.native.path import Path

MAX_ITERATIONS = 500
CUT = 0.2
CENTRED = 0.1
V = False
STILL=1e-3
SMALLD=0
RANK = 2

def solve_low_rank(ledger: Ledger, system: NewtonSystem, budget: float = 1e99) -> None:
    """Follow the path until the certified bound is within the tolerance of the primal value."""
    gap = abs(ledger.value) if ledger.best and ledger.columns is not None else None
    path = Path(ledger, system, RANK, gap)
    path.tighten(1.0)
    for _ in range(MAX_ITERATIONS):
        budget -= 4 * system.cost(path.point.columns.shape[1])[0] + 3e8
        if budget < 0:
            return
        ledger.step()
        with np.errstate(all="ignore"):
            moved = path.advance()
        point = path.point
        ledger.columns, ledger.pending = point.columns, path.multipliers
        ledger.measure_primal(path.form, point.products, np.sum(point.values**2, axis=1), path.multipliers)
        found = path.info = None
        if path.decrement < CENTRED or not moved:
            found = ledger.certify(path.multipliers)
            if found:
                path.narrow()
                path.tighten(CUT)
            elif not path.widen() and path.decrement < STILL and path.damping < max(path.shift, SMALLD):
                path.tighten(CUT)
        if V: print(ledger.iterations, 'gap %.1e damp %.1e %.2f shift %.1e dec %.1e ceil %.7f' % (path.penalty.gap, path.damping, path.damped, path.shift, path.decrement, ledger._ceiling), found and found.value, path.info and '%.1e %.1e %.1e'%path.info, np.sqrt(path._energies(path.point.columns)).round(4), flush=True)
        if ledger.is_done or ledger.is_close(ledger._ceiling - 1e3 * path.penalty.gap):
            return
