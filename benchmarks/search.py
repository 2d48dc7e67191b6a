"""Find each peer's fastest settings that reach the accuracy, and keep them for run.py.

python benchmarks/search.py [--limit SECONDS] [--only TOOL] PROBLEM...
"""

import argparse
import json
import math

from contests import ACCURACY, BEST, TABLES, candidates, shortfall
from measuring import described, header, measure, row


def search(problem, task, tool, limit):
    """The fastest settings that are accurate enough, or else the most accurate; None if none finish."""
    reference = measure(problem, task, "WaveBound", {"tolerance": ACCURACY[task] / 100})
    best, score = None, (math.inf, math.inf)
    for settings in candidates(task, tool):
        job = measure(problem, task, tool, settings, limit)
        if isinstance(job, str):
            row(problem, task, tool, described(settings), job, "")
            continue
        missing = shortfall(job, reference)
        row(problem, task, tool, described(settings), f"{job['cpu']:.3g}", f"{missing:.0e}")
        if (rank := (max(missing, ACCURACY[task]), job["cpu"])) < score:
            best, score = settings, rank
        if missing <= ACCURACY[task]:
            limit = min(limit, 1.1 * job["cpu"] + 1)
    return best


if __name__ == "__main__":
    contests = [contest for table in TABLES.values() for contest in table]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="+", metavar="PROBLEM", choices=[each[0] for each in contests])
    parser.add_argument("--limit", type=float, default=150, help="CPU seconds after which a job is stopped")
    parser.add_argument("--only", metavar="TOOL", action="append", help="all peers by default")
    arguments = parser.parse_args()
    header("Problem", "Job", "Tool", "Settings", "CPU (s)", "Short by")
    for problem, task, tools in contests:
        for tool in tools if problem in arguments.problems else ():
            if (
                tool in (arguments.only or tools)
                and (best := search(problem, task, tool, arguments.limit)) is not None
            ):
                found = json.loads(BEST.read_text()) if BEST.exists() else {}
                BEST.write_text(json.dumps(found | {f"{problem} {task} {tool}": best}, indent=2) + "\n")
