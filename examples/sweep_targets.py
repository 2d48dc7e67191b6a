"""Search a family of 1D targets for the one where design and bound differ most.

The library's record `hardest-1d` is what this finds. It needs the extra `exact` and a few
minutes, and goes on where it stopped if you run it again.
"""

import numpy as np

import wavebound as wb

SIZE = 41
TARGETS = {
    "frequency": [0.0, 0.5, 1.0, 1.5, 2.0, 3.0],
    "width": [0.1, 0.3, 1.0],
    "center": [-0.6, 0.0],
    "amplitude": [0.3, 1.0, 3.0],
}
FINALISTS = 7


def target_of(row):
    return {name: row[name] for name in TARGETS}


def is_fair(row):
    """A bound near zero makes any gap look huge, so it must be 1% of what a zero field scores."""
    target = wb.benchmark("packet-1d", size=SIZE, **target_of(row)).objective.target
    return row["bound"] >= 0.01 * np.sum(target**2)


def survey(grid, path):
    """The fair targets of a grid, the widest gap first."""
    rows = list(filter(is_fair, wb.sweep("packet-1d", {"size": SIZE, **grid}, path).rows))
    print(f"{len(rows)} fair targets, median gap {np.median([row['gap'] for row in rows]):.1%}")
    return sorted(rows, key=lambda row: -row["gap"])


rough = survey(TARGETS, "targets.h5")
first = target_of(rough[0])
closer = {"frequency": np.round(first["frequency"] + np.arange(-3, 4) / 10, 1), "width": [1.0, 10.0]}
nearby = [row for row in survey(first | closer, "targets-nearby.h5") if target_of(row) != first]
ranked = sorted(rough + nearby, key=lambda row: -row["gap"])


# A wide gap may only mean that the design is poor. At this size, SCIP finds the best one.
def finalist(rank):
    return wb.benchmark("packet-1d", size=SIZE, **target_of(ranked[rank]))


final = wb.sweep(finalist, {"rank": range(FINALISTS)}, "targets-exact.h5", method="exact")
for row in sorted(final.rows, key=lambda row: -row["gap"]):
    heuristic, status = ranked[row["rank"]], final.result(rank=row["rank"]).design.status
    print(f"{target_of(heuristic)}: gap {heuristic['gap']:.1%}, and {row['gap']:.1%} by SCIP ({status})")
print(f"no other target's gap is above {ranked[FINALISTS]['gap']:.1%}")
