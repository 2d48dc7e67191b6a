"""What the commands share: JSON, tables, and the naming of problems. It imports nothing heavy."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

from wavebound.errors import FileError, InputError, VerificationError
from wavebound.options import check_choice

if TYPE_CHECKING:
    from wavebound.model.problem import Problem

Function = TypeVar("Function", bound=Callable[..., Any])

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")


class CheckFailed(VerificationError):
    """Ends a command that has already printed its report, with one line on standard error and status 1."""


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


def parameter_options(function: Function) -> Function:
    """Add `--set NAME=VALUE` and `--size N`, passed as `settings` and `size`."""
    size = click.option("--size", metavar="N", help="Short for --set size=N.")
    text = "Set a parameter of a benchmark; may be repeated."
    return click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help=text)(size(function))


def parse_value(text: str) -> Any:
    """A truth value, None, a real or complex number, or a tuple such as `1.3,1.55`; otherwise the text."""
    text = text.strip()
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    if "," in text:
        return tuple(parse_value(part) for part in text.strip("()[]").split(",") if part.strip())
    for number in (int, float, _complex):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def _complex(text: str) -> complex:
    if not any(char.isdigit() for char in text):
        raise ValueError(text)
    return complex(text.replace(" ", "").replace("im", "j").replace("i", "j"))


def parse_settings(settings: Iterable[str], size: str | None = None) -> dict[str, Any]:
    """The values of `NAME=VALUE` options by name."""
    values: dict[str, Any] = {}
    for setting in [*settings, *([] if size is None else [f"size={size}"])]:
        name, equals, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and equals and text.strip()):
            raise InputError(f"expected NAME=VALUE, got {setting!r}")
        if name in values:
            raise InputError(f"{name} is set twice")
        values[name] = parse_value(text)
    return values


def open_problem(source: str, settings: Iterable[str] = (), size: str | None = None) -> Problem:
    """The problem in the file `source`, or the benchmark of that name with its parameters."""
    from wavebound.library import BUILDERS, benchmark
    from wavebound.storage.files import load_result

    parameters = parse_settings(settings, size)
    if source in BUILDERS and not os.path.isfile(source):
        return benchmark(source, **parameters)
    if not os.path.exists(source) and "." not in source and os.path.basename(source) == source:
        try:
            check_choice(source, BUILDERS, "benchmark")
        except InputError as error:
            raise FileError(f"there is no file {source!r}, and it is an {error}") from None
    if parameters:
        raise InputError(f"--set and --size apply to benchmarks, and {source} is not the name of one")
    return load_result(source).problem


def check_output(output: str, *inputs: str) -> None:
    """Raise unless `output` can be written and is none of the files that the command reads."""
    from wavebound.storage.atomic import check_writable

    check_writable(output)
    if os.path.exists(output) and any(
        os.path.exists(each) and os.path.samefile(each, output) for each in inputs
    ):
        raise InputError(f"the output {output} is also an input; choose another path")
