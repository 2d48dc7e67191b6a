"""From scenes and goals to a `Problem`, or to one simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from wavebound.arrays import Array
from wavebound.devices.goals import Goal, ModeVolume
from wavebound.devices.layout import read_share
from wavebound.devices.region import mix
from wavebound.devices.scene import AXES, Scene
from wavebound.devices.sources import PlaneWave, Port
from wavebound.errors import InputError
from wavebound.model.grid import Grid
from wavebound.model.parameters import Box, Limits
from wavebound.model.problem import Problem
from wavebound.model.quadratics import Quadratic
from wavebound.model.scenarios import Scenario
from wavebound.physics.simulation import simulate


def compile_problem(
    scenes: Sequence[Scene], goals: Sequence[Goal], labels: Array, kind: type[Limits], name: str
) -> Problem:
    """One scenario for each goal. Cells with the same label share a variable."""
    total = sum(goal.weight for goal in goals if goal.weight > 0)
    if not total:
        raise InputError("at least one goal needs a positive weight")
    if len(goals) > 1 and any(isinstance(goal, ModeVolume) for goal in goals):
        raise InputError("ModeVolume is a ratio, so it cannot be combined with other goals")
    scenarios, objectives = [], []
    for scene, goal in zip(scenes, goals, strict=True):
        limits = kind(scene.spread(scene.void), scene.spread(scene.solid), scene.spread(labels))
        drive = goal.source.drive(scene)
        scenarios.append(Scenario(scene.operator, drive, limits))
        objectives.append(goal.objective(scene, drive))
    lattice = scenes[0].lattice
    options: dict[str, Any] = {
        "maximize": goals[0].maximize,
        "grid": Grid(lattice.shape, lattice.step, [centres[0] for centres in lattice.coordinates()], "µm"),
        "name": name,
        "metadata": _describe(scenes, goals, name),
    }
    if len(goals) == 1:
        (only,) = scenarios
        return Problem(only.operator, only.source, objectives[0], only.parameters, **options)
    weighted = [objective * (goal.weight / total) for objective, goal in zip(objectives, goals, strict=True)]
    return Problem.from_scenarios(scenarios, weighted, **options)


def _describe(scenes: Sequence[Scene], goals: Sequence[Goal], name: str) -> dict[str, Any]:
    """What plots and export need beside the problem's limits and grid."""
    lattice = scenes[0].lattice
    # One row for each port or point: its goal's number, and the two corners of its cells.
    marks = []
    for number, (scene, goal) in enumerate(zip(scenes, goals, strict=True)):
        for part in (goal, goal.source, getattr(goal, "port", None)):
            if isinstance(part, Port):
                lines = zip(lattice.coordinates(), part.window(scene)[1], strict=True)
                marks.append(
                    [number, *np.transpose([centres[cells][[0, -1]] for centres, cells in lines]).flat]
                )
            elif (position := getattr(part, "position", None)) is not None:
                marks.append([number, *position, *position])
    return {
        "device": str(name),
        "quantity": " and ".join(dict.fromkeys(goal.quantity for goal in goals)),
        "wavelengths": np.array([scene.wavelength for scene in scenes]),
        "components": "".join(AXES[c] for c in lattice.components if c < len(AXES)) or "scalar",
        "pml_cells": np.array([axis.layer for axis in lattice.axes]),
        # Outside a plane wave's box, the field is only the scattered one.
        "rim_cells": int(any(isinstance(goal.source, PlaneWave) for goal in goals)),
        "periodic": np.array([int(axis.boundary == "periodic") for axis in lattice.axes]),
        "marks": np.reshape(marks, (-1, 1 + 2 * len(lattice.axes))).astype(float),
    }


def simulate_scene(scene: Scene, drive: Array, design: object) -> Array:
    """The flat field of a design: a `Result`, or shares of solid."""
    share = read_share(scene.region, design)
    permittivity = scene.spread(mix(scene.void, scene.solid, share))
    fixed = Problem(scene.operator, drive, Quadratic(), Box(permittivity, permittivity))
    return simulate(fixed, permittivity).field
