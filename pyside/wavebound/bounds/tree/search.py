"""Best-first branch and bound: always branch on the leaf with the weakest bound.

The leaves cover every design at all times, so the weakest of them is a true bound whenever the search stops.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wavebound.bounds.backends.native.dense.solver import dense_cost
from wavebound.bounds.formulations.subproblem import Subproblem
from wavebound.bounds.run import relaxation_for
from wavebound.bounds.settings import Settings
from wavebound.bounds.solution_map import Relaxation
from wavebound.bounds.tree.branching import SOLVE, Branching, Record, Way, ways_for
from wavebound.bounds.tree.enumeration import Enumeration
from wavebound.bounds.tree.nodes import Node, Proof, Solution, as_nodes, as_tree
from wavebound.bounds.tree.pools import Machines, Pool, open_pool
from wavebound.checker.quadratic_dual import HEADROOM
from wavebound.checker.tree import Leaves
from wavebound.deadline import Stop, fits
from wavebound.memory import memory_limit
from wavebound.model.results import Bound
from wavebound.monitor import Monitor

PATIENCE, PATIENCE_WHEN_CLOSE = 40, 5
"""A leaf is given up after this many splits without a gain; sooner if what is left may be rounding."""
CLOSE = 1e-4
ROUNDING = 1e-12
"""A leaf within this share of the objective's terms is closed, so that an optimum of zero ends the search."""
LOSSES = 3
"""A leaf is given up after this many of its jobs were lost."""
FEWEST_ITERATIONS = 35
"""The dense solver is used if this many of its iterations fit in the time limit: enough for the root alone."""
QUICK_FLOPS, MOST_FLOPS = 2e9, 2e12
"""The work of a dense iteration below which nothing else is worth trying, and above which it is not."""
SPECTRAL_FLOPS = 1.2e10
"""Above this, times the square of the cells in a group, spectral nodes gain more in the same time."""
START_BYTES = 2e9
"""The most memory for the open leaves' warm starts."""
MOST_ENUMERATED, LEAVES_PER_SOLVE = 14, 25
"""The most Boolean positions that are enumerated, and how many such leaves cost as much as one SDP."""
POLL_SECONDS = 0.005


@dataclass(eq=False)
class _Trial:
    """The branchings of one leaf that are waited for, and those that have come back."""

    node: Node
    waiting: list[Way]
    running: list[Any] = field(default_factory=list)
    done: list[Branching] = field(default_factory=list)


class TreeSearch:
    """Grows a tree from `start`, a bound of the power family, until the monitor's design is within `gap`.

    Each relaxed solution goes to `suggest`, which may offer the monitor better designs.
    """

    def __init__(
        self,
        monitor: Monitor,
        settings: Settings,
        start: Bound,
        gap: float,
        suggest: Callable[[Solution], None],
    ) -> None:
        self._monitor, self._start, self._gap, self._suggest = monitor, start, gap, suggest
        self._relaxation = relaxation = relaxation_for(monitor, start.formulation)
        self._settings = _with_solver(settings, relaxation, start)
        self._record, self._order = Record(), itertools.count()
        self._rounding = ROUNDING * Subproblem(relaxation).scales.objective
        self._plant(self._first_nodes())
        self._may_enumerate = (
            relaxation.problem.space.boolean and relaxation.problem.space.size <= MOST_ENUMERATED
        )
        self._solves, self._started, self._next_offer = (
            int(start.details.get("solves", 0)),
            monitor.elapsed - start.seconds,
            0.0,
        )

    def _plant(self, root: Node) -> None:
        self._root, self._trials = root, list[_Trial]()
        self._open = sorted((leaf.proof.value, next(self._order), leaf) for leaf in root.leaves())

    def _enumerate_if_due(self) -> None:
        """Try a leaf for each design once branching has cost as much as that will, and keep the better tree."""
        unfinished = [trial.node for trial in self._trials] + [node for *_, node in self._open[:1]]
        weakest = min(unfinished, key=lambda node: node.proof.value)
        if (value := weakest.proof.value) >= self._level:
            return
        is_stuck = not self._ways(weakest, may_narrow=False)
        if (
            is_stuck
            or self._solves * LEAVES_PER_SOLVE * (1 if value > -math.inf else 10)
            >= 2**self._monitor.problem.space.size
        ):
            self._may_enumerate = False
            root = Enumeration(self._relaxation).tree(self._level, self._monitor.check)
            leaves = root.leaves()
            if (
                sum(leaf.proof.value < self._level for leaf in leaves) <= max(len(self._open), 8)
                or min(leaf.proof.value for leaf in leaves) > value
            ):
                self._offer("running")
                self._start = self._monitor.bound or self._start
                self._plant(root)

    def _first_nodes(self) -> Node:
        start, problem, count = self._start, self._monitor.problem, self._relaxation.form.count
        if start.tree is not None:
            return as_nodes(start.tree, problem, count, 1 + 2 * Leaves(self._relaxation).count)
        multipliers = start.multipliers if start.multipliers.size == count else np.zeros(count)
        leaves, nothing = Leaves(self._relaxation), Proof(-math.inf, multipliers)
        value = leaves.prove(leaves.form((), nothing.pairs), multipliers, headroom=HEADROOM)
        return Node((), replace(nothing, value=value))

    @property
    def _level(self) -> float:
        """A leaf with this bound is closed."""
        design = self._monitor.best_design
        if design is None or not design.feasible:
            return math.inf
        room = 0.9 * abs(design.objective) * self._gap / (1 + self._gap)
        return self._monitor.problem.sense * design.objective - max(room, self._rounding)

    def run(self, machines: Machines) -> None:
        """Search until every leaf is closed, the weakest is given up, or the monitor stops the run."""
        status = "interrupted"
        try:
            with closing(open_pool(self._relaxation, self._settings, machines, self._monitor.check)) as pool:
                status = self._grow(pool)
        except Stop as stop:
            status = stop.status
            raise
        finally:
            self._offer(status)

    def _grow(self, pool: Pool) -> str:
        while True:
            if time.monotonic() >= self._next_offer:
                self._offer("running")
            self._monitor.check()
            if self._may_enumerate:
                self._enumerate_if_due()
            is_busy = sum(len(trial.running) for trial in self._trials) >= pool.capacity()
            trial = (
                None
                if is_busy
                else next((each for each in self._trials if each.waiting), None) or self._next_trial(pool)
            )
            if trial is not None:
                trial.running.append(pool.submit(trial.node, trial.waiting.pop(0), self._level))
            elif not self._trials:
                return "inaccurate" if self._open and self._open[0][0] < self._level else "optimal"
            if not self._collect(pool) and trial is None:
                time.sleep(POLL_SECONDS)

    def _next_trial(self, pool: Pool) -> _Trial | None:
        """Take the weakest leaf, unless it is closed or given up."""
        if not self._open or self._open[0][0] >= self._level:
            return None
        if not (ways := self._ways(node := self._open[0][2], pool.may_narrow)):
            return None
        heapq.heappop(self._open)
        self._trials.append(_Trial(node, self._record.choose(ways)))
        return self._trials[-1]

    def _ways(self, node: Node, may_narrow: bool) -> list[Way]:
        """What can be done with a leaf; nothing if it is given up."""
        value, room = node.proof.value, self._level - node.proof.value
        if (
            node.idle >= (PATIENCE_WHEN_CLOSE if room < CLOSE * abs(value) else PATIENCE)
            or node.losses >= LOSSES
        ):
            return []
        return [SOLVE] if node.solution is None else ways_for(node, may_narrow and math.isfinite(room))

    def _collect(self, pool: Pool) -> bool:
        """Take the answers that have come, and say whether any had."""
        answered = [(trial, future) for trial in self._trials for future in trial.running if future.done()]
        for trial, future in answered:
            trial.running.remove(future)
            if (branching := pool.result(future)) is None:
                trial.node.losses += 1
            else:
                trial.done.append(branching)
                self._solves += branching.solves
            if not (trial.waiting or trial.running):
                self._graft(trial)
        return bool(answered)

    def _graft(self, trial: _Trial) -> None:
        """Put the trial's best subtree in its leaf's place."""
        node, level, value = trial.node, self._level, trial.node.proof.value
        self._trials.remove(trial)
        if trial.done:
            vars(node).update(vars(self._record.judge(trial.done, value, level).node))
        leaves = node.leaves()
        for leaf in leaves:
            is_idle = not leaf.proof.value - value > 1e-3 * min(level - value, abs(value))
            leaf.idle = node.idle + 1 if leaf is not node and is_idle and leaf.proof.value < level else 0
            heapq.heappush(self._open, (leaf.proof.value, next(self._order), leaf))
        self._forget_starts()
        for leaf in leaves:
            if leaf.solution is not None and leaf.proof.value < self._level:
                self._suggest(leaf.solution)

    def _forget_starts(self) -> None:
        """The leaves whose turn is furthest off give up their warm starts."""
        size = 8 * (self._relaxation.form.real.size + 1) ** 2
        if size * len(self._open) > START_BYTES / 20:
            room = min(START_BYTES, memory_limit() / 4)
            for *_, leaf in sorted(self._open):
                room -= leaf.start.primal.nbytes if leaf.start else 0
                leaf.start = None if room < 0 or leaf.proof.value >= self._level else leaf.start

    def _offer(self, status: str) -> None:
        """Offer the monitor the tree's bound, or the start's if that is still better."""
        began, problem, start = time.monotonic(), self._monitor.problem, self._start
        for trial in self._trials if status != "running" else ():
            if trial.done:
                vars(trial.node).update(
                    vars(self._record.judge(trial.done, trial.node.proof.value, self._level).node)
                )
        leaves = self._root.leaves()
        weakest = min(leaves, key=lambda leaf: leaf.proof.value)
        value, count = weakest.proof.value, sum(leaf.proof.value < self._level for leaf in leaves)
        design, best = self._monitor.best_design, max(value, problem.sense * start.value)
        if status == "optimal" and design and problem.sense * design.objective - best > self._gap * abs(best):
            status = "inaccurate"
        if status == "optimal" and self._gap > self._settings.tolerance:
            status = "gap_reached"
        if math.isinf(value) and status != "running":
            status = "infeasible" if value > 0 else "infinite" if status == "inaccurate" else status
        bound = replace(
            start,
            kind="tight",
            status="infeasible" if value == math.inf else status,
            distance=math.nan,
            claimed=math.nan,
            seconds=self._monitor.elapsed - self._started,
            details={
                "solves": self._solves,
                "leaves": len(leaves),
                "open_nodes": count,
                "method": self._settings.solver,
            },
            fingerprint=problem.fingerprint,
            versions={},
        )
        if value > problem.sense * start.value or (value == problem.sense * start.value and len(leaves) > 1):
            tree, formulation = as_tree(self._root, problem), self._relaxation.formulation
            bound = replace(bound, value=problem.sense * value, tree=tree, formulation=formulation)
        self._monitor.offer_bound(bound)
        self._next_offer = time.monotonic() + 20 * (time.monotonic() - began)


def _with_solver(settings: Settings, relaxation: Relaxation, start: Bound) -> Settings:
    """Choose a sparse method where the dense one would not fit, or would only be slower.

    A complex field has further products. The dense method takes them, and the spectral one if they are Boolean.
    """
    if settings.solver != "auto":
        return settings
    (flops, size), is_complex = dense_cost(relaxation.form.real), relaxation.form.is_complex
    is_timely = flops < 10 * QUICK_FLOPS or fits(FEWEST_ITERATIONS * flops)
    is_dense = flops < MOST_FLOPS and size < memory_limit() / 2 and is_timely
    method, space = start.details.get("method"), relaxation.problem.space
    if is_complex:
        per_group = relaxation.channels.count / max(space.size, 1)
        is_quicker = method == "spectral" and space.boolean and flops > SPECTRAL_FLOPS * per_group**2
    else:
        is_quicker = method == "low-rank" and flops > QUICK_FLOPS
    sparse = "spectral" if is_complex and method != "low-rank" else "low-rank"
    return replace(settings, solver=sparse if is_quicker or not is_dense else "dense")
