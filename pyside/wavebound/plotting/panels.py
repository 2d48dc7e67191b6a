"""The single panels: curves, maps and convergence."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wavebound.arrays import Array
from wavebound.model.results import Result
from wavebound.plotting.views import Pattern, View

BLUE, ORANGE, GREY, INK, FIXED = "#1f63a8", "#d9730d", "#9a9a9a", "#262626", "#dfe8d8"
FEW = 40
"""Curves with at most this many points show them."""


def literal(text: str) -> str:
    """A user's text without the characters that no font or SVG file can hold."""
    return "".join(char if char.isprintable() else " " for char in text)


def _finish(panel: Axes, title: str, *names: str) -> None:
    panel.set_title(title, loc="left", fontsize="medium")
    for axis, name in zip((panel.xaxis, panel.yaxis), names, strict=False):
        axis.set_label_text(literal(name), parse_math=False, usetex=False)
    if not panel.images:
        panel.spines[["top", "right"]].set_visible(False)
    if names[0] in ("cell", "parameter"):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _legend(panel: Axes) -> None:
    options: dict[str, Any] = {"frameon": False, "ncols": 4, "borderaxespad": 0, "fontsize": "small"}
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), **options)


def draw_curves(panel: Axes, view: View, title: str, field: Array, target: Array | None) -> None:
    """A field along a line, over its target."""
    x, field = view.axes[0], field[view.cells]
    marker = "." if x.size <= FEW else ""
    part = "Re " if np.iscomplexobj(field) or (target is not None and np.iscomplexobj(target)) else ""
    if target is not None:
        style: dict[str, Any] = {"color": ORANGE, "alpha": 0.55, "linewidth": 3.5, "marker": marker and "o"}
        panel.plot(x, target[view.cells].real, label=f"{part}target", **style)
    name = title.split()[0].lower()
    panel.plot(x, field.real, color=BLUE, linewidth=1.2, marker=marker, label=part + name)
    if np.iscomplexobj(field):
        panel.plot(x, np.abs(field), color=INK, linewidth=0.9, linestyle="--", label=f"|{name}|")
    panel.margins(x=0.01)
    _legend(panel)
    _finish(panel, view.caption(title), view.names[0])


def draw_map(
    panel: Axes,
    view: View,
    title: str,
    values: Array,
    colours: str,
    limits: tuple[float, float],
    name: str = "",
) -> None:
    """Real values on a plane, with the grid's first axis to the right and its second upward."""
    extent = [end for x in view.axes for end in (1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2])]
    ratio = abs((extent[3] - extent[2]) / (extent[1] - extent[0] or 1))
    image = panel.imshow(
        values[view.cells].T,
        cmap=colormaps[colours].with_extremes(bad=FIXED),
        vmin=limits[0],
        vmax=limits[1],
        origin="lower",
        extent=(extent[0], extent[1], extent[2], extent[3]),
        aspect="equal" if 0.2 <= ratio <= 5 else "auto",
    )
    bar = panel.figure.colorbar(image, cax=panel.inset_axes((1.03, 0, 0.04, 1)), label=name)
    bar.ax.tick_params(labelsize="small")
    for each in (panel, bar.ax):
        each.locator_params(nbins=5)
    _finish(panel, view.caption(title), *view.names)


def draw_design(panel: Axes, view: View, pattern: Pattern) -> None:
    """A design on a line or a plane, with its fixed cells tinted."""
    values = pattern.values[view.cells]
    title = "Design (fixed cells green)" if np.isnan(values).any() else "Design"
    if values.ndim == 2:
        draw_map(panel, view, title, pattern.values, "Greys", pattern.limits, pattern.name)
        return
    x, (low, high) = view.axes[0], pattern.limits
    step = x[1] - x[0] if x.size > 1 else 1
    edges = np.append(x, x[-1] + step) - step / 2
    panel.stairs(
        np.where(np.isnan(values), high, low), edges, baseline=low, fill=True, color=FIXED, linewidth=0
    )
    panel.stairs(np.nan_to_num(values, nan=low), edges, baseline=low, fill=True, color="#cfcfcf", linewidth=0)
    panel.stairs(values, edges, baseline=None, color=INK, linewidth=0.8)
    panel.margins(x=0.01)
    panel.set_yticks([low, (low + high) / 2, high])
    _finish(panel, view.caption(title), view.names[0], pattern.name)


def histories(result: Result) -> dict[str, Array]:
    """The rows (seconds, value) of the design and the bound, for those that have a finite value."""
    found = {}
    for name, entry, figure in (("design", result.design, "objective"), ("bound", result.bound, "value")):
        if entry is not None and np.isfinite(final := getattr(entry, figure)):
            rows = entry.history[np.isfinite(entry.history).all(axis=1)]
            found[name] = rows if len(rows) else np.array([[entry.seconds, final]])
    return found


def draw_convergence(values: Axes, gaps: Axes, result: Result) -> None:
    """The design and the bound against time, and the gap between them."""
    series = histories(result)
    end = 1.05 * max(rows[-1, 0] for rows in series.values()) or 1.0
    for name, rows in series.items():
        colour = BLUE if name == "design" else ORANGE
        values.step([*rows[:, 0], end], [*rows[:, 1], rows[-1, 1]], where="post", color=colour, label=name)
        values.plot(*rows.T, ".", color=colour, markersize=4)
    _zoom(values, series)
    _legend(values)
    _finish(values, "Convergence", "seconds", "objective")
    times, percent = _gap_history(result, series)
    if times.size:
        gaps.step([*times, end], [*percent, percent[-1]], where="post", color=INK)
        gaps.plot(times, percent, ".", color=INK, markersize=4)
        if percent.min() > 0 and percent.max() > 10 * percent.min():
            gaps.set_yscale("log")
        else:
            gaps.update_datalim([(0, 0)])
        gaps.grid(axis="y", color="#e6e6e6")
    else:
        gaps.text(0.5, 0.5, "no finite gap", ha="center", va="center", color=GREY, transform=gaps.transAxes)
        gaps.set_yticks([])
    _finish(gaps, "Gap", "seconds", "% of the bound")
    for panel in (values, gaps):
        panel.set_xlim(0, end)


def _zoom(panel: Axes, series: dict[str, Array]) -> None:
    """Early values can be orders of magnitude off, and would flatten the rest."""
    finals = [rows[-1, 1] for rows in series.values()]
    low, high = min(finals), max(finals)
    reach = max(10 * (high - low), (0.02 if high > low else 0.25) * max(abs(low), abs(high)))
    bottom, top = panel.get_ylim()
    if reach > 0 and (bottom < low - reach or top > high + reach):
        every = np.concatenate([rows[:, 1] for rows in series.values()])
        panel.set_ylim(
            max(every.min() - reach / 10, low - reach), min(every.max() + reach / 10, high + reach)
        )


def _gap_history(result: Result, series: dict[str, Array]) -> tuple[Array, Array]:
    if len(series) < 2 or not np.isfinite(result.gap):
        return np.empty(0), np.empty(0)
    times = np.union1d(*(rows[:, 0] for rows in series.values()))
    times = times[times >= max(rows[0, 0] for rows in series.values())]
    design, bound = (rows[np.searchsorted(rows[:, 0], times, "right") - 1, 1] for rows in series.values())
    with np.errstate(all="ignore"):
        percent = 100 * result.problem.sense * (design - bound) / np.abs(bound)
    return times[np.isfinite(percent)], percent[np.isfinite(percent)]
