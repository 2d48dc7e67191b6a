"""The paper's two figures: the desired field beside the field of each design."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from wavebound.arrays import Array
from wavebound.model.grid import Grid
from wavebound.model.problem import Problem
from wavebound.model.quadratics import LeastSquares
from wavebound.model.results import Design
from wavebound.reproduce.running import Row

DESIRED = "Desired field"


def field_figure(problem: Problem, rows: list[Row]) -> Figure:
    """One panel for each design that was found."""
    assert isinstance(problem.objective, LeastSquares)
    fields = {
        f"{row.entry.label}: {row.found.objective:.5g}": row.found.field
        for row in rows
        if isinstance(row.found, Design)
    }
    draw = _lines if len(problem.grid.shape) == 1 else _images
    return draw(problem.grid, problem.objective.target, fields)


def _lines(grid: Grid, target: Array, fields: dict[str, Array]) -> Figure:
    count = max(len(fields), 1)
    figure = Figure(figsize=(8, 0.6 + 1.8 * count), layout="constrained")
    panels = figure.subplots(count, sharex=True, sharey=True, squeeze=False)[:, 0]
    (x,) = grid.axes()
    for index, (panel, (title, field)) in enumerate(zip(panels, fields.items(), strict=False)):
        panel.plot(x, field, color=f"C{index}", linewidth=2, label=title)
    for panel in panels:
        panel.plot(x, target, "k--", linewidth=1, label=DESIRED)
        panel.legend(loc="upper right")
        panel.set(ylabel="z", xlim=(x[0], x[-1]))
    panels[-1].set_xlabel("x")
    return figure


def _images(grid: Grid, target: Array, fields: dict[str, Array]) -> Figure:
    fields = {DESIRED: target, **fields}
    figure = Figure(figsize=(1 + 3 * len(fields), 3.4), layout="constrained")
    panels = figure.subplots(1, len(fields), sharey=True, squeeze=False)[0]
    (x, y), limit = grid.axes(), float(np.abs(target).max())
    extent = (x[0], x[-1], y[0], y[-1])
    for panel, (title, field) in zip(panels, fields.items(), strict=True):
        picture = field.reshape(grid.shape).T
        image = panel.imshow(picture, origin="lower", extent=extent, cmap="RdBu_r", vmin=-limit, vmax=limit)
        panel.set(title=title, xlabel="x")
    panels[0].set_ylabel("y")
    figure.colorbar(image, ax=list(panels), label="z", shrink=0.85)
    return figure
