"""`wavebound plot`."""

from __future__ import annotations

import click

from wavebound.cli.arguments import check_output
from wavebound.cli.entries import open_result
from wavebound.cli.output import json_option, print_written
from wavebound.plotting import plot
from wavebound.storage.header import holds_sweep
from wavebound.storage.paths import as_path


@click.command("plot")
@click.argument("file")
@click.option("-o", "--output", metavar="FILE", help="A .png, .pdf or .svg.  [default: FILE with .png]")
@click.option("--name", help="Draw this entry in place of the best design and bound.")
@json_option
def command(file: str, output: str | None, name: str | None, as_json: bool) -> None:
    """Draw the target, field, design and convergence in FILE, or the curves of a sweep."""
    output = str(as_path(file).with_suffix(".png")) if output is None else output
    is_sweep = name is None and holds_sweep(file)
    check_output(output, file)
    if is_sweep:
        from wavebound.sweeps import load_sweep

        load_sweep(file).plot(output)
    else:
        plot(open_result(file, name), output)
    print_written(output, as_json)
