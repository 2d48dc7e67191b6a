"""The program that hosts Julia. It is run by path, and imports nothing of the package.

Requests and replies are pickles on its standard streams. Whatever Julia prints goes to standard error.
"""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
from typing import IO, Any

BRIDGE_VERSION = 1


class Bridge:
    """The calls that the parent process may make."""

    def __init__(self, bundled_package: str) -> None:
        from juliacall import Main

        # A project that has the dependencies but not WaveBound.jl itself gets the bundled one.
        Main.push_b(Main.LOAD_PATH, bundled_package)
        Main.seval("import WaveBound")
        self._main, self._julia = Main, Main.WaveBound
        if self._julia.BRIDGE_VERSION != BRIDGE_VERSION:
            raise RuntimeError(f"{Main.pathof(self._julia)} belongs to another version of wavebound")
        self._sessions: dict[int, Any] = {}

    def versions(self) -> dict[str, str]:
        return {"package": str(self._main.pkgdir(self._julia)), **dict(list(self._julia.versions()))}

    def open(self, key: int, function: str, arguments: list[Any]) -> None:
        given = [self._julia.from_triplets(*each) if isinstance(each, tuple) else each for each in arguments]
        self._sessions[key] = getattr(self._julia, function)(*given)

    def advance(self, key: int, seconds: float) -> dict[str, Any]:
        import numpy as np

        # Without the interpreter's lock, so that the death of the parent is noticed meanwhile.
        pairs = self._julia.advance_b._jl_call_nogil(self._sessions[key], seconds)
        return {name: value if isinstance(value, int | float) else np.array(value) for name, value in pairs}

    def close(self, key: int) -> None:
        self._sessions.pop(key, None)


def _listen(stream: IO[bytes], requests: queue.SimpleQueue[Any]) -> None:
    """Pass requests on, and end the process when the parent's end of the pipe closes."""
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        os._exit(0)


def _describe(error: Exception) -> str:
    """The message alone for a Julia exception, without its long backtrace."""
    if type(error).__name__ == "JuliaError":
        base = sys.modules["juliacall"].Base
        return str(base.sprint(base.showerror, error.args[0]))
    return f"{type(error).__name__}: {error}"


def main() -> None:
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    bridge = None
    while True:
        name, arguments = requests.get()
        try:
            bridge = bridge or Bridge(sys.argv[1])
            reply = True, getattr(bridge, name)(*arguments)
        except Exception as error:
            reply = False, _describe(error)
        pickle.dump(reply, outgoing)
        outgoing.flush()


if __name__ == "__main__":
    main()
