"""How many threads the numerical libraries may use. The limit belongs to the process, so it is set only here."""

from __future__ import annotations

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from wavebound.cgroups import core_quota

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
THREAD_FLOPS = 2e7
"""Less work than this, as dense operations, does not repay starting a thread."""
_is_sharing: ContextVar[bool] = ContextVar("is_sharing", default=False)


@cache
def available_cores() -> int:
    """The cores that this process may use, which in a container or a batch job are fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.floor(min(cores, core_quota())), 1)


class _Limit:
    """A limit that overlapping blocks share: the first to enter sets it, and the last to leave lifts it."""

    def __init__(self, apply: Callable[[int, ExitStack], int]) -> None:
        self._apply, self._lock, self._undo = apply, threading.Lock(), ExitStack()
        self._holders = self._answer = 0

    @contextmanager
    def __call__(self, count: int = 1) -> Iterator[int]:
        with self._lock:
            if not self._holders:
                self._answer = self._apply(count, self._undo)
            self._holders += 1
        try:
            yield self._answer
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """The number of threads that the BLAS may use now."""
    return max((each.num_threads for each in _blas().lib_controllers), default=1)


def _limit_blas(count: int, undo: ExitStack) -> int:
    if (before := blas_threads()) != count:
        undo.enter_context(_blas().limit(limits=count))
    return before


def _limit_everything(count: int, undo: ExitStack) -> int:
    undo.enter_context(ThreadpoolController().limit(limits=count))
    for name in THREAD_VARIABLES:  # for libraries that load later, and for child processes
        undo.callback(_set_variable, name, os.environ.get(name))
        _set_variable(name, str(count))
    return count


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


limited_threads = _Limit(_limit_everything)
"""Hold every library, and every process that starts meanwhile, to this many threads."""
borrowed_threads = _Limit(_limit_blas)
"""Keep the BLAS on one thread, and give the number that it was allowed, to be spent on `run_all`."""


@contextmanager
def lent_threads() -> Iterator[None]:
    """Give the borrowed threads back to the BLAS, for one large piece of dense work."""
    with borrowed_threads() as threads, _blas().limit(limits=1 if _is_sharing.get() else threads):
        yield


def within_quota() -> AbstractContextManager[object]:
    """The BLAS counts the machine's cores. Under a smaller quota its threads would starve each other."""
    return limited_threads(available_cores()) if blas_threads() > available_cores() else nullcontext()


def shares(count: int, flops: float) -> list[slice]:
    """Cut `count` items, which take this much work in all, into a run for each thread that is worth starting."""
    if flops < 2 * THREAD_FLOPS or _is_sharing.get():
        return [slice(0, count)]
    with borrowed_threads() as threads:
        parts = max(min(threads, count, int(flops / THREAD_FLOPS)), 1)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def run_all(work: Callable[[Task], Outcome], tasks: Sequence[Task], flops: float = math.inf) -> list[Outcome]:
    """Do the tasks on as many threads as the BLAS may use, unless all of them take only a few `flops`.

    No thread outlives the call, so a later fork is safe.
    """
    if len(tasks) < 2 or flops < 2 * THREAD_FLOPS or _is_sharing.get():
        return [work(task) for task in tasks]
    waiting, done = deque(enumerate(tasks)), dict[int, Outcome]()

    def work_off() -> None:
        _is_sharing.set(True)
        try:
            while item := _taken(waiting):
                done[item[0]] = work(item[1])
        finally:
            waiting.clear()  # after a failure or Ctrl-C, no thread starts another task

    with borrowed_threads() as threads, ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(copy_context().run, work_off) for _ in range(min(threads, len(tasks)) - 1)]
        copy_context().run(work_off)
        for other in others:
            other.result()
    return [done[index] for index in range(len(tasks))]


def _taken(waiting: deque[Task]) -> Task | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
