"""Points per second with two workers over those with one, and the driver's memory as the file grows.

It needs two idle cores. Times include starting local workers, but not starting the Dask cluster.

    python benchmarks/sweep_throughput.py [--points 60] [--size 61] [--only local|dask]
"""

import argparse
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

import wavebound as wb

TARGET = 1.7


@contextmanager
def local(count):
    yield {"workers": count}


@contextmanager
def dask(count):
    from distributed import LocalCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    with LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster:
        yield {"scheduler": cluster.scheduler_address}


def measure(start, count, grid, path):
    """Run the sweep, print its figures, and return its points per second and its rows without times."""
    memory, driver = [], psutil.Process()
    with start(count) as where:
        started = time.perf_counter()
        done = wb.sweep(
            "paper-1d", grid, path, callback=lambda _: memory.append(driver.memory_info().rss), **where
        )
        rate = len(done.rows) / (time.perf_counter() - started)
    assert done.counts["solved"] == len(done.rows), done
    print(
        f"{start.__name__}, {count} worker(s): {rate:.2f} points/s; file {path.stat().st_size / 1e6:.1f} MB; "
        f"driver {memory[len(memory) // 4] / 1e6:.0f} MB early, {memory[-1] / 1e6:.0f} MB at the end",
        flush=True,
    )
    return rate, [row | {"seconds": 0} for row in done.rows]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=60)
    parser.add_argument("--size", type=int, default=61)
    parser.add_argument("--only", choices=["local", "dask"])
    arguments = parser.parse_args()
    grid = {"size": arguments.size, "seed": range(arguments.points)}
    with tempfile.TemporaryDirectory() as folder:
        for start in (local, dask):
            if arguments.only in (None, start.__name__):
                (one, serial), (two, parallel) = (
                    measure(start, count, grid, Path(folder, f"{start.__name__}-{count}.h5"))
                    for count in (1, 2)
                )
                assert serial == parallel, "the results differ"
                print(f"{start.__name__}: two workers give {two / one:.2f} times as much (target {TARGET})")


if __name__ == "__main__":
    main()
