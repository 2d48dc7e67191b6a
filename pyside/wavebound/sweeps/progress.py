"""Count finished points on standard error."""

from __future__ import annotations

import itertools
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from wavebound.sweeps.outcome import Outcome

logger = logging.getLogger("wavebound")


@contextmanager
def progress_bar(total: int, done: int, enabled: bool | None) -> Iterator[Callable[[Outcome], None]]:
    """A bar on a terminal and in notebooks. Elsewhere, a line for each point if `enabled`."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    is_live = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    columns = "sweep", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    is_hidden = not is_live or enabled is False
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, counter = bar.add_task("", total=total, completed=done), itertools.count(done + 1)

    def advance(outcome: Outcome) -> None:
        line = f"{next(counter)}/{total}  {outcome.point}: {outcome.status}"
        bar.advance(task)
        if not outcome.is_solved:
            logger.warning("%s with %r", line, outcome.error)
        elif enabled and not is_live:
            with suppress(OSError):  # a closed terminal or pipe must not end the sweep
                print(line, file=sys.stderr, flush=True)
        else:
            logger.info("%s", line)

    if is_hidden:
        yield advance
        return
    try:
        with suppress(OSError):
            bar.start()
        yield advance
    finally:
        with suppress(OSError):
            bar.stop()
