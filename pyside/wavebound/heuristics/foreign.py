"""Carry exceptions, Ctrl-C included, around solvers whose C code they cannot cross intact."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Self

LARGEST_INTEGER = 2**31 - 1
"""A larger limit would overflow in C."""


class Relay:
    """Holds the first exception of a callback or signal handler, and raises it when the block ends."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self._handlers: dict[int, Any] = {}

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(*arguments)`, or None if it or anything before it has raised. Then stop the solver."""
        if self.error is None:
            try:
                return function(*arguments)
            except BaseException as error:
                self.error = error
        return None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = signal.signal(number, partial(self.call, handler))
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self.error is not None:
            raise self.error
