"""Parse files in a helper process, because a damaged file can crash or hang the native readers.

The helper starts on first use and is reused. The pipe to it carries pickles, but only between our own
two processes: nothing in a file is ever unpickled.
"""

from __future__ import annotations

import atexit
import contextlib
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from wavebound.errors import FileError, WaveBoundError

Returned = TypeVar("Returned")

BASE_SECONDS = 4.0
"""Processor time that a reader may use between two arrays, besides that for their size."""
BYTES_PER_SECOND = 5e6
BASE_MEMORY = 2**30 + 2**24 * (os.cpu_count() or 1)
"""Memory that a reader may use besides that for its arrays; each of its threads needs a stack."""
COPIES = 8
"""How many copies of the declared arrays a reader may hold."""


class _Helper:
    """The parent's handle on the helper process."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        # The working directory stays off the path: it may hold Python files from the file's sender.
        folders = [str(Path(__file__).parents[2]), *(entry for entry in sys.path if os.path.isabs(entry))]
        settings = {"PYTHONPATH": os.pathsep.join([*folders[1:], folders[0]]), "HDF5_PLUGIN_PRELOAD": "::"}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=Path(__file__).anchor,
            env=os.environ | settings | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        try:
            self.receive()
        except EOFError:
            self.stop()
            raise FileError(f"the process that reads files did not start under {sys.executable}") from None

    def receive(self) -> Any:
        assert self.process and self.process.stdout  # noqa: PT018
        return pickle.load(self.process.stdout)

    def exchange(self, request: bytes) -> Any:
        if self.process is None or self.process.poll() is not None:
            self.stop()
            self.start()
        assert self.process and self.process.stdin  # noqa: PT018
        self.process.stdin.write(request)
        self.process.stdin.flush()
        return self.receive()

    def stop(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()


_helper = _Helper()
atexit.register(_helper.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helper.forget)


def isolated(label: str, function: Callable[..., Returned], *arguments: Any) -> Returned:
    """Return `function(*arguments)`, run in the helper. Any failure is a `FileError` about `label`."""
    request = pickle.dumps((function, arguments))
    with _helper.lock:
        try:
            value, error = _helper.exchange(request)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            _helper.stop()
            raise FileError(f"{label}: the file is damaged: it made the reader crash or hang") from None
        except MemoryError:
            _helper.stop()
            raise FileError(f"{label}: its arrays do not fit in memory") from None
        except BaseException:
            _helper.stop()
            raise
    if error is not None:
        raise type(error)(f"{label}: {error}")
    return value


_memory_at_start: int | None = None
"""Set in the helper alone."""


def allow(size: int) -> None:
    """In the helper, restart the watchdog with time and memory for arrays of `size` bytes."""
    if _memory_at_start is None:
        return
    _set_timer(BASE_SECONDS + size / BYTES_PER_SECOND)
    if sys.platform == "linux":
        import resource

        ceiling = resource.getrlimit(resource.RLIMIT_DATA)[1]
        wanted = min(_memory_at_start + BASE_MEMORY + COPIES * size, sys.maxsize)
        resource.setrlimit(resource.RLIMIT_DATA, (wanted if ceiling < 0 else min(wanted, ceiling), ceiling))


def _set_timer(seconds: float) -> None:
    """End this process after `seconds`, even inside native code; zero cancels."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, min(seconds, 1e8))
    elif seconds:
        # This timer counts wall time, which a busy machine or a slow disk stretches.
        faulthandler.dump_traceback_later(min(10 * seconds, 1e6), exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def serve() -> None:
    """The helper's main loop: answer requests until the parent closes the pipe."""
    import psutil

    global _memory_at_start
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not reach the pipe
    warnings.simplefilter("ignore")
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    reply: Any = None
    while True:
        pickle.dump(reply, replies, protocol=5)
        replies.flush()
        reply = None
        function, arguments = pickle.load(sys.stdin.buffer)
        _memory_at_start = psutil.Process().memory_info().vms
        allow(0)
        reply = _attempt(function, arguments)
        _set_timer(0)


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, WaveBoundError | None]:
    try:
        return function(*arguments), None
    except FileError as error:
        return None, error
    except WaveBoundError as error:
        return None, FileError(str(error))
    except MemoryError:
        return None, FileError("the file is damaged, or its arrays do not fit in memory")
    except Exception as error:  # parsers raise every type on bad input
        return None, FileError(f"the file is damaged ({type(error).__name__}: {str(error)[:300]})")
