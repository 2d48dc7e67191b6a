"""Run one job in this process, and print its value, time and memory as JSON.

python benchmarks/job.py PROBLEM TASK TOOL [OPTIONS AS JSON]
"""

import json
import resource
import sys
import time

import psutil

import problems
import wavebound as wb
from wavebound.linalg.cholesky import Cholesky

TASKS = {"diagonal": wb.diagonal_bound, "power": wb.power_bound, "design": wb.find_design}


def cpu_seconds():
    """Of this process and of a Julia worker."""
    workers = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(worker.cpu_times()[:2]) for worker in workers)


def count_factorisations(totals):
    factor = Cholesky.factor

    def timed(self, values):
        started = time.process_time()
        solver = factor(self, values)
        totals["factorising"] += time.process_time() - started
        totals["factorisations"] += 1
        return solver

    Cholesky.factor = timed


def prepare(name, task, tool, options):
    """The function to time, and one that turns what it returns into a value and a status."""
    problem = problems.build(name)
    if tool.startswith("wavebound"):
        backend = {} if task == "design" else {"backend": tool.partition("-")[2] or "native"}
        # Load the compiled kernels or start Julia, as imports are left out of the peers' times too.
        TASKS[task](wb.benchmark("paper-1d", size=21), **backend)
        if problem.size > 2000 and not name.startswith("paper-1d"):
            wb.diagonal_bound(wb.benchmark("paper-2d", size=55), max_iterations=1)
        attribute = "objective" if task == "design" else "value"
        return lambda: TASKS[task](problem, **backend, **options), lambda x: (getattr(x, attribute), x.status)
    import peers

    if tool == "dolphindes":
        return lambda: peers.dolphindes_local(int(name.split(":")[1]), **options), lambda x: (x, "claimed")
    if task == "diagonal":
        return lambda: peers.cvxpy_diagonal(problem, tool, **options), lambda x: (x, "")
    return lambda: peers.cvxpy_power(problem, tool, **options), lambda x: (peers.certified(problem, x), "")


def main(name, task, tool, options="{}"):
    work, judge = prepare(name, task, tool, json.loads(options))
    totals = {"factorising": 0.0, "factorisations": 0}
    count_factorisations(totals)
    started, started_cpu = time.perf_counter(), cpu_seconds()
    answer = work()
    figures = {"cpu": cpu_seconds() - started_cpu, "wall": time.perf_counter() - started, **totals}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    workers = sum(worker.memory_info().rss for worker in psutil.Process().children(recursive=True))
    value, status = judge(answer)
    print(json.dumps({"value": float(value), "status": status, "bytes": peak + workers, **figures}))


if __name__ == "__main__":
    main(*sys.argv[1:])
