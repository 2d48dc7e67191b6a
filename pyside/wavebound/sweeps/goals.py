"""The best design and bound along one parameter, and what they say about a goal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wavebound.errors import InputError
from wavebound.options import check_choice
from wavebound.sweeps.family import SOLVE_OPTIONS
from wavebound.sweeps.grid import Axes, Parameters, is_real, label, points
from wavebound.sweeps.outcome import Outcome
from wavebound.sweeps.plan import Plan


@dataclass(frozen=True)
class Reach:
    """Which values of one parameter allow a goal. Each is judged alone: a larger device need not be better.

    Attributes
    ----------
    goal, parameter
        The objective to reach, and the parameter's name.
    others
        The values of the other parameters that vary the problem.
    ruled_out
        The values at which a bound proves that no design reaches the goal.
    reached
        Those at which a feasible design reaches it.
    undecided
        The rest: the goal lies between design and bound, or the point has no result.
    """

    goal: float
    parameter: str
    others: Mapping[str, Any]
    ruled_out: tuple[float, ...]
    reached: tuple[float, ...]
    undecided: tuple[float, ...]

    @property
    def smallest(self) -> float | None:
        """The smallest value at which a design reaches the goal; None if there is none."""
        return min(self.reached, default=None)

    def __str__(self) -> str:
        kinds = {"ruled out": self.ruled_out, "undecided": self.undecided, "reached": self.reached}
        parts = [
            f"{kind} at {', '.join(f'{each:.12g}' for each in kinds[kind])}" for kind in kinds if kinds[kind]
        ]
        smallest = "none" if self.smallest is None else f"{self.smallest:.12g}"
        title = f"goal {self.goal:.12g}" + (f" with {label(self.others)}" if self.others else "")
        return f"{title}: {'; '.join(parts)}; smallest {self.parameter} that reaches it: {smallest}"


@dataclass
class Curve:
    """The solved points at each value of one parameter, with the `others` held."""

    others: Parameters
    outcomes: dict[Any, list[Outcome]] = field(default_factory=dict)

    def best(self, value: Any) -> tuple[float, float]:
        """The best feasible design and the best bound; NaN where there is none."""
        outcomes = self.outcomes[value]
        if not outcomes:
            return math.nan, math.nan
        better, tighter = (max, min) if outcomes[0].maximize else (min, max)
        design = better((each.design for each in outcomes if each.feasible), default=math.nan)
        return design, tighter(each.bound for each in outcomes)

    def reach(self, goal: float, parameter: str) -> Reach:
        """Sort the values by what their design and bound say."""
        ruled_out, reached, undecided = list[float](), list[float](), list[float]()
        for value in sorted(self.outcomes):
            design, bound = self.best(value)
            sense = -1 if any(each.maximize for each in self.outcomes[value]) else 1
            if sense * design <= sense * goal:
                reached.append(value)
            else:
                (ruled_out if sense * bound > sense * goal else undecided).append(value)
        return Reach(goal, parameter, self.others, tuple(ruled_out), tuple(reached), tuple(undecided))


def main_parameter(grid: Axes, chosen: str | None, *, numeric: bool = False) -> str:
    """The `chosen` parameter, or else `size` if that varies, or else the first that does."""
    names = [name for name, values in grid.items() if not numeric or all(map(is_real, values))]
    if chosen is not None and check_choice(chosen, grid, "parameter") not in names:
        raise InputError(f"a goal needs a parameter whose values are real numbers, and {chosen} is not one")
    if not names:
        raise InputError("a goal needs a parameter whose values are real numbers, such as size")
    return chosen or min(
        names, key=lambda name: (len(grid[name]) == 1, name != "size", name in SOLVE_OPTIONS)
    )


def curves(plan: Plan, outcomes: Mapping[str, Outcome], parameter: str) -> list[Curve]:
    """One curve for each choice of the family's other parameters. Seeds and methods compete within it."""
    held = [name for name in plan.arguments if name != parameter and len(plan.grid[name]) > 1]
    found: dict[str, Curve] = {}
    for point, parameters in points(plan.grid).items():
        others = {name: parameters[name] for name in held}
        rivals = found.setdefault(label(others), Curve(others)).outcomes.setdefault(parameters[parameter], [])
        if point in outcomes and outcomes[point].is_solved:
            rivals.append(outcomes[point])
    return list(found.values())
