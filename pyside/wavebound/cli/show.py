"""`wavebound show`."""

from __future__ import annotations

import click

from wavebound.cli.entries import open_result
from wavebound.cli.output import json_option, print_json, print_table
from wavebound.cli.report import entry_report, print_entries, problem_rows, result_report, result_rows
from wavebound.storage.header import holds_sweep


@click.command("show")
@click.argument("file")
@click.option("--name", help="Show only this entry, with its options and versions.")
@json_option
def command(file: str, name: str | None, as_json: bool) -> None:
    """List the problem, designs and bounds in FILE, or the table of a sweep.

    The figures are the file's own claims; `wavebound verify` checks them.
    """
    if name is None and holds_sweep(file):
        from wavebound.cli.sweep_report import show_sweep

        return show_sweep(file, as_json)
    result = open_result(file, name)
    if as_json:
        print_json({"designs": {}, "bounds": {}} | result_report(result))
        return
    rows = problem_rows(result.problem) + result_rows(result)
    print_table([*rows, *([("status", result.status)] if result.status else [])])
    if name is None:
        print_entries(result)
        return
    for title, entry in (("design", result.design), ("bound", result.bound)):
        if report := entry_report(entry):
            click.echo()
            print_table([(key, _text(value)) for key, value in report.items()], [title, name])


def _text(value: object) -> str:
    return (
        ", ".join(f"{key}={item}" for key, item in value.items()) if isinstance(value, dict) else str(value)
    )
