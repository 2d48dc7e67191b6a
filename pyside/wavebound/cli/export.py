"""`wavebound export`."""

from __future__ import annotations

import click

from wavebound.cli.common import check_output, json_option, print_json, printable
from wavebound.cli.report import open_result
from wavebound.errors import InputError
from wavebound.options import check_choice
from wavebound.storage.export import SUFFIXES, export
from wavebound.storage.files import holds_sweep
from wavebound.storage.paths import as_path

DEVICE_SUFFIXES = (".gds", ".png", ".npy")


@click.command("export")
@click.argument("file")
@click.option("-o", "--output", required=True, metavar="FILE", help="Its suffix picks the format.")
@click.option("--name", help="Export this entry in place of the best design and bound.")
@json_option
def command(file: str, output: str, name: str | None, as_json: bool) -> None:
    """Write the arrays and figures in FILE as .mat, .npz or .csv.

    The design of a device can also be written as .gds, .png or .npy, and the table of a sweep as .csv.
    """
    suffix = check_choice(as_path(output).suffix.lower(), SUFFIXES + DEVICE_SUFFIXES, "output suffix")
    check_output(output, file)
    if name is None and holds_sweep(file):
        from wavebound.cli.sweep_report import export_sweep

        return export_sweep(file, output, as_json, is_plot=False)
    result = open_result(file, name)
    if suffix in SUFFIXES:
        export(result, output)
    elif "device" in result.problem.metadata:
        from wavebound.devices.export import export_design

        export_design(result, output)
    else:
        raise InputError(
            f"only a device's design can be exported as {suffix}, and {file} holds no device; "
            f"use {', '.join(SUFFIXES)} or `wavebound plot`"
        )
    if as_json:
        print_json({"output": output, "fingerprint": result.problem.fingerprint})
    else:
        click.echo(f"wrote {printable(output)}")
