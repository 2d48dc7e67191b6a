"""What a worker does. A task takes the packed family and one point, and touches no file."""

from __future__ import annotations

import os
import pickle
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from wavebound.errors import InputError
from wavebound.model.likeness import signature
from wavebound.model.problem import Problem
from wavebound.model.results import Result
from wavebound.solving import solve
from wavebound.sweeps.grid import Parameters
from wavebound.sweeps.outcome import Finished, Outcome, finished

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
Packed = bytes | Callable[..., Any]
"""A family for a worker, or the function itself in the driver's own process."""


@dataclass(frozen=True)
class Task:
    """One point to solve, or without `options` only to build, for comparison with the saved one."""

    point: str
    arguments: Parameters
    options: dict[str, Any] | None
    threads: int

    def lost(self, reason: str) -> Finished:
        """The record of a point whose worker could not answer."""
        return finished(Outcome.failure(self.point, reason))


def run_task(family: Packed, task: Task) -> Finished:
    """Any error of the point comes back as its outcome."""
    started = time.monotonic()
    try:
        with _threads.limited(task.threads):
            problem = (pickle.loads(family) if isinstance(family, bytes) else family)(**task.arguments)
            if not isinstance(problem, Problem):
                raise InputError(f"the family must return a Problem, but returned {type(problem).__name__}")
            if task.options is None:
                return Outcome(task.point, "built", signature=tuple(signature(problem))), b""
            finished(Outcome(task.point, ""), Result(problem))  # fail now if it could not be saved later
            result = solve(problem, progress=False, **task.options)
            if result.status == "interrupted":
                raise KeyboardInterrupt  # or the point would count as done
            return finished(Outcome.of(task.point, result, time.monotonic() - started), result)
    except (Exception, SystemExit) as error:
        text, seconds = f"{type(error).__name__}: {error}", time.monotonic() - started
        return finished(Outcome.failure(task.point, text, traceback.format_exc(), seconds))


class _Threads:
    """The limit holds for the whole process, so the first task to come sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._tasks, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def limited(self, count: int) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._undo.enter_context(threadpool_limits(count))
                for name in THREAD_VARIABLES:  # for libraries that load later, and for Julia's process
                    self._undo.callback(_set_variable, name, os.environ.get(name))
                    _set_variable(name, str(count))
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._undo.close()


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


_threads = _Threads()
