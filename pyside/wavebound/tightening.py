"""The stages of a tight bound: a design, the power bound, and then branching that improves both."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from wavebound.bounds.api import starting_bound
from wavebound.bounds.power import first_power_bound, power_formulation, run_power
from wavebound.bounds.run import empty_bound
from wavebound.bounds.settings import Settings
from wavebound.bounds.tree.pools import Machines
from wavebound.bounds.tree.search import TreeSearch
from wavebound.heuristics.from_bounds.node_designs import NodeDesigns
from wavebound.model.results import Design
from wavebound.monitor import Monitor

DESIGN_SHARE = 0.15
DEFAULT_SECONDS = 300.0
"""How long the branching runs if it is given neither a time limit nor a gap."""
ROUGH, WIDE_GAP = 1e-4, 1e-2
"""Beside a gap this wide, that tolerance is enough at the root. A device's last digits cost many nodes."""


def run_tight(
    monitor: Monitor,
    settings: Settings,
    design: Callable[..., None],
    known: Design | None,
    gap: float | None,
    places: tuple[Any, ...],
) -> None:
    """`design(start, share)` runs the user's heuristic. It is left out if a design is `known`."""
    problem, machines = monitor.problem, Machines(*places)
    try:
        if monitor.bound is None or monitor.bound.tree is None:
            first_power_bound(monitor, settings)
            if known is None:
                if settings.backend == "native":
                    starting_bound(problem, monitor)
                design(None, DESIGN_SHARE)
            with monitor.stage("power bound"):
                _root_bound(monitor, settings)
        start = monitor.bound
        assert start is not None
        if start.status in ("infeasible", "nearly_infeasible"):
            return
        if start.formulation.family != "power":
            start = replace(start, formulation=power_formulation(problem), value=-problem.sense * math.inf)
        if gap is None and monitor.remaining == math.inf:
            monitor.limit_to(DEFAULT_SECONDS)
        with monitor.stage("tight bound"):
            target = max(gap or 0.0, settings.tolerance)
            TreeSearch(monitor, settings, start, target, NodeDesigns(monitor, settings.seed)).run(machines)
    finally:
        monitor.bound = replace(
            monitor.bound or empty_bound(monitor, "", power_formulation(problem), settings), kind="tight"
        )


def _root_bound(monitor: Monitor, settings: Settings) -> None:
    """The power bound, to the full tolerance only where it is near the design."""
    if settings.backend == "native" and monitor.problem.is_complex and settings.tolerance < ROUGH:
        known = monitor.bound
        if not (
            known and known.formulation == power_formulation(monitor.problem) and known.distance <= ROUGH
        ):
            run_power(monitor, replace(settings, tolerance=ROUGH), start=known)
        bound, design = monitor.bound, monitor.best_design
        assert bound is not None
        is_wide = (
            design and design.feasible and abs(bound.value - design.objective) > WIDE_GAP * abs(bound.value)
        )
        if is_wide or bound.status == "infeasible":
            monitor.bound = replace(bound, options={**bound.options, "tolerance": settings.tolerance})
            return
    run_power(monitor, settings, start=monitor.bound)
