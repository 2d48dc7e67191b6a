"""`wavebound solve`."""

from __future__ import annotations

import math
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from wavebound.cli.common import (
    json_option,
    open_problem,
    parameter_options,
    parse_settings,
    print_json,
    print_table,
    printable,
)
from wavebound.cli.report import problem_rows, result_report, result_rows, select
from wavebound.cli.solve_options import solve_options
from wavebound.errors import FileError, InputError
from wavebound.model.results import Result
from wavebound.solving import solve
from wavebound.storage.atomic import check_writable
from wavebound.storage.checkpoint import Checkpoint
from wavebound.storage.files import check_destination, save

REPEAT_SECONDS = 3.0
"""A signal this soon after the last is ignored, so that pressing Ctrl-C twice loses nothing."""


@click.command("solve")
@click.argument("source", metavar="PROBLEM")
@click.option("-o", "--output", metavar="FILE", help="Save here. A file with the same problem is added to.")
@parameter_options
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop with the best result so far.")
@solve_options
@click.option("--name", help="The name of the design and bound in the file.  [default: run-1, run-2, ...]")
@click.option("--replace", is_flag=True, help="Replace entries that have this name.")
@click.option("--overwrite", is_flag=True, help="Discard whatever the output file holds.")
@click.option("--resume", is_flag=True, help="Go on from the result or checkpoint in the output file.")
@click.option(
    "--checkpoint-every",
    "every",
    type=float,
    metavar="SECONDS",
    help="How often to save.  [default: 10 or more]",
)
@click.option("--progress/--no-progress", default=True, help="Show design, bound and gap on standard error.")
@json_option
def command(
    source: str,
    output: str | None,
    settings: tuple[str, ...],
    size: str | None,
    name: str | None,
    replace: bool,
    overwrite: bool,
    resume: bool,
    every: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find a design and a certified bound for PROBLEM: a file, or a benchmark such as paper-1d.

    Ctrl-C and SIGTERM stop the run and save the best result so far.
    """
    options["gap"] = parse_gap(options["gap"])
    options["method_options"] = parse_settings(options["method_options"]) or None
    if resume and overwrite:
        raise InputError("--resume goes on from the file that --overwrite would discard; give one of them")
    if resume and output is None and os.path.isfile(source):
        output = source
    if output is None and (resume or name is not None or every is not None):
        raise InputError("--resume, --name and --checkpoint-every need an output file: add -o FILE")
    checkpoint = None
    if output is not None:
        check_writable(output)
    problem = open_problem(source, settings, size)
    if output is not None:
        saving: dict[str, Any] = {"name": name, "replace": replace or resume, "overwrite": overwrite}
        stored = check_destination(output, problem, **saving)
        checkpoint = Checkpoint(output, every=every, **saving)
        if resume:
            options["start"] = _starting_point(stored, name, output)
    with stop_on_signals() as finish:
        result = solve(problem, callback=checkpoint, **options)
        finish.set()
        if checkpoint is not None:
            _save(checkpoint, result)
    _report(result, checkpoint, as_json)


def parse_gap(text: str | None) -> float | None:
    try:
        return None if text is None else float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--gap must be a number such as 0.01 or 1%, got {text!r}") from None


def _starting_point(stored: Result | None, name: str | None, output: str) -> Result | None:
    if stored is None or not (stored.design or stored.bound):
        # A batch job can then use the same command line for its first start and for every restart.
        click.echo(f"wavebound: {printable(output)} holds nothing to resume; starting afresh", err=True)
        return None
    if name in stored.designs or name in stored.bounds:
        stored = select(stored, name)
    return Result(stored.problem, stored.design, stored.bound)


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """Make SIGTERM and a hang-up act as Ctrl-C. Once the event is set, no signal cuts the save short."""
    finish, previous, last = threading.Event(), {}, -math.inf

    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def stop(*_: object) -> None:
        nonlocal last
        for descriptor in terminals:
            if not os.isatty(descriptor):  # it has hung up, and writing to it would fail
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        if not finish.is_set() and time.monotonic() > last + REPEAT_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
                previous[number] = signal.signal(number, stop)
    try:
        yield finish
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _save(checkpoint: Checkpoint, result: Result) -> None:
    """Save the result; if its place has become unusable since the start, then anywhere."""
    try:
        checkpoint.save(result)
    except FileError as error:
        rescued = None
        with suppress(FileError, OSError):
            path = os.path.join(tempfile.mkdtemp(prefix="wavebound-"), "result.h5")
            save(path, result)
            rescued = path
        if rescued is None:
            figures = ", ".join(f"{label} {' '.join(text.split())}" for label, text in result_rows(result))
            raise FileError(f"{error}. The result is not saved: {figures}") from None
        raise FileError(f"{error}. The result is saved in {rescued} instead") from None


def _report(result: Result, checkpoint: Checkpoint | None, as_json: bool) -> None:
    output, name = (None, None) if checkpoint is None else (checkpoint.path, checkpoint.name)
    if as_json:
        print_json(result_report(result) | {"output": output, "name": name})
        return
    saved = (
        "no; add -o FILE to keep the result" if output is None else f"{output}{f' as {name}' if name else ''}"
    )
    rows = [*problem_rows(result.problem), *result_rows(result), ("status", result.status), ("saved", saved)]
    print_table(rows)
