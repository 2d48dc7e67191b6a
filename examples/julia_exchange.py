"""Python saves a problem and a design, a Julia script adds a bound, and Python verifies it.

    python julia_exchange.py [JULIA [ARGUMENT ...]]

The Julia command is `julia` by default. Its active project needs WaveBound.jl and HDF5.jl.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import wavebound as wb

julia = sys.argv[1:] or ["julia"]
problem = wb.benchmark("paper-1d", size=101)

with tempfile.TemporaryDirectory() as directory:
    path = Path(directory, "exchange.h5")
    wb.save(path, wb.Result(problem, wb.find_design(problem)), name="from-python")
    subprocess.run([*julia, Path(__file__).with_suffix(".jl"), path], check=True)
    result = wb.verify(wb.load(path))

print(f"Python verified Julia's bound {result.bounds['from-julia'].value:.6f}: the gap is {result.gap:.2%}")
