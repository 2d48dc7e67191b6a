"""Describe a sweep, for people and as JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import click

from wavebound.cli.output import print_json, print_table, printable
from wavebound.sweeps import Reach, Sweep, load_sweep
from wavebound.sweeps.grid import label, points
from wavebound.sweeps.table import COLUMNS

LONGEST_ERROR = 200


def sweep_report(sweep: Sweep, reaches: Sequence[Reach] = ()) -> dict[str, Any]:
    """The definition and the rows, and what they say about a goal if there is one."""
    report = {name: getattr(sweep, name) for name in ("family", "grid", "options", "counts", "rows")}
    goals = [vars(reach) | {"smallest": reach.smallest} for reach in reaches]
    return report | ({"reach": goals} if goals else {})


def print_sweep(sweep: Sweep, reaches: Sequence[Reach] = ()) -> None:
    """The same, as a table."""
    held = {name: values[0] for name, values in sweep.grid.items() if len(values) == 1} | sweep.options
    varied = [name for name, values in sweep.grid.items() if len(values) > 1]
    rows = zip(points(sweep.grid).values(), sweep.rows, strict=True)
    lines = [[*(parameters[name] for name in varied), *_figures(row)] for parameters, row in rows]
    print_table(lines, [*varied, *(name for name in COLUMNS if name not in ("feasible", "error")), ""])
    counts = ", ".join(f"{count} {kind}" for kind, count in sweep.counts.items() if count)
    title = f"{sweep.family} with {label(held)}" if held else sweep.family
    click.echo(f"\n{printable(title)}: {counts}")
    for reach in reaches:
        click.echo(printable(reach))


def _figures(row: dict[str, Any]) -> list[str]:
    def number(value: float, style: str, unit: str = "") -> str:
        return "-" if math.isnan(value) else format(value, style) + (unit if math.isfinite(value) else "")

    is_infeasible = not (row["feasible"] or math.isnan(row["design"]))
    return [
        number(row["design"], ".7g"),
        number(row["bound"], ".7g"),
        number(100 * row["gap"], ".3g", "%"),
        row["status"],
        number(row["seconds"], ".3g"),
        "INFEASIBLE" if is_infeasible else row["error"][:LONGEST_ERROR],
    ]


def show_sweep(file: str, as_json: bool) -> None:
    """`wavebound show`."""
    sweep = load_sweep(file)
    if as_json:
        return print_json(sweep_report(sweep))
    print_sweep(sweep)


def verify_sweep(file: str, as_json: bool) -> None:
    """`wavebound verify`."""
    sweep = load_sweep(file)
    count, counts = sweep.verify(), sweep.counts
    if as_json:
        return print_json({"verified": True, "family": sweep.family, "counts": counts})
    text = f"{count} point(s) simulated and certified; {counts['failed']} failed, {counts['missing']} missing"
    print_table([("sweep", sweep.family), ("verified", text)])
