"""Run jobs, each in a process of its own, and print tables of them."""

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

JOB = Path(__file__).resolve().with_name("job.py")


def measure(problem, task, tool, settings, limit=math.inf, threads=1):
    """The job's figures, or why there are none. It is stopped after `limit` CPU seconds."""
    limits = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), str(threads)
    )
    environment = {**os.environ, **limits, "PYTHON_JULIAPKG_OFFLINE": "yes"}
    command = [sys.executable, JOB, problem, task, tool, json.dumps(settings), str(limit)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if -done.returncode in (signal.SIGKILL, signal.SIGXCPU):
        return f"stopped at {limit:.0f} s, or out of memory"
    if done.returncode:
        return "failed: " + (done.stderr.strip().splitlines() or ["killed"])[-1][:80]
    return json.loads(done.stdout.splitlines()[-1])


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def described(settings):
    return ", ".join(f"{name}={value}" for name, value in settings.items()) or "defaults"
