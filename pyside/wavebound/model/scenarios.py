"""Several operating conditions that share one design, stacked into one problem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from wavebound.arrays import Array, Sparse, as_matrix, as_vector, check_length
from wavebound.errors import InputError
from wavebound.model.objective import Objective, Sum, check_objective
from wavebound.model.parameters import UNIT_BOX, DesignSpace, Limits, check_limits
from wavebound.model.quadratics import Quadratic, SumOfSquares
from wavebound.model.record import Record


class Scenario(Record):
    """The physics `(operator + diag(theta)) z = source` under one condition.

    Each scenario has its own limits, because materials disperse. The k-th free cell (or group) of every
    scenario sits at the same fraction of its segment.
    """

    operator: Any
    source: Any
    parameters: Limits = UNIT_BOX

    def __post_init__(self) -> None:
        self._store(operator=as_matrix(self.operator, "operator", square=True))
        self._store(source=as_vector(self.source, "source"))
        check_length(self.source, self.operator.shape[0], "source", "each side of the operator")
        check_limits(self.parameters)


def stack_scenarios(
    scenarios: Sequence[Scenario], objective: Any
) -> tuple[Sparse, Array, Objective, Limits, tuple[int, ...]]:
    """The block-diagonal operator, source, objective, grouped limits and sizes of the joint problem."""
    if not isinstance(scenarios, list | tuple) or {type(each) for each in scenarios} != {Scenario}:
        raise InputError("scenarios must be a non-empty list of Scenario(operator, source, parameters)")
    sizes = tuple(scenario.source.size for scenario in scenarios)
    spaces = [DesignSpace.of(scenario.parameters, scenario.source.size) for scenario in scenarios]
    if len({space.size for space in spaces}) > 1:
        counts = ", ".join(str(space.size) for space in spaces)
        raise InputError(f"the scenarios have unequal design sizes ({counts}), so cannot share one design")
    if len({space.boolean for space in spaces}) > 1:
        raise InputError("the scenarios mix Box and Boolean limits; one design must be one or the other")
    limits = type(scenarios[0].parameters)(
        np.concatenate([space.lower for space in spaces]),
        np.concatenate([space.upper for space in spaces]),
        np.concatenate([space.position_index() for space in spaces]),
    )
    if isinstance(objective, list | tuple):
        objective = _add_objectives(objective, sizes)
    operator = sp.block_diag([scenario.operator for scenario in scenarios], format="csr")
    return operator, np.concatenate([scenario.source for scenario in scenarios]), objective, limits, sizes


def _add_objectives(objectives: Sequence[Objective], sizes: tuple[int, ...]) -> Objective:
    """The sum of one quadratic objective for each scenario, as a function of the stacked field."""
    if len(objectives) != len(sizes):
        raise InputError(f"there are {len(sizes)} scenarios but {len(objectives)} objectives")
    terms: list[Objective] = []
    for index, (objective, size) in enumerate(zip(objectives, sizes, strict=True)):
        check_objective(objective, f"objective {index}")
        objective.check_size(size)
        parts = objective.quadratic(size)
        if parts is None:
            raise InputError(
                f"objective {index} is not quadratic; give one objective over the stacked field instead"
            )
        pick = sp.eye_array(size, sum(sizes), k=sum(sizes[:index]), format="csr")
        for part in parts:
            if part.rows.shape[0]:
                terms.append(SumOfSquares(part.rows @ pick, part.targets, part.weights))
            else:
                terms.append(Quadratic(pick.T @ part.hessian @ pick, pick.T @ part.linear, part.constant))
    return Sum(tuple(terms), np.ones(len(terms)))
