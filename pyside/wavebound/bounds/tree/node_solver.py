"""Solves one node's SDP by the dense interior-point method, from its parent's iterate, and has it proved."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse
from wavebound.bounds.backends.native.dense.iterate import Iterate
from wavebound.bounds.backends.native.dense.operators import Operators
from wavebound.bounds.formulations.scaling import Scales
from wavebound.bounds.formulations.subproblem import NEGLIGIBLE, Subproblem
from wavebound.bounds.solution_map import Relaxation, epigraph
from wavebound.bounds.tree.nodes import Node, Proof, WarmStart
from wavebound.bounds.tree.products import MOST_CUTS, SharedRows, dominant, new_cuts
from wavebound.bounds.tree.splits import Splitter
from wavebound.checker.qcqp import QCQP
from wavebound.checker.quadratic_dual import HEADROOM
from wavebound.checker.tree import Leaves, Step

ACCURACY = 0.05
"""A node is solved to this share of its own gap."""
WARMTH = 5.0
"""Its children start from the last iterate whose complementarity was this many times that gap."""
MAX_ITERATIONS = 60
HOPELESS = 1e9
"""A node whose bound is this many times the objective's size is probably empty."""
RANGE_ACCURACY = 0.1
"""In standard deviations of the relaxed solution."""


def _error(iterate: Iterate) -> float:
    """About how far the iterate's value is from the optimum."""
    return iterate.gap + float(np.abs(iterate.residuals()) @ np.abs(iterate.y))


class NodeSolver:
    """`level` is the value at which a node is closed. `check` is called between iterations, and may raise."""

    may_narrow = True

    def __init__(
        self,
        relaxation: Relaxation,
        *,
        all_products: bool = True,
        keeps_own: bool = False,
        longest: int = 10**9,
    ) -> None:
        self.relaxation, self.leaves, scales = relaxation, Leaves(relaxation), Subproblem(relaxation).scales
        self.shared = SharedRows(
            relaxation, self.leaves, scales, all_products=all_products, keeps_own=keeps_own
        )
        self.splitter = Splitter(relaxation, scales.multipliers[relaxation.rows("power")], longest)
        self.check: Callable[[], None] = lambda: None

    def _forms(self, path: tuple[Step, ...], cuts: Array) -> tuple[QCQP, QCQP, Sparse]:
        """The checker's QCQP of a node, the solver's, and the map from the latter's multipliers to the former's."""
        checked = self.leaves.form(path, np.concatenate([self.shared.pairs, cuts]))
        table, signs = self.shared.with_cuts(len(cuts))
        form = (
            epigraph(checked, self.leaves.cases, self.relaxation.ceiling)
            if self.leaves.cases.size
            else checked
        )
        return (
            checked,
            replace(form, constraints=sp.csr_array(table.T @ form.constraints), is_inequality=signs),
            table,
        )

    def _node_forms(self, node: Node) -> tuple[QCQP, QCQP, Sparse]:
        """Add the cuts of the node's last steps to its own, and give its `_forms`."""
        cuts = np.concatenate([node.cuts, new_cuts(self.leaves, node.path, node.known_steps)])
        node.cuts, node.known_steps = np.unique(cuts, axis=0), len(node.path)
        return self._forms(node.path, node.cuts)

    def _settle(self, node: Node, columns: Array, level: float) -> bool:
        """Read the solution of a node that is still open off its `columns`, and say whether it is."""
        node.start = None
        if node.proof.value < level:
            columns = np.nan_to_num(columns[: self.leaves.base.size], posinf=0, neginf=0)
            node.solution = self.splitter.solution(node.path, columns, self._room(node.proof.value, level))
        return node.proof.value < level

    def _scales(self, form: QCQP) -> Scales:
        """A cut gets the multiplier that makes its terms as large as one unknown's share of the objective."""
        scales, share = self.shared.scales, self.shared.scales.objective / max(form.size, 1)
        typical = np.abs(form.offsets) + np.sqrt(abs(form.linear) ** 2 @ (share / scales.unknowns))
        terms = (abs(form.constraints) @ (typical[form.left] * typical[form.right]))[
            scales.multipliers.size :
        ]
        own = share / np.where(terms > 0, terms, share)
        multipliers = np.append(scales.multipliers, own)
        return replace(
            scales, multipliers=multipliers, prices=multipliers, centre=np.append(scales.centre, own / 2)
        )

    def _near(self, start: WarmStart, cuts: Array) -> Array:
        """The start's multipliers for these cuts, with zeros for the new ones."""
        shared = self.shared.is_inequality.size
        known = dict(zip(map(tuple, start.cuts.tolist()), start.multipliers[shared:], strict=True))
        return np.append(start.multipliers[:shared], [known.get(tuple(pair), 0.0) for pair in cuts.tolist()])

    def _room(self, value: float, level: float) -> float:
        """A node's gap; or, without a design, a share of its value."""
        return (
            min(level - value, abs(value) + self.shared.scales.objective)
            if math.isfinite(value)
            else math.inf
        )

    def _run(
        self, iterate: Iterate, is_enough: Callable[[float, float], bool]
    ) -> list[tuple[float, Array, Array, float]]:
        """Iterate until `is_enough(value, error)`. Returns the last iterates that are dual feasible."""
        history: deque[tuple[float, Array, Array, float]] = deque(maxlen=8)
        for _ in range(MAX_ITERATIONS):
            if not iterate.shift:
                history.append((iterate.gap, iterate.y[:-1], iterate.X, iterate.mean))
                if is_enough(iterate.value, _error(iterate)):
                    break
            self.check()
            if not iterate.advance():
                break
        return list(history)

    def solve(self, node: Node, level: float) -> None:
        """Give the node a better proof if there is one, its solution, and a start for its children."""
        checked, form, table = self._node_forms(node)
        iterate, start, scales, cuts = Iterate(Operators(form)), node.start, self.shared.scales, node.cuts
        is_warm = start is not None and iterate.start_near(self._near(start, cuts), start.primal, start.mean)
        if not (is_warm or iterate.start_cold(self._scales(form))):
            self._settle(node, np.zeros((form.size, 1)), level)
            return
        aim = min(level + 1e-7 * abs(level), HOPELESS * scales.objective)

        def is_enough(value: float, error: float) -> bool:
            return value >= aim or error <= ACCURACY * self._room(value, level)

        history = self._run(iterate, is_enough)
        pairs = np.concatenate([self.shared.pairs, cuts])
        for _, multipliers, _, _ in reversed(history[-4:]):
            if self._prove(node, checked, pairs, table @ multipliers) > -math.inf:
                break
        if level == math.inf:
            self._refute(node, checked, form, table)
        if self._settle(node, iterate.columns(scales.unknowns), level) and history:
            warm = [
                each for each in history if each[0] > WARMTH * self._room(node.proof.value, level)
            ] or history[:1]
            node.start = WarmStart(cuts, *warm[-1][1:])
            self._prune(node, iterate)

    def _refute(self, node: Node, checked: QCQP, form: QCQP, table: Sparse) -> None:
        """Look for a proof that the node is empty: a positive bound without the objective."""
        scales, cases = self._scales(form), self.leaves.cases
        kept = np.flatnonzero(abs(table[cases]).sum(axis=0) == 0)
        bare = replace(
            checked,
            objective=0 * checked.objective,
            constraints=sp.csr_array(table[:, kept].T @ checked.constraints),
            is_inequality=form.is_inequality[kept],
        )
        iterate = Iterate(Operators(bare))
        if iterate.start_cold(
            replace(scales, multipliers=scales.multipliers[kept], centre=scales.centre[kept])
        ):
            self._run(
                iterate,
                lambda value, error: value > 1e-3 * scales.objective or error < 1e-9 * scales.objective,
            )
            self._prove(
                node,
                checked,
                np.concatenate([self.shared.pairs, node.cuts]),
                table[:, kept] @ iterate.y[:-1],
                is_empty=True,
            )

    def _prove(
        self, node: Node, checked: QCQP, pairs: Array, whole: Array, *, is_empty: bool = False
    ) -> float:
        """The bound that the checker proves from these multipliers. The node keeps them if they are its best."""
        leaves, count = self.leaves, self.leaves.base.count
        whole = np.where(np.abs(whole) < NEGLIGIBLE, 0.0, whole)
        if not np.isfinite(whole).all():
            return -math.inf
        whole[count:] = dominant(leaves, pairs, whole[count:])
        leaves.check_signs(node.path, pairs, whole[count:])
        value = leaves.prove(checked, whole, is_empty=is_empty, headroom=HEADROOM)
        if value > node.proof.value:
            node.proof = Proof(value, whole[:count], pairs, whole[count:])
        return value

    def _prune(self, node: Node, iterate: Iterate) -> None:
        """Drop the cuts that matter least, if the start is still definite without them."""
        start, shared = node.start, self.shared.is_inequality.size
        if start is None or len(node.cuts) <= MOST_CUTS:
            return
        weight = (iterate.y * iterate.operators.sizes(iterate.operators.gram(iterate.X)[1]))[shared:-1]
        order = np.argsort(-weight)
        for count in np.linspace(MOST_CUTS, order.size, 4)[:-1].astype(int):
            multipliers = start.multipliers.copy()
            multipliers[shared + order[count:]] = 0
            if iterate.is_definite(multipliers):
                kept = np.sort(order[:count])
                node.cuts = node.cuts[kept]
                node.start = replace(
                    start,
                    cuts=node.cuts,
                    multipliers=np.append(multipliers[:shared], multipliers[shared + kept]),
                )
                return

    def narrow(self, node: Node, step: Step, level: float) -> tuple[Node, float, float]:
        """Split off the two ends of a direction, in which no design beats the `level`.

        Each end is found by maximising the direction over the relaxed solutions that beat the level. The
        multipliers of that SDP, over the one of its objective's row, prove the level beyond the end.
        Returns the node in between, and how far it reaches below and above the step's threshold.
        """
        start, fact = node.start, self.leaves.forms(node.path)[0].size
        assert start is not None
        cuts, shared = start.cuts, self.shared.is_inequality.size
        form = self._forms((*node.path, step), np.concatenate([cuts, [[0, fact], [0, 0]]]))[1]
        along, unit = form.constraints[[-2]].toarray()[0], form.constraints[[-1]].toarray()[0]
        aim = level + 1e-7 * abs(level)
        rows = sp.vstack(
            [form.constraints[:-2], sp.csr_array((form.objective + aim * unit)[None])], format="csr"
        )
        operators = Operators(replace(form, constraints=rows, is_inequality=form.is_inequality[:-1]))
        price, reach = 1 / (aim - node.proof.value), {}
        for side in (1, -1):
            iterate = Iterate(operators, side * along)
            is_warm = iterate.start_near(
                price * np.append(start.multipliers, 1), start.primal, price * start.mean
            )
            history = (
                self._run(
                    iterate, lambda value, error: error <= RANGE_ACCURACY * max(abs(value), 0.5) or value > 3
                )
                if is_warm
                else []
            )
            reach[side] = -iterate.value + 1e-4 if history else math.inf
            if not reach[side] < 1e3:
                continue
            end = node.split(replace(step, threshold=step.threshold + side * reach[side]))[side < 0]
            node, found = node.children[side > 0], iterate.y[:-1]
            own = np.concatenate([cuts, [[0, self.leaves.forms(end.path)[0].size - 1]]])
            whole = self.shared.with_cuts(len(own))[0] @ np.append(found[: shared + len(cuts)], 1) / found[-1]
            pairs = np.concatenate([self.shared.pairs, own])
            self._prove(end, self.leaves.form(end.path, pairs), pairs, whole)
        return node, reach[-1], reach[1]
