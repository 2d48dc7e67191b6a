"""Solves a node as a back end solves the power bound: by Julia, by cvxpy, or by a sparse native method."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.run import empty_bound
from wavebound.bounds.settings import Settings
from wavebound.bounds.solution_map import Relaxation
from wavebound.bounds.tracking.task import Task
from wavebound.bounds.tree.node_solver import ACCURACY, NodeSolver
from wavebound.bounds.tree.nodes import Node, WarmStart
from wavebound.checker.qcqp import QCQP
from wavebound.checker.quadratic_dual import Certificate
from wavebound.deadline import Stop
from wavebound.model.results import Result
from wavebound.monitor import Monitor

LONGEST_SPARSE, LONGEST_SPECTRAL = 30, 600
"""A direction with more entries would fill the factors. Those of the spectral method have a dense rim anyway."""


class BackendNodeSolver(NodeSolver):
    """The native back end is used for its sparse methods, of which only the spectral one takes further products."""

    may_narrow = False

    def __init__(self, relaxation: Relaxation, settings: Settings) -> None:
        is_native, is_boolean = settings.backend == "native", relaxation.problem.space.boolean
        self._settings, self._is_spectral = settings, is_native and settings.solver == "spectral"
        super().__init__(
            relaxation,
            all_products=not is_native or (self._is_spectral and is_boolean),
            keeps_own=self._is_spectral,
            longest=LONGEST_SPECTRAL if self._is_spectral else LONGEST_SPARSE,
        )

    def solve(self, node: Node, level: float) -> None:
        checked, form, table = self._node_forms(node)
        pairs, before = np.concatenate([self.shared.pairs, node.cuts]), node.proof.value
        form = self._without_copies(form, pairs) if self._is_spectral else form

        def certify(multipliers: Array, **_: object) -> Certificate | None:
            value = self._prove(node, checked, pairs, table @ multipliers)
            return Certificate(value, multipliers, np.zeros(form.size), 0.0) if math.isfinite(value) else None

        relaxation = copy.copy(self.relaxation)
        relaxation.form, relaxation.cache = form, {"scales": self._scales(form)}
        relaxation.certifier = SimpleNamespace(certify=certify)  # type: ignore[assignment]
        # A worst case's level is one more real unknown, which is no part of the field.
        size, fields = self.leaves.base.size, self.relaxation.fields
        relaxation.fields = lambda columns, first=None: fields(columns[:size], first)  # type: ignore[method-assign]
        relaxation.blocks = [] if len(self.shared.pairs) and not self._is_spectral else relaxation.blocks
        accuracy = (
            ACCURACY * self._room(before, level) / (abs(before) or 1.0) if math.isfinite(before) else 1e-3
        )
        settings = replace(self._settings, tolerance=float(np.clip(accuracy, self._settings.tolerance, 1e-2)))
        monitor = Monitor(relaxation.problem, callback=_until_closed(node, level, self.check), progress=False)
        task = Task(
            relaxation, monitor, empty_bound(monitor, "power", relaxation.formulation, settings), settings
        )
        if node.start is not None and task.best.propose(self._near(node.start, node.cuts)):
            task.columns = node.start.primal
        elif self._is_spectral and not len(node.proof.pairs):  # the power bound's multipliers
            own = node.proof.multipliers
            if task.best.propose(np.pad(own, (0, form.count - own.size))):
                task.columns = np.zeros((form.size, 1))
        with suppress(_Closed):
            settings.module.solve_relaxation(task)
            if task.best.pending is not None and not task.convergence.is_done:
                task.repairer.repair(task.best.pending)
        columns = np.zeros((form.size, 1)) if task.columns is None else task.columns
        if self._settle(node, columns, level) and task.best.multipliers is not None:
            node.start = WarmStart(node.cuts, task.best.multipliers, columns, 0.0)

    def _without_copies(self, form: QCQP, pairs: Array) -> QCQP:
        """The checker repeats a cell's forms for its products. The spectral method must know them as the cell's."""
        whole, parts = self.relaxation.checked_form, self.leaves.parts
        own = whole.constraints[self.relaxation.rows("power")].indices
        originals = (parts * np.append(whole.left[own], whole.right[own])[:, None] + np.arange(parts)).ravel()
        used, same = np.unique(pairs), np.arange(len(form.forms))
        is_copy = (used > 0) & (used <= originals.size)
        same[len(self.leaves.base.forms) + np.flatnonzero(is_copy)] = originals[used[is_copy] - 1]
        kept, places = np.unique(same, return_inverse=True)
        return replace(form, forms=form.forms[kept], left=places[form.left], right=places[form.right])


class _Closed(Stop):
    """The node's bound has reached the level."""


def _until_closed(node: Node, level: float, check: Callable[[], None]) -> Callable[[Result], None]:
    def callback(_: Result) -> None:
        check()
        if node.proof.value >= level:
            raise _Closed("closed")

    return callback
