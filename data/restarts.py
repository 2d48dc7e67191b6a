"""A record's design for a device: python data/restarts.py NAME OUT.h5

A long tabu search from the present record, and from three seeds of `find_design`. The best is saved.
"""

import sys
from pathlib import Path

import wavebound as wb

if __name__ == "__main__":
    record = wb.load(Path(__file__).with_name(f"{sys.argv[1]}.h5"))
    problem = record.problem
    starts = [record.design, *(wb.find_design(problem, seed=seed) for seed in range(3))]
    designs = [wb.find_design(problem, "tabu", start=start, patience=3000) for start in starts]
    print(*designs, sep="\n")
    wb.save(sys.argv[2], wb.Result(problem, min(designs, key=lambda each: problem.sense * each.objective)))
