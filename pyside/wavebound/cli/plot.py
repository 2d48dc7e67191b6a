"""`wavebound plot`."""

from __future__ import annotations

import click

from wavebound.cli.common import check_output, json_option, print_json, printable
from wavebound.cli.report import open_result
from wavebound.plotting import plot
from wavebound.storage.files import holds_sweep
from wavebound.storage.paths import as_path


@click.command("plot")
@click.argument("file")
@click.option("-o", "--output", metavar="FILE", help="A .png, .pdf or .svg.  [default: FILE with .png]")
@click.option("--name", help="Draw this entry in place of the best design and bound.")
@json_option
def command(file: str, output: str | None, name: str | None, as_json: bool) -> None:
    """Draw the target, field, design and convergence in FILE, or the curves of a sweep."""
    output = str(as_path(file).with_suffix(".png")) if output is None else output
    if name is None and holds_sweep(file):
        from wavebound.cli.sweep_report import export_sweep

        return export_sweep(file, output, as_json, is_plot=True)
    result = open_result(file, name)
    check_output(output, file)
    plot(result, output)
    if as_json:
        print_json({"output": output, "fingerprint": result.problem.fingerprint})
    else:
        click.echo(f"wrote {printable(output)}")
