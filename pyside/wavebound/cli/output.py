"""How commands answer: JSON, tables and exit statuses. It imports nothing heavy."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")


class Failure(Exception):
    """Ends a command with one line on standard error. With `--json`, the `report` is printed with it."""

    def __init__(self, message: str, report: Mapping[str, Any], status: int = CHECK_FAILED) -> None:
        super().__init__(message)
        self.report, self.status = report, status


def print_json(report: Mapping[str, Any]) -> None:
    """Print strict JSON: infinities are the strings `Infinity` and `-Infinity`, and NaN is null."""
    click.echo(json.dumps(_plain(report), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"re": _plain(value.real), "im": _plain(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def printable(text: object) -> str:
    """Text from a file or a user, with the characters that would steer a terminal spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    """Print aligned columns. Nothing is wrapped or cut, so that every figure can be copied."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for index, line in enumerate(lines):
        cells = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        click.secho("  ".join(cells).rstrip(), bold=True if header and index == 0 else None)


def print_written(output: str, as_json: bool) -> None:
    """The report of a command that only writes a file."""
    if as_json:
        print_json({"output": output})
    else:
        click.echo(f"wrote {printable(output)}")
