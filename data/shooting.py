"""A design for `paper-1d-boolean`, by a search that works only on a line: python data/shooting.py OUT.h5

On a line, two neighbouring field values and one cell's choice give the next value. So a beam search can
steer the field from the left wall along that of the best grey design. The source is weak, so the whole
must then be tuned to a resonance, far more finely than local flips can. The cells to the right of the
source do that: the field dies away there, and each acts about half as strongly as the one before.
"""

import sys
from dataclasses import replace

import numpy as np

import wavebound as wb

BEAM, BIN = 20000, 1e-3
FORESIGHTS, SLOPE = (1, 1.5, 2, 2.5, 3, 4), 3
"""An error now counts for this many cells to come, and an error in slope as one this many cells ahead."""
UNTOUCHED, TUNERS = 3, 19


def steer(diagonal, coupling, target, guide, foresight):
    """Choices for the cells of `target`. For each: the last two values, and sum(z^2), sum(z target)."""
    now = guide[0] * np.linspace(0.5, 1.5, 101)
    before, squares, overlaps, trail = 0 * now, 0 * now, 0 * now, []
    for cell, wanted in enumerate(target):
        parent, choice = np.tile(np.arange(now.size), 2), np.repeat([-1, 1], now.size)
        squares, overlaps = (squares + now**2)[parent], (overlaps + now * wanted)[parent]
        before, now = now[parent], -(diagonal + choice) * now[parent] / coupling - before[parent]
        error, change = now - guide[cell + 1], now - before - guide[cell + 1] + guide[cell]
        order = np.argsort(squares - 2 * overlaps + foresight * (error**2 + (SLOPE * change) ** 2))
        bins = np.round(error / (SLOPE * BIN)) * 1e6 + np.round(change / BIN)
        kept = order[np.sort(np.unique(bins[order], return_index=True)[1])[:BEAM]]
        before, now, squares, overlaps = before[kept], now[kept], squares[kept], overlaps[kept]
        trail.append((parent[kept].astype(np.int32), choice[kept].astype(np.int8)))
    return before, now, squares, overlaps, trail


def tails(diagonal, coupling, length):
    """For each pattern of the tuning cells, the field right of the source: its first value and sum(z^2)."""
    patterns = np.arange(2**TUNERS)
    ratio = squares = 0.0
    for cell in reversed(range(length)):
        is_tuner = 0 <= cell - UNTOUCHED < TUNERS
        choice = 2 * (patterns >> (cell - UNTOUCHED) & 1) - 1 if is_tuner else -1
        ratio = -coupling / (diagonal + choice + coupling * ratio)
        squares = ratio**2 * (1 + squares)
    return ratio, squares


def search(problem, guide, foresight):
    """Join each left part to the tail that gives it the best amplitude, and return the best pair."""
    diagonal, coupling, target = problem.operator[0, 0], problem.operator[0, 1], problem.objective.target
    (middle,) = np.flatnonzero(problem.source)
    before, now, squares, overlaps, trail = steer(diagonal, coupling, target[:middle], guide, foresight)
    squares, overlaps = 1 + squares / now**2, overlaps / now  # for a field of 1 at the source
    ratios, tail_squares = tails(diagonal, coupling, problem.size - middle - 1)
    order, load = np.argsort(ratios), diagonal - 1 + coupling * before / now
    wanted = (problem.source[middle] * (squares + tail_squares[0]) / overlaps - load) / coupling
    tail = order[np.minimum(np.searchsorted(ratios[order], wanted), order.size - 1)]
    amplitude = problem.source[middle] / (load + coupling * ratios[tail])
    state = np.argmin(amplitude**2 * (squares + tail_squares[tail]) - 2 * amplitude * overlaps)
    theta = np.full(problem.size, -1.0)
    theta[middle + 1 + UNTOUCHED :][:TUNERS] = 2 * (tail[state] >> np.arange(TUNERS) & 1) - 1
    for cell in reversed(range(middle)):
        state, theta[cell] = trail[cell][0][state], trail[cell][1][state]
    return theta


if __name__ == "__main__":
    boolean = wb.benchmark("paper-1d", boolean=True)
    grey = wb.find_design(wb.benchmark("paper-1d"))
    designs = [wb.simulate(boolean, search(boolean, grey.field, foresight)) for foresight in FORESIGHTS]
    design = min(designs, key=lambda each: each.objective)
    print(design)
    wb.save(sys.argv[1], wb.Result(boolean, replace(design, method="shooting", status="converged")))
