"""WaveBound beside its peers. Each job runs in a process of its own, and prints as a row of a table.

python benchmarks/run.py [paper] [maxwell] [large] [backends] [threads] [scaling] [startup]
"""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

HERE = Path(__file__).resolve().parent
HEADER = (
    "Problem",
    "Job",
    "Tool",
    "Value",
    "Status",
    "CPU (s)",
    "Units",
    "Over ours",
    "Peak (MB)",
    "Factorising",
)


@cache
def measure(problem, task, tool, options="{}", threads=1):
    """The job's figures, or why there are none."""
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), str(threads))
    environment = {**os.environ, **limits, "PYTHON_JULIAPKG_OFFLINE": "yes"}
    command = [sys.executable, HERE / "job.py", problem, task, tool, options]
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=ARGUMENTS.limit
        )
    except subprocess.TimeoutExpired:
        return f"stopped after {ARGUMENTS.limit:.0f} s"
    if done.returncode:
        return "not run: " + (done.stderr.strip().splitlines() or ["killed"])[-1][:80]
    return json.loads(done.stdout.splitlines()[-1])


def unit():
    return ARGUMENTS.unit or measure("paper-2d:251", "diagonal", "CLARABEL", "{}")["cpu"]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def compare(problem, task, *peers, **options):
    """Our row, then one for each peer: a name, or a name and its settings."""
    ours = measure(problem, task, "wavebound", json.dumps(options))
    for tool, settings in [("wavebound", options), *((p, {}) if isinstance(p, str) else p for p in peers)]:
        job = measure(problem, task, tool, json.dumps(settings))
        label = " ".join([tool, *(f"{name}={value}" for name, value in settings.items())])
        if isinstance(job, str):
            row(problem, task, label, "", job, *[""] * 5)
            continue
        costs = f"{job['cpu']:.3g}", f"{job['cpu'] / unit():.3g}"
        ratio = "" if isinstance(ours, str) or job is ours else f"{job['cpu'] / ours['cpu']:.3g}"
        share = f"{job['factorising'] / job['cpu']:.0%}" if tool == "wavebound" else ""
        row(
            problem,
            task,
            label,
            f"{job['value']:.8g}",
            job["status"],
            *costs,
            ratio,
            f"{job['bytes'] / 1e6:.0f}",
            share,
        )


def paper():
    header(*HEADER)
    compare("paper-1d:1001", "diagonal", "CLARABEL", "PIQP", ("SCS", {"eps": 1e-7}))
    compare("paper-1d:1001", "power", "CLARABEL", ("SCS", {"time_limit_secs": 20}))
    compare("paper-1d:1001", "design")
    compare("paper-2d:251", "diagonal", "CLARABEL", "PIQP", ("SCS", {"eps": 1e-7, "time_limit_secs": 40}))
    compare("paper-2d:251", "power")
    compare("paper-2d:251", "design")


def maxwell():
    header(*HEADER)
    for side in (10, 20, 30):
        compare(f"maxwell:{side}", "power", "dolphindes")


def large():
    header(*HEADER)
    compare("maxwell:100", "power", tolerance=0.01)


def backends():
    header(*HEADER)
    for task in ("diagonal", "power"):
        compare("paper-1d:1001", task, "wavebound-cvxpy", "wavebound-julia")


def threads():
    header("Problem", "Job", "One thread (s)", "Two threads (s)")
    for task in ("diagonal", "power"):
        jobs = (measure("paper-2d:251", task, "wavebound", "{}", *count) for count in ((), (2,)))
        row("paper-2d:251", task, *(job if isinstance(job, str) else f"{job['wall']:.3g}" for job in jobs))


def scaling():
    """Cost against size, beside the growth of one factorisation of the same matrices."""
    import matplotlib.pyplot as plt

    header("Job", "Cells", "CPU (s)", "Peak (MB)", "Factorisations", "Each (s)", "Status")
    figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
    series = [("paper-1d", "diagonal", (10**4, 10**5, 10**6)), ("paper-2d", "diagonal", (79, 251, 795))]
    for family, task, sizes in [*series, ("paper-2d", "power", (79, 141, 251))]:
        points = []
        for size in sizes:
            cells, job = size ** int(family[-2]), measure(f"{family}:{size}", task, "wavebound", "{}")
            if isinstance(job, str):
                row(f"{family} {task}", f"{cells:,}", *[""] * 4, job)
                continue
            each = job["factorising"] / job["factorisations"]
            figures = (
                f"{job['cpu']:.3g}",
                f"{job['bytes'] / 1e6:.0f}",
                str(job["factorisations"]),
                f"{each:.2g}",
            )
            row(f"{family} {task}", f"{cells:,}", *figures, job["status"])
            points.append((cells, job["cpu"]))
        axes.loglog(*zip(*points, strict=True), "o-", label=f"{family}, {task} bound")
    axes.loglog([251**2], [unit()], "ks", label="cvxpy and Clarabel, paper-2d, diagonal bound")
    axes.set(xlabel="cells", ylabel="CPU seconds on one thread")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="lower right")
    figure.savefig(ARGUMENTS.plot, dpi=110)


def startup():
    def seconds(*arguments):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - started

    header("Command", "Time (s)", "Over `import scipy.sparse`")
    base = min(seconds("-c", "import scipy.sparse") for _ in range(5))
    for arguments in (("-c", "import wavebound"), ("-m", "wavebound", "--help")):
        best = min(seconds(*arguments) for _ in range(5))
        row(f"`python {' '.join(arguments)}`", f"{best:.3f}", f"{best / base:.2f}")


TABLES = {table.__name__: table for table in (paper, maxwell, large, backends, threads, scaling, startup)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="all of them by default")
    parser.add_argument("--limit", type=float, default=1200, help="seconds after which a job is stopped")
    parser.add_argument("--unit", type=float, help="Clarabel's seconds on paper-2d, to save measuring them")
    parser.add_argument("--plot", default="scaling.png", help="where the plot of cost against size goes")
    ARGUMENTS = parser.parse_args()
    if unknown := set(ARGUMENTS.tables) - set(TABLES):
        parser.error(f"unknown table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    for name in ARGUMENTS.tables or TABLES:
        TABLES[name]()
