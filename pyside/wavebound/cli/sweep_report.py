"""What the commands do with a sweep's file."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import click

from wavebound.cli.common import check_output, parse_settings, print_json, print_table, printable
from wavebound.errors import InputError
from wavebound.model.results import Result
from wavebound.options import check_choice
from wavebound.storage.paths import as_path
from wavebound.sweeps import Reach, Sweep, load_sweep
from wavebound.sweeps.grid import label, points
from wavebound.sweeps.table import COLUMNS

LONGEST_ERROR = 200


def print_sweep(sweep: Sweep, as_json: bool, reaches: Sequence[Reach] = ()) -> None:
    """The table, and what it says about a goal."""
    if as_json:
        report = {
            name: getattr(sweep, name) for name in ("path", "family", "grid", "options", "counts", "rows")
        }
        goals = [vars(reach) | {"smallest": reach.smallest} for reach in reaches]
        return print_json(report | ({"reach": goals} if goals else {}))
    held = {name: values[0] for name, values in sweep.grid.items() if len(values) == 1} | sweep.options
    varied = [name for name, values in sweep.grid.items() if len(values) > 1]
    rows = zip(points(sweep.grid).values(), sweep.rows, strict=True)
    lines = [[*(parameters[name] for name in varied), *_figures(row)] for parameters, row in rows]
    print_table(lines, [*varied, *(name for name in COLUMNS if name not in ("feasible", "error")), ""])
    counts = ", ".join(f"{count} {kind}" for kind, count in sweep.counts.items() if count)
    click.echo(
        printable(f"{sweep.family}{f' with {label(held)}' if held else ''}: {counts}").join("\n\n"), nl=False
    )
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
    print_sweep(load_sweep(file), as_json)


def verify_sweep(file: str, as_json: bool) -> None:
    """`wavebound verify`."""
    sweep = load_sweep(file)
    count, counts = sweep.verify(), sweep.counts
    if as_json:
        return print_json({"verified": True, "family": sweep.family, "counts": counts})
    text = f"{count} point(s) simulated and certified; {counts['failed']} failed, {counts['missing']} missing"
    print_table([("sweep", sweep.family), ("verified", text)])


def export_sweep(file: str, output: str, as_json: bool, *, is_plot: bool) -> None:
    """`wavebound plot` and `wavebound export`."""
    check_output(output, file)
    if is_plot:
        load_sweep(file).plot(output)
    else:
        check_choice(as_path(output).suffix.lower(), [".csv"], "suffix for a sweep (--name picks one point)")
        load_sweep(file).to_csv(output)
    if as_json:
        print_json({"output": output})
    else:
        click.echo(f"wrote {printable(output)}")


def point_result(file: str, name: str | None) -> Result:
    """The result of the point `name`, such as `size=41,material=silicon`."""
    sweep = load_sweep(file)
    every = points(sweep.grid)
    if name is None:
        raise InputError(f'{file} holds many problems; pick a point, as in --name "{next(iter(every))}"')
    return sweep.result(**(every.get(name) or parse_settings(re.split(r",(?=\s*[\w-]+=)", name))))
