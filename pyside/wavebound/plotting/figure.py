"""Arrange the panels of a result."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavebound.arrays import Array
from wavebound.model.results import Result
from wavebound.notebook import NotebookFigure
from wavebound.plotting.panels import draw_convergence, draw_curves, draw_design, draw_map, histories, literal
from wavebound.plotting.views import View, pattern_of, target_of, views_of

Panel = Callable[[Axes], None]
LINE_WIDTH, MAP_WIDTH, LINE_HEIGHT = 9.0, 4.0, 2.1
"""In inches."""


def draw(result: Result) -> Figure:
    """A row for each view of the field, then the design if it has no place there, then the convergence."""
    views = views_of(result.problem)
    rows = _rows(result, views)
    columns = max(len(row) for row, _ in rows)
    is_map = views[0].cells.ndim == 2
    heights = [height for _, height in rows] + [2.8] * bool(histories(result))
    width = max(MAP_WIDTH * columns, 7.0) if is_map else LINE_WIDTH
    figure = NotebookFigure((width, sum(heights) + 0.6), layout="constrained")
    figure.suptitle(_title(result), parse_math=False, usetex=False, fontsize="medium")
    layout = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for index, (row, _) in enumerate(rows):
        for column, panel in enumerate(row):
            panel(
                figure.add_subplot(
                    layout[index, column] if is_map and index < len(views) else layout[index, :]
                )
            )
    if histories(result):
        halves = layout[-1, :].subgridspec(1, 2)
        draw_convergence(figure.add_subplot(halves[0]), figure.add_subplot(halves[1]), result)
    return figure


def _rows(result: Result, views: list[View]) -> list[tuple[list[Panel], float]]:
    problem, target = result.problem, target_of(result.problem)
    title, field = _field(result)
    designs = _designs(result, views)
    rows: list[tuple[list[Panel], float]] = []
    for view in views:
        if view.cells.ndim == 1:
            rows.append(
                ([partial(draw_curves, view=view, title=title, field=field, target=target)], LINE_HEIGHT)
            )
        else:
            maps = _maps(view, title, field, target, shared=field is not problem.source)
            ratio = np.ptp(view.axes[1]) / (np.ptp(view.axes[0]) or 1)
            height = 0.9 + 0.68 * MAP_WIDTH * float(np.clip(ratio, 0.3, 1.3))
            rows.append((maps + ([designs.pop(view)] if view in designs else []), height))
    return rows + [([panel], LINE_HEIGHT) for panel in designs.values()]


def _field(result: Result) -> tuple[str, Array]:
    if result.design is not None:
        return "Field", result.design.field
    if result.bound is not None and result.bound.field.shape == (result.problem.size,):
        return "Field of the relaxation", result.bound.field
    return "Source", result.problem.source


def _maps(view: View, title: str, field: Array, target: Array | None, *, shared: bool) -> list[Panel]:
    """The target and the field, on one scale if they are comparable, and a complex field's magnitude."""

    def reach(values: Array) -> float:
        shown = np.abs(values[view.cells])
        return float(shown[np.isfinite(shown)].max(initial=0)) or 1.0

    def signed(title: str, values: Array, limit: float) -> Panel:
        name = "real part" if np.iscomplexobj(values) else ""
        return lambda panel: draw_map(panel, view, title, values.real, "RdBu_r", (-limit, limit), name)

    maps, limit = [], reach(field)
    if target is not None:
        if shared := shared and 0.2 < limit / reach(target) < 5:
            limit = max(limit, reach(target))
        maps.append(signed("Target", target, limit if shared else reach(target)))
    maps.append(signed(title, field, limit))
    if np.iscomplexobj(field):
        maps.append(
            lambda panel: draw_map(panel, view, title, np.abs(field), "magma", (0, reach(field)), "magnitude")
        )
    return maps


def _designs(result: Result, views: list[View]) -> dict[View, Panel]:
    """The design's panels, by the view that each belongs beside. A design that views share is drawn once."""
    if result.design is None:
        return {}
    pattern = pattern_of(result.problem, result.design.theta)
    if pattern.values.size != result.problem.size:
        cells = np.arange(pattern.values.size)
        views = [View("", cells, [cells], ["parameter"])]
    first = pattern.values[views[0].cells]
    if all(
        view.names == views[0].names
        and view.cells.shape == first.shape
        and np.allclose(pattern.values[view.cells], first, atol=1e-9 * np.ptp(pattern.limits), equal_nan=True)
        for view in views
    ):
        # Of a label such as "scenario 1 of 2, z = 0", only the place of the cut still applies.
        place = ", ".join(part for part in views[0].label.split(", ") if "=" in part)
        return {views[0]: partial(draw_design, view=replace(views[0], label=place), pattern=pattern)}
    return {view: partial(draw_design, view=view, pattern=pattern) for view in views}


def _title(result: Result) -> str:
    figures = []
    if result.design is not None:
        figures.append(
            f"design {result.design.objective:.6g}{'' if result.design.feasible else ' (infeasible)'}"
        )
    if result.bound is not None:
        figures.append(f"{result.bound.kind[:20]} bound {result.bound.value:.6g}")
    if math.isfinite(result.gap):
        figures.append(f"gap {100 * result.gap:.3g}%")
    name = textwrap.fill(literal(result.problem.name), 80, max_lines=1, placeholder="...")
    return "\n".join(filter(None, (name, literal("    ".join(figures)))))
