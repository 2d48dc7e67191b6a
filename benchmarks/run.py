"""WaveBound beside its peers, at equal certified accuracy and with the settings that search.py chose.

python benchmarks/run.py [paper] [maxwell] [variety] [alone] [resonant] [threads] [scaling] [startup]
"""

import argparse
import json
import subprocess
import sys
import time
from functools import cache, partial

import contests
import measuring
from measuring import described, header, row

ALONE = [
    ("paper-1d:1001", "design", {}),
    ("paper-2d:251", "design", {}),
    ("paper-2d:251", "power", {}),
    ("ring:151", "power", {}),
    ("uneven:151", "power", {}),
    ("maxwell:100", "power", {"tolerance": 0.01}),
]
RESONANT = [
    ("cavity-xy:24", 1e-4),
    ("splitter:27", 1e-3),
    ("accelerator:20", 1e-3),
    ("cavity:80", 2e-2),
    ("wide-cavity:100", 2e-2),
    ("metal-absorber:70", 2e-2),
    ("infrared-lens:56", 2e-2),
]
RESOLUTIONS = 27, 40, 57, 84
"""Of the resonant cavity in the plot: from the library's number of cells to ten times that."""
GROWTH = [
    ("paper-1d", "diagonal", (10**4, 10**5, 10**6)),
    ("paper-2d", "diagonal", (79, 251, 795)),
    ("paper-2d", "power", (79, 141, 251)),
]
SHORT = 5.0
"""Jobs of fewer CPU seconds are run three times, and the quickest counts."""


def measure(problem, task, tool="WaveBound", settings=None, threads=1):
    return _measure(problem, task, tool, json.dumps(settings or {}), threads)


@cache
def _measure(problem, task, tool, settings, threads):
    once = partial(measuring.measure, problem, task, tool, json.loads(settings), ARGUMENTS.limit, threads)
    job = once()
    if isinstance(job, str) or job["cpu"] > SHORT:
        return job
    return min([job, once(), once()], key=lambda each: each["wall"])


def unit():
    return ARGUMENTS.unit or measure(*contests.UNIT)["cpu"]


def costs(job):
    share = f"{100 * job['factorising'] / job['wall']:.2g}%" if job["factorising"] else ""
    return f"{job['cpu']:.3g}", f"{job['cpu'] / unit():.3g}", f"{job['bytes'] / 1e6:.0f}", share


def compare(table):
    """For each contest, our row and then the peers'. The shortfall is from our bound at a tighter tolerance."""
    names = "Problem", "Job", "Tool", "Settings", "Certified", "Short by"
    header(*names, "CPU (s)", "Units", "Peak (MB)", "Factorising", "Over ours")
    for problem, task, peers in contests.TABLES[table]:
        accuracy = contests.ACCURACY[task]
        reference = measuring.measure(problem, task, "WaveBound", {"tolerance": accuracy / 100})
        entries = [("WaveBound", {"tolerance": accuracy})]
        entries += [(peer, contests.best_settings(problem, task, peer)) for peer in peers]
        if task == "diagonal" and ("Clarabel", {}) not in entries:
            entries.append(("Clarabel", {}))
        ours = measure(problem, task, *entries[0])
        for tool, settings in entries:
            job, label = measure(problem, task, tool, settings), (problem, task, tool, described(settings))
            if isinstance(job, str):
                row(*label, job, *[""] * 6)
                continue
            value = f"{job['value']:.8g}", f"{max(contests.shortfall(job, reference), 0):.0e}"
            *figures, share = costs(job)
            row(*label, *value, *figures, share if job is ours else "", f"{job['cpu'] / ours['cpu']:.3g}")


def alone():
    """The jobs that no peer can do."""
    header("Problem", "Job", "Value", "Status", "CPU (s)", "Units", "Peak (MB)", "Factorising")
    for problem, task, settings in ALONE:
        job = measure(problem, task, settings=settings)
        figures = (
            [job, *[""] * 5] if isinstance(job, str) else [f"{job['value']:.8g}", job["status"], *costs(job)]
        )
        row(problem, task, *figures)


def resonant():
    """Devices that resonate, with each one's tolerance."""
    header(
        "Problem",
        "Design cells",
        "Tolerance",
        "Bound",
        "Status",
        "CPU (s)",
        "Units",
        "Peak (MB)",
        "Factorising",
    )
    for problem, tolerance in RESONANT:
        job = measure(problem, "power", settings={"tolerance": tolerance})
        if isinstance(job, str):
            row(problem, "", f"{tolerance:g}", job, *[""] * 5)
        else:
            row(
                problem,
                f"{job['cells']:,}",
                f"{tolerance:g}",
                f"{job['value']:.6g}",
                job["status"],
                *costs(job),
            )


def threads():
    header("Problem", "Job", "One thread (s)", "Two threads (s)")
    for problem, task in (
        ("paper-2d:251", "diagonal"),
        ("paper-2d:795", "diagonal"),
        ("paper-2d:251", "power"),
        ("cavity:80", "power"),
        ("wide-cavity:100", "power"),
    ):
        settings = {"tolerance": dict(RESONANT)[problem]} if problem in dict(RESONANT) else None
        jobs = (measure(problem, task, settings=settings, threads=count) for count in (1, 2))
        row(problem, task, *(job if isinstance(job, str) else f"{job['wall']:.3g}" for job in jobs))


def scaling():
    """Cost against size, beside that of one sparse Cholesky factorisation of the certificate's matrix."""
    import matplotlib.pyplot as plt

    header(
        "Job",
        "Cells",
        "CPU (s)",
        "Peak (MB)",
        "Factorisations",
        "One Cholesky (s)",
        "Its factor (MB)",
        "Status",
    )
    figure, axes = plt.subplots(figsize=(6.5, 4.5), layout="constrained")
    for family, task, sizes in GROWTH:
        points = []
        for size in sizes:
            cells, job = size ** int(family[-2]), measure(f"{family}:{size}", task)
            if isinstance(job, str):
                row(f"{family} {task}", f"{cells:,}", *[""] * 5, job)
                continue
            factor = measure(f"{family}:{size}", "cholesky", "CHOLMOD")
            figures = f"{job['cpu']:.3g}", f"{job['bytes'] / 1e6:.0f}", str(job["factorisations"])
            peer = (
                [factor, ""]
                if isinstance(factor, str)
                else [f"{factor['cpu']:.3g}", f"{factor['value'] / 1e6:.3g}"]
            )
            row(f"{family} {task}", f"{cells:,}", *figures, *peer, job["status"])
            points.append((cells, job["cpu"]))
        axes.loglog(*zip(*points, strict=True), "o-", label=f"{family}, {task} bound")
    jobs = [measure(f"cavity:{each}", "power", settings={"tolerance": 1e-3}) for each in RESOLUTIONS]
    jobs = [job for job in jobs if not isinstance(job, str)]
    for job in jobs:
        figures = f"{job['cpu']:.3g}", f"{job['bytes'] / 1e6:.0f}", str(job["factorisations"])
        row("cavity power, to 0.1%", f"{job['cells']:,}", *figures, "", "", job["status"])
    axes.loglog(
        *([job[key] for job in jobs] for key in ("cells", "cpu")), "o-", label="resonant cavity, power bound"
    )
    axes.loglog([251**2], [unit()], "ks", label="cvxpy and Clarabel, paper-2d, diagonal bound")
    axes.set(xlabel="cells", ylabel="CPU seconds on one thread")
    axes.grid(alpha=0.3)
    figure.legend(fontsize="small", loc="outside lower center", ncols=2)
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


TABLES = {name: partial(compare, name) for name in contests.TABLES}
TABLES |= {table.__name__: table for table in (alone, resonant, threads, scaling, startup)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; all by default")
    parser.add_argument("--limit", type=float, default=1800, help="CPU seconds after which a job is stopped")
    parser.add_argument("--unit", type=float, help="Clarabel's seconds on paper-2d, to save measuring them")
    parser.add_argument("--plot", default="scaling.png", help="where the plot of cost against size goes")
    ARGUMENTS = parser.parse_args()
    if unknown := set(ARGUMENTS.tables) - set(TABLES):
        parser.error(f"unknown table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    for name in ARGUMENTS.tables or TABLES:
        TABLES[name]()
