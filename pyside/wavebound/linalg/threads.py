"""Spend the BLAS's allowance of threads on separate branches of an elimination tree instead."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class _Allowance:
    """The BLAS's limit belongs to the process, so the first to borrow it lowers it and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._borrowers = self._threads = 0

    @cached_property
    def _blas(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def borrowed(self) -> Iterator[int]:
        """Keep the BLAS on one thread, and give the number that it was allowed."""
        with self._lock:
            if self._borrowers == 0:
                self._threads = max((each.num_threads for each in self._blas.lib_controllers), default=1)
                if self._threads > 1:
                    self._restore.enter_context(self._blas.limit(limits=1))
            self._borrowers += 1
        try:
            yield self._threads
        finally:
            with self._lock:
                self._borrowers -= 1
                if self._borrowers == 0:
                    self._restore.close()


borrowed_threads = _Allowance().borrowed


def run_all(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    """Do each task in a thread of its own. No thread outlives the call, so a later fork is safe."""
    if len(tasks) == 1:
        return [work(tasks[0])]
    with borrowed_threads(), ThreadPoolExecutor(len(tasks) - 1) as pool:
        others = pool.map(work, tasks[1:])
        return [work(tasks[0]), *others]
