"""Runs a back end on a relaxation, and says truthfully how the run ended."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from wavebound.bounds.dependent_rows import contradictory_rows, exact_contradiction
from wavebound.bounds.formulations.subproblem import Restriction
from wavebound.bounds.settings import Settings
from wavebound.bounds.solution_map import Relaxation
from wavebound.bounds.tracking.definite_points import constant_cases
from wavebound.bounds.tracking.task import Task
from wavebound.checker.constraints import feasibility_problem
from wavebound.deadline import Stop
from wavebound.memory import require_memory
from wavebound.model.problem import Problem
from wavebound.model.results import Bound, Formulation
from wavebound.monitor import Monitor
from wavebound.physics.cost import fill_of

BYTES_PER_ENTRY = 300
"""The measured size of what a run keeps beside its factors, for each entry of `T`."""
SET_UP_BYTES, FACTOR_BYTES = 300, 12
"""The least that a bound takes for each entry of the operator, and for each of its LU factors."""
logger = logging.getLogger("wavebound")


def check_set_up(problem: Problem) -> None:
    """Refuse a bound that cannot fit in memory, before anything is built."""
    parts = 4 if problem.is_complex else 1
    factor = FACTOR_BYTES * fill_of(problem).entries
    require_memory(parts * factor + SET_UP_BYTES * problem.operator.nnz, "the bound")


def relaxation_for(monitor: Monitor, formulation: Formulation) -> Relaxation:
    """The relaxation of the monitor's problem, built once for all stages of a run."""
    if formulation not in monitor.shared:
        check_set_up(monitor.problem)
        monitor.shared[formulation] = Relaxation(monitor.problem, formulation)
    return monitor.shared[formulation]


def working_memory(relaxation: Relaxation, rank: int) -> float:
    """About the bytes that a sparse method needs with this many columns: its factor, and all the rest."""
    form = relaxation.form.real
    return form.cholesky.bytes(rank) + BYTES_PER_ENTRY * len(form.assembly.pattern)


def empty_bound(
    monitor: Monitor, kind: str, formulation: Formulation, settings: Settings, **options: Any
) -> Bound:
    """The bound that needs no certificate: infinite."""
    problem = monitor.problem
    recorded = {name: value for name, value in asdict(settings).items() if value != sys.maxsize} | options
    return Bound(
        -problem.sense * math.inf,
        np.zeros(0),
        np.zeros(problem.size),
        "running",
        recorded.pop("backend"),
        kind=kind,
        formulation=formulation,
        options=recorded,
        fingerprint=problem.fingerprint,
    )


class Run:
    """One bound in the making. However it ends, the monitor is offered the best that was certified."""

    def __init__(self, monitor: Monitor, template: Bound, settings: Settings) -> None:
        self._monitor, self._template, self._settings = monitor, template, settings
        self._started, self._is_nearly_infeasible = monitor.elapsed, False
        monitor.offer_bound(template)
        self.relaxation = relaxation_for(monitor, template.formulation)
        require_memory(working_memory(self.relaxation, 1), f"the {template.kind} bound")

    def task(self, restriction: Restriction | None = None, *, feasibility: bool = False) -> Task:
        """A fresh task for this relaxation, with the bounds that need no `T`."""
        shared = self.relaxation, self._monitor, self._template, self._settings
        task = Task(*shared, restriction, feasibility=feasibility)
        for multipliers in () if feasibility else constant_cases(self.relaxation, restriction):
            task.best.propose(multipliers)
        return task

    def solve(self, task: Task, work: Callable[[Task], None], start: Bound | None = None) -> Bound:
        """Let `work` propose multipliers to `task`, beginning with those of `start` if they fit."""
        try:
            if start is not None and start.formulation == self._template.formulation and not task.restriction:
                task.resume(start)
            work(task)
            if task.best.pending is not None and not task.convergence.is_done:
                task.repairer.repair(task.best.pending)
            if (
                not task.convergence.is_done
                and self._may_be_infeasible()
                and (proof := self.refute(task.restriction))
            ):
                return proof
            task.repairer.settle()
        except (Stop, KeyboardInterrupt) as stop:
            with suppress(Stop):  # there may be no time for even that
                task.repairer.settle()
            self._finish(task, stop.status if isinstance(stop, Stop) else "interrupted")
            raise
        if self._is_nearly_infeasible:
            return self._finish(task, "nearly_infeasible")
        return self._finish(task, "infinite" if task.best.certificate is None else "inaccurate")

    def refute(self, restriction: Restriction | None = None) -> Bound | None:
        """The proof that no design is feasible, if one can be found."""
        problem, monitor = self._monitor.problem, self._monitor
        if self.relaxation.cases:
            return refute_without_objective(monitor, self._template, self._settings)
        rows = contradictory_rows(problem) if self.relaxation.has_unsolved_equations else np.zeros(0, int)
        if rows.size and (multipliers := exact_contradiction(problem, rows)) is not None:
            bound = replace(
                self._template,
                value=problem.sense * math.inf,
                multipliers=multipliers,
                status="infeasible",
                formulation=Formulation("equations"),
                seconds=monitor.elapsed - self._started,
                details={"rows": rows},
            )
            monitor.offer_bound(bound)
            return bound
        proof = self.task(restriction, feasibility=True)
        self._settings.module.solve_relaxation(proof)
        if proof.convergence.is_done:
            return self._finish(proof, "infeasible")
        if rows.size:
            self._is_nearly_infeasible = True
            logger.warning(
                "the problem is infeasible, except for rounding in its data: the fixed rows and linear "
                "equations %s contradict each other",
                np.array2string(rows, threshold=12),
            )
        return None

    def _may_be_infeasible(self) -> bool:
        problem, relaxation = self._monitor.problem, self.relaxation
        is_restricted = bool(problem.constraints) or problem.normalization is not None
        return is_restricted or relaxation.denominator is not None or relaxation.has_unsolved_equations

    def _finish(self, task: Task, status: str) -> Bound:
        if task.convergence.is_done and not task.feasibility:
            status = "optimal"
        bound = replace(task.bound(status), seconds=self._monitor.elapsed - self._started)
        self._monitor.offer_bound(bound)
        return bound


def refute_without_objective(monitor: Monitor, template: Bound, settings: Settings) -> Bound | None:
    """A proof that no design is feasible, for a problem whose objective must be left out of it."""
    silent = Monitor(feasibility_problem(monitor.problem), callback=lambda _: monitor.check(), progress=False)
    template = empty_bound(monitor, template.kind, Formulation(cross="sparse"), settings)
    if proof := Run(silent, template, settings).refute():
        monitor.offer_bound(proof)
    return proof
