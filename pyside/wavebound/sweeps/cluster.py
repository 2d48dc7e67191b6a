"""Run tasks on Dask distributed, which does all the scheduling and replaces lost work."""

from __future__ import annotations

import logging
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from wavebound.errors import BackendError, InputError
from wavebound.sweeps.outcome import Finished
from wavebound.sweeps.tasks import Task, run_task

try:
    import distributed
except ImportError as missing:
    raise BackendError(
        f"a sweep on a cluster needs Dask ({missing}); install it with: pip install 'wavebound[sweep]'"
    ) from None

logger = logging.getLogger("wavebound")


class Cluster:
    """The user's client, which stays open, or one of our own for the scheduler at `address`."""

    def __init__(self, family: bytes, client: Any, address: str | None) -> None:
        self._packed, self._is_ours = family, client is None
        if client is None:
            if not (isinstance(address, str) and address):
                raise InputError(f"scheduler must be an address such as tcp://HOST:8786, got {address!r}")
            try:
                client = distributed.Client(address, set_as_default=False)
            except (OSError, ValueError) as error:
                raise BackendError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client must be a dask.distributed.Client, got {type(client).__name__}")
        if client.status != "running":
            raise BackendError(f"the Dask client is {client.status}")
        self._client = client

    def run(self, tasks: Sequence[Task]) -> Generator[Finished]:
        """Give each task's answer once. Answers wait on the workers, and come here one at a time."""
        if tasks and not self._client.nthreads():
            logger.warning("the Dask scheduler has no workers yet; waiting for them")
        # Dask blames every task that a dying worker had been given, so each suspect gets a turn alone.
        suspects: list[Task] = []
        yield from self._gather(tasks, suspects)
        for task in suspects:
            yield from self._gather([task], None)

    def _gather(self, tasks: Sequence[Task], suspects: list[Task] | None) -> Generator[Finished]:
        client, pending = self._client, {}
        try:
            # As a task, the family is sent once, and the scheduler can make it again for a new worker.
            family = client.submit(bytes, self._packed, pure=False)
            for task in tasks:
                pending[client.submit(run_task, family, task, pure=False)] = task
            for future in distributed.as_completed(pending, loop=client.loop):
                task, answer = pending.pop(future), None
                try:
                    answer = future.result()
                except distributed.KilledWorker:
                    if suspects is None:
                        answer = task.lost("its workers died; the point crashes them, or needs more memory")
                    else:
                        suspects.append(task)
                except ImportError as error:
                    raise BackendError(f"the scheduler and workers need WaveBound too: {error}") from None
                future.release()
                if answer is not None:
                    yield answer
        except (CancelledError, OSError, RuntimeError) as error:
            raise BackendError(
                f"the Dask cluster failed ({type(error).__name__}: {error}). The finished points are "
                "saved: run the sweep again for the rest"
            ) from None
        finally:
            if pending and client.status == "running":
                with suppress(OSError, CancelledError):
                    client.cancel(list(pending))

    def close(self) -> None:
        """Leave the cluster running."""
        if self._is_ours:
            self._client.close()
